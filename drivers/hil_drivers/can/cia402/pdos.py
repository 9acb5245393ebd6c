"""Which PDO carries what, on a drive whose PDOs may be few, short or fixed. SDO carries the rest."""

import struct
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from hil_drivers.can.cia402 import codec, objects
from hil_drivers.can.cia402.codec import Entry
from hil_drivers.can.cia402.eds import DataSheet
from hil_drivers.can.cia402.objects import PdoObjects

_MOST_BYTES = 8
_NUMBERS = {8: "B", 16: "H", 32: "I"}  # struct codes, by their bits
_FIRST_OBJECT = 0x1000  # a lower index in a mapping is padding
_NEEDED_SELDOM = (objects.MODE, objects.MODE_SHOWN)  # worth no PDO of their own


class PdoContents(NamedTuple):
    objects: PdoObjects
    entries: tuple[Entry, ...]
    remapped: bool = True  # or left with the mapping that the drive has

    @property
    def layout(self) -> struct.Struct:
        return struct.Struct("<" + "".join(entry.layout for entry in self.entries))


class PdoLayout(NamedTuple):
    rpdos: tuple[PdoContents, ...]
    tpdos: tuple[PdoContents, ...]
    written: tuple[Entry, ...]  # by SDO, when they change
    polled: tuple[Entry, ...]  # by SDO

    @property
    def polled_always(self) -> tuple[Entry, ...]:
        return tuple(entry for entry in self.polled if entry not in _NEEDED_SELDOM)


def is_padding(entry: Entry) -> bool:
    return entry.address < _FIRST_OBJECT


def plan_layout(mode: str, eds: DataSheet | None) -> PdoLayout:
    """With no file, the drive is taken to let any PDO carry anything."""
    target, speed = (eds.sized(entry) if eds else entry for entry in (objects.TARGETS[mode], objects.SPEED))
    outputs = (objects.CONTROLWORD, target, objects.MODE)
    inputs = (objects.POSITION, speed, objects.STATUSWORD, objects.MODE_SHOWN)
    rpdos, tpdos = _cover(objects.RPDOS, outputs, eds), _cover(objects.TPDOS, inputs, eds)
    carried = {entry.key for pdo in rpdos + tpdos for entry in pdo.entries}
    # The controlword goes last, so that it never starts a mode or a target that is out of date.
    written = tuple(entry for entry in reversed(outputs) if entry.key not in carried)
    return PdoLayout(rpdos, tpdos, written, tuple(entry for entry in inputs if entry.key not in carried))


def can_switch(pdo: PdoObjects, eds: DataSheet | None) -> bool:
    if eds is None:
        return True
    flags = codec.PDO_OFF | eds.value(pdo.cob_id) & codec.NO_REMOTE_REQUESTS
    return eds.takes(pdo.cob_id, flags | pdo.base_id + 1)


def left_on(layout: PdoLayout, eds: DataSheet | None) -> list[PdoObjects]:
    """The TPDOs that are not wanted, and cannot be switched off."""
    used = [pdo.objects for pdo in layout.tpdos]
    return [pdo for pdo in objects.TPDOS if eds and pdo not in used and _stays_on(pdo, eds)]


def _stays_on(pdo: PdoObjects, eds: DataSheet) -> bool:
    return eds.has(pdo.cob_id) and not can_switch(pdo, eds) and not eds.value(pdo.cob_id) & codec.PDO_OFF


def _cover(
    pdos: Iterable[PdoObjects], wanted: tuple[Entry, ...], eds: DataSheet | None
) -> tuple[PdoContents, ...]:
    """Each time, the PDO that carries most of what is still missing."""
    free, missing = [pdo for pdo in pdos if eds is None or _is_usable(pdo, eds)], list(wanted)
    known = {entry.key: entry for entry in wanted}
    chosen: list[PdoContents] = []

    def gain(pdo: PdoContents) -> tuple[int, int, bool]:
        found = [entry for entry in missing if entry.key in (carried.key for carried in pdo.entries)]
        return sum(entry not in _NEEDED_SELDOM for entry in found), len(found), pdo.remapped

    while True:
        offers = [_packed(pdo, missing, eds) for pdo in free]
        offers += [_as_it_is(pdo, known, eds) for pdo in free if eds]
        best = max(offers, key=gain, default=None)
        if best is None or not gain(best)[0]:
            return tuple(sorted(chosen, key=lambda pdo: pdo.objects.parameters))
        chosen.append(best)
        free.remove(best.objects)
        missing = [entry for entry in missing if entry.key not in (carried.key for carried in best.entries)]


def _is_usable(pdo: PdoObjects, eds: DataSheet) -> bool:
    """A TPDO must answer each SYNC: one that is sent only on a change cannot show that the drive lives."""
    if not (can_switch(pdo, eds) or _stays_on(pdo, eds)):
        return False
    kind = pdo.transmission_type
    return eds.takes(kind, 1) or eds.value(kind) in ((1,) if pdo in objects.TPDOS else (0, 1, 254, 255))


def _packed(pdo: PdoObjects, wanted: Iterable[Entry], eds: DataSheet | None) -> PdoContents:
    entries: tuple[Entry, ...] = ()
    for entry in wanted:
        longer, number = (*entries, entry), len(entries) + 1
        if PdoContents(pdo, longer).layout.size <= _MOST_BYTES and (
            eds is None
            or (
                eds.can_map(entry)
                and eds.takes(pdo.mapped(number), entry.mapping)
                and eds.takes(pdo.mapped(0), 0)
                and eds.takes(pdo.mapped(0), number)
            )
        ):
            entries = longer
    return PdoContents(pdo, entries)


def _as_it_is(pdo: PdoObjects, known: Mapping[str, Entry], eds: DataSheet) -> PdoContents:
    """Empty if it holds anything but whole numbers of one, two or four bytes."""
    entries = []
    for mapping in eds.mapping(pdo):
        if (code := _NUMBERS.get(mapping & 0xFF)) is None:
            return PdoContents(pdo, (), remapped=False)
        entry = Entry(mapping >> 16, mapping >> 8 & 0xFF, code, f"in {pdo.name}")
        if ours := known.get(entry.key):
            if ours.mapping != mapping:
                return PdoContents(pdo, (), remapped=False)
            entry = ours
        entries.append(entry)
    kept = PdoContents(pdo, tuple(entries), remapped=False)
    return kept if kept.layout.size <= _MOST_BYTES else kept._replace(entries=())
