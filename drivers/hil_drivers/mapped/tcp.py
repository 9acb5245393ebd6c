"""A port that is a TCP connection: one that the bench makes, or one that it waits for."""

import contextlib
import socket

from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.mapped.udp import Address, listening_error, parse_address

SCHEME = "tcp://"

_LISTEN = "?listen"
_CONNECT_TIMEOUT_S = 2.0
_READ_SIZE = 65_536


def address(port: str) -> Address:
    """From `tcp://5005`, which is on loopback, or `tcp://192.168.0.2:5005`. Raises SetupError."""
    example = f"tcp://5005 or tcp://ADDRESS:5005 with an IPv4 address, and add {_LISTEN} to wait for a caller"
    return parse_address(port.removeprefix(SCHEME).removesuffix(_LISTEN), port, example)


class TcpPort:
    def __init__(self, port: str) -> None:
        self._name = port
        self._listener: socket.socket | None = None
        self._socket: socket.socket | None = None
        self._listens = port.endswith(_LISTEN)
        try:
            if self._listens:
                self._listener = socket.create_server(address(port))
                self._listener.setblocking(False)
            else:
                self._adopt(socket.create_connection(address(port), _CONNECT_TIMEOUT_S))
        except OSError as error:
            if self._listens:
                raise listening_error(port, error) from None
            raise SetupError(
                f"cannot connect to {port} ({error.strerror or error}); start the device's software first"
            ) from None

    def fileno(self) -> int | None:
        return self._socket.fileno() if self._socket and not self._listens else None

    def read(self) -> bytes:
        try:
            self._accept()
            if self._socket is None:
                return b""
            if data := self._socket.recv(_READ_SIZE):
                return data
        except BlockingIOError:
            return b""
        except OSError as error:
            raise DeviceError(f"port {self._name} was lost ({error})") from error
        raise DeviceError(f"port {self._name} was lost (the device hung up)")

    def write(self, data: bytes) -> None:
        """Until a caller has come, bytes are lost, as on a cable with nothing at its end."""
        try:
            self._accept()
            if self._socket:
                self._socket.sendall(data)
        except OSError as error:
            raise DeviceError(f"cannot write to port {self._name} ({error})") from error

    def close(self) -> None:
        for held in filter(None, (self._socket, self._listener)):
            held.close()

    def _accept(self) -> None:
        if self._listener:
            with contextlib.suppress(BlockingIOError):
                self._adopt(self._listener.accept()[0])
                self._listener.close()  # one device, as on a cable
                self._listener = None

    def _adopt(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = connection
