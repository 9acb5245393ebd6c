"""One PDO of a CANopen node, with CiA 301's rules for changing it."""

import struct
from collections.abc import Callable, Sequence

from hil.twins.can.dictionary import (
    BAD_VALUE,
    NOT_MAPPABLE,
    PDO_TOO_LONG,
    UNSUPPORTED_ACCESS,
    WRONG_STATE,
    AbortError,
    Dictionary,
    Variable,
)

_INVALID = 1 << 31
_TYPES = frozenset((*range(241), 254, 255))


class Pdo:
    """`load` fixes its layout; a node calls that on becoming operational, when changes are refused."""

    def __init__(
        self,
        dictionary: Dictionary,
        index: int,
        can_id: int,
        transmission_type: int,
        mapping: Sequence[int],
        locked: Callable[[], bool],
    ) -> None:
        self._dictionary, self._locked = dictionary, locked
        self._received = index < 0x1800
        add = dictionary.add
        self._cob_id = add(index, 1, Variable("I", can_id, check=self._check_cob_id))
        self._type = add(
            index, 2, Variable("B", transmission_type, allowed=_TYPES, check=self._check_unlocked)
        )
        self._count = add(index + 0x200, 0, Variable("B", len(mapping), check=self._check_count))
        self._entries = [
            add(index + 0x200, sub, Variable("I", entry, check=self._check_entry))
            for sub, entry in enumerate([*mapping, *[0] * (8 - len(mapping))], 1)
        ]
        self.can_id, self.transmission_type = can_id, transmission_type
        self.variables: list[Variable] = []
        self.layout = struct.Struct("")
        self.syncs = 0  # since it was last sent
        self.data: bytes | None = None  # last sent, or received and waiting for a SYNC

    def load(self) -> bool:
        """Whether it is in use."""
        self.can_id, self.transmission_type = self._cob_id.value & 0x7FF, self._type.value
        entries = [entry.value for entry in self._entries[: self._count.value] if entry.value]
        found = [self._dictionary.variables.get((entry >> 16, entry >> 8 & 0xFF)) for entry in entries]
        self.variables = [variable for variable in found if variable]
        self.layout = struct.Struct("<" + "".join(variable.layout for variable in self.variables))
        self.syncs, self.data = 0, None
        return self._valid and bool(self.variables)

    @property
    def _valid(self) -> bool:
        return not self._cob_id.value & _INVALID

    @property
    def _must_be_switched_off(self) -> bool:
        """Before its mapping changes. One that cannot be switched off is spared that."""
        return self._valid and self._cob_id.writable and self._cob_id.admits(self._cob_id.value | _INVALID)

    def _mapped(self, entry: int) -> Variable:
        variable = self._dictionary.find(entry >> 16, entry >> 8 & 0xFF)
        if not variable.mappable or entry & 0xFF != 8 * variable.size or self._received > variable.writable:
            raise AbortError(NOT_MAPPABLE)
        return variable

    def _check_unlocked(self, value: int) -> None:
        if self._locked():
            raise AbortError(WRONG_STATE)

    def _check_cob_id(self, value: int) -> None:
        self._check_unlocked(value)
        moved = (value ^ self._cob_id.value) & 0x3FFF_FFFF
        if value & 0x3FFF_F800 or (moved and self._valid and not value & _INVALID):
            raise AbortError(BAD_VALUE)

    def _check_count(self, count: int) -> None:
        self._check_unlocked(count)
        if self._must_be_switched_off:
            raise AbortError(UNSUPPORTED_ACCESS)
        if count > 8 or sum(self._mapped(entry.value).size for entry in self._entries[:count]) > 8:
            raise AbortError(PDO_TOO_LONG)

    def _check_entry(self, entry: int) -> None:
        self._check_unlocked(entry)
        if self._must_be_switched_off or self._count.value:
            raise AbortError(UNSUPPORTED_ACCESS)
        if entry:
            self._mapped(entry)
