"""Decode CAN frames as CANopen. PDO layouts come from the SDO writes in the log, or from an EDS."""

import copy
import struct
from pathlib import Path
from typing import Any, NamedTuple, Self

import can

from hil.errors import InputError
from hil.trace.imports.imported import LARGEST_DESCRIPTION_BYTES, ImportedTrace, identifier
from hil_drivers.can.cia402 import codec
from hil_drivers.can.cia402.eds_file import read_objects

_ObjectIndex = tuple[int, int]  # index and sub-index
Content = dict[str, Any]

_NMT_COMMANDS = {1: "start", 2: "stop", 0x80: "pre-operational", 0x81: "reset", 0x82: "reset communication"}
_NMT_STATES = {0: "boot-up", 4: "stopped", 5: "operational", 127: "pre-operational"}
# For each direction: default identifiers, and where its communication and mapping objects begin.
_PDOS = {"rpdo": (codec.RPDOS, 0x1400, 0x1600), "tpdo": (codec.TPDOS, 0x1800, 0x1A00)}
_MOST_PDOS = 0x200
_SIGNED_TYPES, _REAL32 = (0x02, 0x03, 0x04, 0x10, 0x15), 0x08
_FIRST_OBJECT = 0x1000  # lower indices only pad a PDO


class _Object(NamedTuple):
    name: str
    form: str  # unsigned, signed or real


_DRIVE_OBJECTS = {
    (0x603F, 0): _Object("error_code", "unsigned"),
    (0x6040, 0): _Object("controlword", "unsigned"),
    (0x6041, 0): _Object("statusword", "unsigned"),
    (0x6060, 0): _Object("mode", "signed"),
    (0x6061, 0): _Object("mode_display", "signed"),
    (0x6064, 0): _Object("position_actual", "signed"),
    (0x606C, 0): _Object("velocity_actual", "signed"),
    (0x6071, 0): _Object("target_torque", "signed"),
    (0x6077, 0): _Object("torque_actual", "signed"),
    (0x6078, 0): _Object("current_actual", "signed"),
    (0x607A, 0): _Object("target_position", "signed"),
    (0x60FF, 0): _Object("target_velocity", "signed"),
}


