"""The half of a library's driver that, like any other driver, does no I/O and reads no clock."""

from typing import Any, ClassVar

from hil_drivers.clock import nanoseconds
from hil_drivers.driver import Driver, Script, SettingsT
from hil_drivers.errors import DeviceError
from hil_drivers.library import calls
from hil_drivers.library.calls import Call, Reply
from hil_drivers.library.port import LibraryPort
from hil_drivers.lines import LineSplitter
from hil_drivers.ports import Port, SerialPort
from hil_drivers.settings import SerialSettings

TWIN_SCHEME = "twin://"  # a port that leads to a twin in another process, and never to the library
_ATTEMPTS = 3  # an I²C bus fails now and then


class LibraryDriver(Driver[SettingsT]):
    """The author's methods may block. They are called in one thread of their own, one at a time."""

    needs_port = False
    open_timeout_s: ClassVar[float] = 10.0
    call_timeout_s: ClassVar[float] = 0.5

    def __init__(self, settings: SettingsT) -> None:
        super().__init__(settings)
        self._replies = LineSplitter(b"\n", calls.LONGEST_LINE)
        self._request_number = 0
        self._answer: Reply | None = None
        self._answered = False  # ever, so the device is open

    def open(self, port: str) -> str | None:
        """Import the library here, and get hold of the device. May return its identity."""
        return None

    def close(self) -> None:
        """Let go of the device. Its outputs have been switched off already."""

    def open_port(self, port: str) -> Port:
        if port.startswith(TWIN_SCHEME):
            return SerialPort(f"socket://{port.removeprefix(TWIN_SCHEME)}", SerialSettings())
        return LibraryPort(self, port)

    def _defines(self, method: str, base: type) -> bool:
        """Whether the author has written one of the methods that `base` leaves optional."""
        return getattr(type(self), method) is not getattr(base, method)

    def _open(self) -> Script[str]:
        (identity,) = yield from self._call((calls.OPEN,))
        return "".join(filter(str.isprintable, str(identity or ""))) or type(self).__name__

    def _request(self, *wanted: Call) -> bytes:
        self._request_number, self._answer = self._request_number + 1, None
        return calls.encode_request(self._request_number, wanted)

    def _call(self, *wanted: Call) -> Script[list[Any]]:
        """The result of each. The request leaves before the first yield. Raises DeviceError."""
        for attempt in range(_ATTEMPTS):
            if attempt:
                self.counters["repeated calls"] += 1
            self.outgoing.append(self._request(*wanted))
            reply = yield from self._await_answer(wanted[0][0])
            if not reply.failure and len(reply.results) == len(wanted):
                return reply.results
        raise DeviceError(reply.failure or f"{wanted[0][0]} got a damaged reply")

    def _await_answer(self, name: str) -> Script[Reply]:
        limit = "call_timeout_s" if self._answered else "open_timeout_s"
        timeout_s: float = getattr(self, limit)
        yield from self._wait_for(lambda: self._answer, nanoseconds(timeout_s))
        if self._answer is None:
            raise DeviceError(
                f"{name} did not return within {timeout_s:g} s; check the device, or raise `{limit}`"
            )
        return self._answer

    def _decode(self, data: bytes) -> None:
        for reply in map(calls.decode_reply, self._replies.feed(data)):
            if reply is None:
                self.counters["damaged replies"] += 1
            elif reply.number == self._request_number:
                self._answer, self._answered = reply, True


def finite_numbers(result: object, count: int, method: str) -> tuple[float, ...]:
    """What one of the author's methods returned. Raises DeviceError."""
    values: list[Any] = result if isinstance(result, list) and count > 1 else [result]
    if len(values) != count or not all(type(v) in (int, float) and abs(v) < 1e300 for v in values):
        wanted = "a finite number" if count == 1 else f"{count} finite numbers"
        raise DeviceError(f"{method} returned {repr(result)[:80]}, which is not {wanted}")
    return tuple(map(float, values))
