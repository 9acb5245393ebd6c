"""A twin, and the cable that joins it to its driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from hil.twins.timeline import Timeline


class PortTranslator:
    """Stands in for a port library between driver and cable when no port is opened. Serial needs none."""

    opening = b""  # what the library sends when it opens the port

    def to_cable(self, data: bytes) -> bytes:
        return data

    def from_cable(self, data: bytes) -> bytes:
        return data


class Twin(ABC):
    """A device as seen from its connector. It knows only its bytes and what it senses in the lab."""

    socket_scheme = ""  # if given, it is served on a socket, whose name then begins with this
    in_datagrams = False  # its bytes are datagrams in SLIP, which in real time travel over UDP

    def __init__(self, timeline: Timeline, byte_ns: int) -> None:
        self.timeline = timeline
        self.byte_ns = byte_ns
        self.send: Callable[[bytes], None] = lambda data: None  # replaced when a cable is plugged in

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Take bytes from the host, split anywhere, at `timeline.now_ns`."""

    @property
    def outputs_on(self) -> bool:
        """Whether the device is powering anything."""
        return False

    def port_translator(self) -> PortTranslator:
        return PortTranslator()

    def close(self) -> None:  # noqa: B027
        """Let go of anything that the twin holds outside this process."""


class Wire:
    """One direction of a serial line: bytes queue, and arrive when the last of them would."""

    def __init__(self, timeline: Timeline, byte_ns: int, deliver: Callable[[bytes], None]) -> None:
        self._timeline = timeline
        self._byte_ns = byte_ns
        self._deliver = deliver
        self._free_ns = 0

    def write(self, data: bytes) -> None:
        now_ns = self._timeline.now_ns
        self._free_ns = (now_ns if now_ns > self._free_ns else self._free_ns) + len(data) * self._byte_ns
        self._timeline.call_at(self._free_ns, self._deliver, data)


def plug_in(twin: Twin, deliver: Callable[[bytes], None]) -> Callable[[bytes], None]:
    """Give the twin a cable whose far end calls `deliver`; returns the function that writes to the twin."""
    twin.send = Wire(twin.timeline, twin.byte_ns, deliver).write
    return Wire(twin.timeline, twin.byte_ns, twin.receive).write


def plug_in_memory(twin: Twin, deliver: Callable[[bytes], None]) -> Callable[[bytes], None]:
    """As `plug_in`, for a driver that has no port between it and the cable."""
    translator = twin.port_translator()
    if type(translator) is PortTranslator:
        return plug_in(twin, deliver)

    def deliver_translated(data: bytes) -> None:
        if translated := translator.from_cable(data):
            deliver(translated)

    write = plug_in(twin, deliver_translated)
    write(translator.opening)
    return lambda data: write(translator.to_cable(data))
