"""The UDP object stream of Vicon Tracker: several objects to a datagram, each with its name."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from hil_drivers.errors import SetupError
from hil_drivers.mapped.channel import Channel, Record, Slot
from hil_drivers.mapped.motion_capture import AttitudeMapping, MappedAttitude
from hil_drivers.vicon.codec import NAME_BYTES, decode_objects, encode_objects

_MESSAGE, _ANGLES = "object", ("rx", "ry", "rz")
_MOST_NAMES = 32


class _ViconChannel(Channel):
    def __init__(self, name: str | None) -> None:
        super().__init__([Slot(_MESSAGE, angle, unit="rad") for angle in _ANGLES], [_MESSAGE], "the stream")
        self._name = name
        self._seen: set[str] = set()

    def encode(self, message: str, values: Mapping[str, float]) -> bytes:
        x, y, z = (values[angle] for angle in _ANGLES)
        return encode_objects({self._name or "platform": (0.0, 0.0, 1000.0, x, y, z)})

    def duration_ns(self, data: bytes) -> int:
        return 0

    def feed(self, data: bytes) -> list[Record]:
        poses = decode_objects(data)
        if poses is None:
            self.counters["bad frames"] += 1
            self.last_unread = data.hex(" ")
            return []
        self._seen.update(list(poses)[: _MOST_NAMES - len(self._seen)])
        names = ", ".join(sorted(self._seen))
        if self._name is None and len(self._seen) > 1:
            raise SetupError(f"its stream holds the objects {names}; choose one with `object`")
        self.last_unread = f"the objects {names}" if names else ""
        pose = next(iter(poses.values()), None) if self._name is None else poses.get(self._name)
        if pose is None or not any(pose):  # an object that the cameras have lost is all zeros
            self.counters["untracked samples"] += 1
            return []
        return [Record(_MESSAGE, dict(zip(_ANGLES, pose[3:], strict=True)))]


class _Silence(_ViconChannel):
    def __init__(self) -> None:
        super().__init__(None)
        self.slots, self.messages = [], []


class ViconSettings(AttitudeMapping):
    transport: Literal["udp"] = "udp"
    object: Annotated[str, Field(pattern=f"^[ -~]{{1,{NAME_BYTES}}}$")] | None = Field(
        default=None, description="Its name in Tracker. Needed if the stream holds more than one"
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_attitude(cls, data: Any) -> Any:
        """A bench file gives only what it must, such as `body_axes`."""
        if not isinstance(data, dict) or not isinstance(reports := data.get("reports", {}), dict):
            return data
        if not isinstance(given := reports.get("attitude", {}), dict):
            return data
        return data | {"reports": reports | {"attitude": {"signals": _ANGLES, "order": "XYZ"} | given}}

    def from_device(self) -> Channel:
        return _ViconChannel(self.object)

    def to_device(self) -> Channel:
        return _Silence()


class Vicon(MappedAttitude[ViconSettings]):
    settings_type = ViconSettings
