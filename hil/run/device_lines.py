"""The way to one device: a real port on the real clock, or a twin on the virtual lab's."""

import time
from typing import Protocol

from hil.twins.twin import Twin, plug_in_memory
from hil_drivers.ports import Port, read_within


class DeviceLine(Protocol):
    def now_ns(self) -> int: ...

    def write(self, data: bytes) -> None: ...

    def read(self, until_ns: int) -> bytes:
        """The next bytes to arrive. It may give up, with none, before `until_ns`."""


class PortLine:
    def __init__(self, port: Port) -> None:
        self._port = port

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def read(self, until_ns: int) -> bytes:
        return read_within(self._port, until_ns - self.now_ns())


class TwinLine:
    def __init__(self, twin: Twin) -> None:
        self._timeline = twin.timeline
        self._arrived = bytearray()
        self._write = plug_in_memory(twin, self._arrived.extend)

    def now_ns(self) -> int:
        return self._timeline.now_ns

    def write(self, data: bytes) -> None:
        self._write(data)

    def read(self, until_ns: int) -> bytes:
        self._timeline.run_until(max(self.now_ns(), min(until_ns, self._timeline.next_ns)))
        data = bytes(self._arrived)
        self._arrived.clear()
        return data
