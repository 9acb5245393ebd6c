"""A datagram of Tracker's UDP object stream: a frame number, a count, the items, and zeros to fill it."""

import struct
from collections.abc import Mapping

NAME_BYTES = 24
Pose = tuple[float, ...]  # x, y and z in mm, then the Euler angles XYZ in rad

_HEAD, _ITEM_HEAD, _OBJECT = struct.Struct("<IB"), struct.Struct("<BH"), struct.Struct(f"<{NAME_BYTES}s6d")
_OBJECT_ID = 0
_SMALLEST_DATAGRAM = 256


def decode_objects(datagram: bytes) -> dict[str, Pose] | None:
    """By name; None if it is no such datagram."""
    poses, offset = {}, _HEAD.size
    try:
        for _ in range(_HEAD.unpack_from(datagram)[1]):
            kind, size = _ITEM_HEAD.unpack_from(datagram, offset)
            offset += _ITEM_HEAD.size
            if kind == _OBJECT_ID:
                padded_name, *pose = _OBJECT.unpack_from(datagram, offset)
                name = padded_name.partition(b"\0")[0].decode("latin-1")
                if size != _OBJECT.size or not (name and name.isprintable()):
                    return None
                poses[name] = tuple(pose)
            offset += size
    except struct.error:
        return None
    return poses


def encode_objects(poses: Mapping[str, Pose]) -> bytes:
    head = _ITEM_HEAD.pack(_OBJECT_ID, _OBJECT.size)
    items = b"".join(head + _OBJECT.pack(name.encode(), *pose) for name, pose in poses.items())
    return (_HEAD.pack(0, len(poses)) + items).ljust(_SMALLEST_DATAGRAM, b"\0")
