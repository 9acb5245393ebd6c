"""A CANopen object dictionary and its SDO server, after CiA 301."""

import functools
import struct
from collections.abc import Callable, Container
from dataclasses import dataclass

BAD_TOGGLE = 0x0503_0000
BAD_COMMAND = 0x0504_0001
UNSUPPORTED_ACCESS = 0x0601_0000
READ_ONLY = 0x0601_0002
NO_OBJECT = 0x0602_0000
NOT_MAPPABLE = 0x0604_0041
PDO_TOO_LONG = 0x0604_0042
WRONG_LENGTH = 0x0607_0010
NO_SUB_INDEX = 0x0609_0011
BAD_VALUE = 0x0609_0030
WRONG_STATE = 0x0800_0022


class AbortError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@functools.cache
def _range_of(layout: str) -> tuple[int, int]:
    """Its least value, and how many it has."""
    span = 1 << 8 * struct.calcsize(f"<{layout}")
    return -span // 2 if layout.islower() else 0, span


@dataclass(slots=True)
class Variable:
    layout: str  # a struct code
    value: int = 0
    writable: bool = True
    mappable: bool = False
    allowed: Container[int] | None = None
    limits: tuple[int | None, int | None] = (None, None)
    measure: Callable[[], int] | None = None  # gives the value, for one that lives
    check: Callable[[int], None] | None = None  # raises AbortError to refuse a write
    written: Callable[[], None] | None = None

    @property
    def size(self) -> int:
        return struct.calcsize(f"<{self.layout}")

    def read(self) -> int:
        return self.value if self.measure is None else self.wrapped(self.measure())

    def wrapped(self, value: int) -> int:
        least, span = _range_of(self.layout)
        return (value - least) % span + least

    def admits(self, value: int) -> bool:
        low, high = self.limits
        within = (low is None or low <= value) and (high is None or value <= high)
        return within and (self.allowed is None or value in self.allowed)


class Dictionary:
    def __init__(self, name: str) -> None:
        self.variables: dict[tuple[int, int], Variable] = {}
        self._name = name.encode()
        self._unread = b""  # of a segmented upload
        self._toggle = 0

    def add(self, index: int, sub: int, variable: Variable) -> Variable:
        self.variables[index, sub] = variable
        return variable

    def find(self, index: int, sub: int) -> Variable:
        if (index, sub) not in self.variables:
            raise AbortError(NO_SUB_INDEX if any(key[0] == index for key in self.variables) else NO_OBJECT)
        return self.variables[index, sub]

    def serve(self, request: bytes) -> bytes | None:
        """The answer to an SDO request. Downloads are expedited only, as no writable object is longer."""
        if len(request) != 8:
            return None
        command, index, sub, data = struct.unpack("<BHB4s", request)
        unread, self._unread = self._unread, b""
        try:
            match command >> 5:
                case 1 if command & 0x02:
                    self._download(self.find(index, sub), command, data)
                    return struct.pack("<BHB4x", 0x60, index, sub)
                case 2:
                    return self._upload(index, sub)
                case 3 if unread:
                    return self._upload_segment(command & 0x10, unread)
                case 4:
                    return None
            raise AbortError(BAD_COMMAND)
        except AbortError as abort:
            return struct.pack("<BHBI", 0x80, index, sub, abort.code)

    def _download(self, variable: Variable, command: int, data: bytes) -> None:
        if not variable.writable:
            raise AbortError(READ_ONLY)
        if command & 0x01 and 4 - (command >> 2 & 3) != variable.size:
            raise AbortError(WRONG_LENGTH)
        (value,) = struct.unpack_from(f"<{variable.layout}", data)
        if not variable.admits(value):
            raise AbortError(BAD_VALUE)
        if variable.check:
            variable.check(value)
        variable.value = value
        if variable.written:
            variable.written()

    def _upload(self, index: int, sub: int) -> bytes:
        if (index, sub) == (0x1008, 0):
            self._unread, self._toggle = self._name, 0
            return struct.pack("<BHBI", 0x41, index, sub, len(self._name))
        variable = self.find(index, sub)
        data = struct.pack(f"<{variable.layout}", variable.read())
        return struct.pack("<BHB4s", 0x43 | (4 - len(data)) << 2, index, sub, data)

    def _upload_segment(self, toggle: int, unread: bytes) -> bytes:
        if toggle != self._toggle:
            raise AbortError(BAD_TOGGLE)
        self._toggle ^= 0x10
        segment, self._unread = unread[:7], unread[7:]
        return struct.pack("<B7s", toggle | (7 - len(segment)) << 1 | (not self._unread), segment)
