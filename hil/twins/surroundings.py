"""All that a twin of the user's own can sense and move in the virtual lab."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from hil.errors import InputError
from hil.twins.can.motor import Shaft
from hil.twins.loads import Load
from hil.twins.timeline import Timeline
from hil_drivers.signals import Quaternion, Vector


def _lacking(what: str) -> Callable[..., Any]:
    def refuse(*arguments: object) -> NoReturn:
        raise InputError(f"this scenario's virtual lab has no {what}; choose a scenario that suits the bench")

    return refuse


@dataclass
class Surroundings:
    """Of one device. Each gives the truth at `timeline.now_ns`."""

    timeline: Timeline
    load: Callable[[int], Load] = field(default_factory=lambda: _lacking("coils or lamps"))  # by channel
    field_t: Callable[[], Vector] = field(default_factory=lambda: _lacking("field"))
    attitude: Callable[[], Quaternion] = field(default_factory=lambda: _lacking("floating platform"))
    rate_rad_s: Callable[[], Vector] = field(default_factory=lambda: _lacking("floating platform"))
    shafts: Mapping[str, Shaft] = field(default_factory=dict)
    on_relay_moved: Callable[[int, bool], None] = field(default_factory=lambda: _lacking("relays"))
    closed_relays: set[int] = field(default_factory=set)

    def set_relay(self, channel: int, closed: bool) -> None:
        if closed != (channel in self.closed_relays):
            self.closed_relays ^= {channel}
            self.on_relay_moved(channel, closed)
