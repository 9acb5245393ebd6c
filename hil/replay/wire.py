"""What a driver sent, as named values, so that a difference has a name and a number has a tolerance."""

import re
import struct
from typing import Any

import msgspec

from hil.bench.node import NodePlan
from hil.trace.tolerances import Rounded
from hil_drivers.board_link import codec as board_link
from hil_drivers.can.cia402 import codec as cia402
from hil_drivers.can.codec import CanFrameReader
from hil_drivers.can.odrive import codec as odrive

_TEXT = re.compile(rb"[\x20-\x7e\t\r\n]+")
_DECIMAL = re.compile(r"[-+]?\d+\.(\d+)(?:[eE]([-+]?\d{1,3}))?")
_CHECKSUM = re.compile(r"\*[0-9A-Fa-f]{2,4}(?=\s*$)", re.M)


def printable(data: bytes) -> str:
    return data.decode() if _TEXT.fullmatch(data) else data.hex(" ")


def wire_values(node: NodePlan, data: bytes) -> dict[str, Any]:
    """Empty for bytes that can only be compared as they are. Checksums are left out."""
    if node.driver == "board-link":
        return _board_link(data)
    if _TEXT.fullmatch(data):
        return _text(data.decode())
    return _can(node, data)


def _text(text: str) -> dict[str, Any]:
    """Numbers are named by the word before them, as in CURR."""
    text = _CHECKSUM.sub("", text)
    values: dict[str, Any] = {}
    for number in _DECIMAL.finditer(text):
        words = re.findall(r"[A-Za-z]\w*", _DECIMAL.sub("", text[: number.start()]))
        step = 10.0 ** min(int(number[2] or 0) - len(number[1]), 300)
        _add(values, words[-1] if words else "number", Rounded(float(number[0]), step))
    return values and {"text": _DECIMAL.sub("#", text)} | values


def _board_link(data: bytes) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for frame in board_link.FrameReader().feed(data):
        try:
            message = board_link.decode(frame)
        except ValueError:
            return {}
        if isinstance(message, board_link.SetNumbers):
            numbers = message.values
            _add(values, "setting", {message.name: numbers[0] if len(numbers) == 1 else list(numbers)})
        elif isinstance(message, board_link.SetText):
            _add(values, "setting", {message.name: message.text})
        elif message is not None:
            content = message._asdict() if isinstance(message, tuple) else msgspec.structs.asdict(message)
            _add(values, board_link.Kind(frame.kind).name.lower(), content)
        _add(values, "sequence", frame.sequence)
    return values


def _can(node: NodePlan, data: bytes) -> dict[str, Any]:
    reader = CanFrameReader()
    frames = reader.feed(data)
    values: dict[str, Any] = {}
    for frame in [] if reader.counters else frames:
        name, content = _set_point(node, frame.can_id, frame.data) or (f"{frame.can_id:#05x}", {})
        kind = {"extended": frame.extended, "remote": frame.remote}
        _add(values, name, (content or {"data": frame.data.hex(" ")}) | kind)
    return values


def _set_point(node: NodePlan, can_id: int, data: bytes) -> tuple[str, dict[str, Any]] | None:
    for name, axis in node.settings.get("axes", {}).items():
        if axis["protocol"] == "cia402":
            if can_id == cia402.RPDOS[0] + axis["node_id"] and len(data) == cia402.COMMAND.size:
                controlword, target, mode = cia402.COMMAND.unpack(data)
                return name, {"controlword": controlword, "target": Rounded(target, 1), "mode": mode}
            continue
        for command, label in ((odrive.SET_SPEED, "speed_rev_s"), (odrive.SET_POSITION, "position_rev")):
            if can_id == odrive.identifier(axis["node_id"], command) and len(data) == 8:
                return name, {label: struct.unpack_from("<f", data)[0], "feed_forward": data[4:].hex(" ")}
    return None


def _add(values: dict[str, Any], name: str, value: Any) -> None:
    key, count = name, 1
    while key in values:
        count += 1
        key = f"{name}_{count}"
    values[key] = value
