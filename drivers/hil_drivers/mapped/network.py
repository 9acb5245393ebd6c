"""A mapped link on a serial line, in UDP datagrams or over TCP."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field, ValidationInfo, model_validator

from hil_drivers.errors import SetupError
from hil_drivers.lines import LineSplitter
from hil_drivers.mapped import tcp, udp
from hil_drivers.mapped.channel import Channel, LinkSettings, Record, Wrapper
from hil_drivers.ports import Port, SerialPort
from hil_drivers.settings import SerialSettings, error_at


class DatagramChannel(Wrapper):
    """Each message is one datagram. Between driver and port they travel in SLIP, which keeps their bounds."""

    def __init__(self, inner: Channel) -> None:
        super().__init__(inner)
        self._splitter = LineSplitter(udp.DATAGRAMS.delimiter, 2 * udp.LONGEST_DATAGRAM)

    def encode(self, message: str, values: Mapping[str, float]) -> bytes:
        return udp.DATAGRAMS.wrap(self.inner.encode(message, values))

    def duration_ns(self, data: bytes) -> int:
        return 0

    def feed(self, data: bytes) -> list[Record]:
        datagrams = filter(None, map(udp.DATAGRAMS.unstuff, self._splitter.feed(data)))
        records = [record for datagram in datagrams for record in self.inner.feed_datagram(datagram)]
        self.last_unread = self.inner.last_unread
        return records


class TransportSettings(SerialSettings, LinkSettings):
    transport: Literal["serial", "udp", "tcp"] = Field(
        default="serial", description="A udp:// or tcp:// port sets it"
    )

    @model_validator(mode="before")
    @classmethod
    def _follow_the_port(cls, data: object, info: ValidationInfo) -> object:
        port = (info.context or {}).get("port")
        if not (
            isinstance(data, dict) and isinstance(port, str) and port.startswith((udp.SCHEME, tcp.SCHEME))
        ):
            return data
        try:
            (udp.addresses if port.startswith(udp.SCHEME) else tcp.address)(port)
        except SetupError as error:
            raise error_at(("port",), f"cannot be used: {error}") from None
        return data | {"transport": port.partition(":")[0]}

    @property
    def in_datagrams(self) -> bool:
        return self.transport == "udp"

    @property
    def byte_ns(self) -> int:
        return super().byte_ns if self.transport == "serial" else 0

    def carried(self, channel: Channel) -> Channel:
        return DatagramChannel(channel) if self.in_datagrams else channel

    def open_port(self, port: str) -> Port:
        """Raises SetupError."""
        if port.startswith(tcp.SCHEME):
            return tcp.TcpPort(port)
        if not port.startswith(udp.SCHEME):
            return SerialPort(port, self)  # a twin's pseudo-terminal, too, whatever the transport
        if not self.in_datagrams:
            raise SetupError(f"port {port} needs `transport: udp`")
        if self.to_device().messages and udp.addresses(port)[1] is None:
            raise SetupError(f"port {port} only listens; add where to send, as in {port}?to=5006")
        return udp.UdpPort(port)