class CanopenDecoder:
    """The EDS, if given, stands for every node."""

    def __init__(self, eds: Path | None = None) -> None:
        self._root = "/can"
        self._objects = dict(_DRIVE_OBJECTS)
        self._defaults: dict[_ObjectIndex, int] = {}
        self._written: dict[int, dict[_ObjectIndex, int]] = {}
        self._asked: dict[int, tuple[_ObjectIndex, int]] = {}  # each node's write that awaits its answer
        self._pdos = {
            base + node: (node, direction, number)
            for direction, (bases, _, _) in _PDOS.items()
            for number, base in enumerate(bases)
            for node in range(1, 128)
        }
        if eds:
            self._read_eds(eds)

    def for_bus(self, root: str) -> Self:
        other = copy.deepcopy(self)
        other._root = root
        return other

    def notes(self) -> list[str]:
        return []

    def decode(self, frame: can.Message, time_ns: int, trace: ImportedTrace) -> bool:
        if frame.is_extended_id or frame.is_remote_frame:
            return False
        found = self._meaning(frame.arbitration_id, bytes(frame.data))
        if found:
            trace.write(f"{self._root}/{found[0]}", time_ns, found[1])
        return found is not None

    def _meaning(self, can_id: int, data: bytes) -> tuple[str, Content] | None:
        if can_id == codec.NMT and len(data) == 2:
            return "network/nmt", {"command": _NMT_COMMANDS.get(data[0], f"{data[0]:#04x}"), "node": data[1]}
        if can_id == codec.SYNC and len(data) <= 1:
            return "network/sync", {"counter": data[0] if data else 0}
        if can_id in self._pdos:
            node, direction, number = self._pdos[can_id]
            content = self._pdo(node, _PDOS[direction][2] + number, data)
            return f"node_{node}/{direction}_{number + 1}", content
        function, node = can_id & 0x780, can_id & 0x7F
        if node and function == codec.HEARTBEAT and len(data) == 1:
            state = data[0] & ~codec.GUARD_TOGGLE
            return f"node_{node}/heartbeat", {"state": _NMT_STATES.get(state, f"{state:#04x}")}
        if node and function == codec.EMCY and len(data) >= 3:
            code = int.from_bytes(data[:2], "little")
            words = codec.describe_emergency(code) if code else "error reset"
            return f"node_{node}/emergency", {"code": code, "register": data[2], "meaning": words}
        if node and function in (codec.SDO_REQUEST, codec.SDO_REPLY) and len(data) == 8:
            return f"node_{node}/sdo", self._sdo(node, function == codec.SDO_REQUEST, data)
        return None

    def _sdo(self, node: int, request: bool, data: bytes) -> Content:
        command, index, sub = struct.unpack_from("<BHB", data)
        actions = {1: "write", 2: "read"} if request else {2: "value", 3: "written"}
        action = (actions | {4: "abort"}).get(command >> 5, "segment")
        content: Content = {"action": action, "object": "", "data": data.hex(" ")}
        if action == "segment":
            return content
        key = index, sub
        content["object"] = f"{index:04X}:{sub:02X}"
        asked = self._asked.pop(node, None)
        if action == "abort":
            content["meaning"] = codec.describe_abort(int.from_bytes(data[4:], "little"))
        elif action == "written" and asked and asked[0] == key:
            self._learn(node, *asked)
        elif action in ("write", "value") and command & 2:  # expedited
            size = 4 - (command >> 2 & 3) if command & 1 else 4
            raw = int.from_bytes(data[4 : 4 + size], "little")
            content["value"] = self._value(key, raw, 8 * size)
            if request:
                self._asked[node] = key, raw
            else:
                self._learn(node, key, raw)
        return content

    def _learn(self, node: int, key: _ObjectIndex, value: int) -> None:
        self._written.setdefault(node, {})[key] = value
        for direction, (_, first, _) in _PDOS.items():
            if first <= key[0] < first + _MOST_PDOS and key[1] == 1 and not value & codec.PDO_OFF:
                self._pdos[value & 0x7FF] = node, direction, key[0] - first

    def _pdo(self, node: int, mapping: int, data: bytes) -> Content:
        written = self._written.get(node, {})

        def entry(sub: int) -> int:
            return written.get((mapping, sub), self._defaults.get((mapping, sub), 0))

        content: Content = {"data": data.hex(" ")}
        entries = [entry(sub) for sub in range(1, min(entry(0), 64) + 1)]
        if all(entries) and sum(mapped & 0xFF for mapped in entries) <= 8 * len(data):
            bits = int.from_bytes(data, "little")
            for mapped in entries:
                key, size = (mapped >> 16, mapped >> 8 & 0xFF), mapped & 0xFF
                if key[0] >= _FIRST_OBJECT and size:
                    name = self._objects[key].name if key in self._objects else _unnamed(key)
                    content[f"{name}_{key[1]}" if name in content else name] = self._value(
                        key, bits & (1 << size) - 1, size
                    )
                bits >>= size
        return content

    def _value(self, key: _ObjectIndex, raw: int, size: int) -> float:
        form = self._objects[key].form if key in self._objects else "unsigned"
        if form == "real" and size == 32:
            return float(struct.unpack("<f", raw.to_bytes(4, "little"))[0])
        return raw - (1 << size) if form == "signed" and raw >> size - 1 else raw

    def _read_eds(self, path: Path) -> None:
        try:
            described = read_objects(path, LARGEST_DESCRIPTION_BYTES)
        except ValueError as error:
            raise InputError(f"--eds {path}: {error}") from None
        for key, (name, kind, value) in described.items():
            form = "real" if kind == _REAL32 else "signed" if kind in _SIGNED_TYPES else "unsigned"
            self._objects.setdefault(key, _Object(identifier(name) if name else _unnamed(key), form))
            if value is not None:
                self._defaults[key] = value


def _unnamed(key: _ObjectIndex) -> str:
    return f"object_{key[0]:04x}_{key[1]:02x}"
