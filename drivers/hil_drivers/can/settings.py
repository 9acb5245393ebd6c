"""The settings of a bus of drives. Whatever can be refused before anything moves is refused here."""

import itertools
import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from hil_drivers.can.axis_settings import AnyAxis, AxisSettings, Cia402AxisSettings
from hil_drivers.can.bus import CanBusSettings, Traffic
from hil_drivers.can.cia402 import codec as cia402
from hil_drivers.can.cia402.conflicts import period_conflict
from hil_drivers.can.cia402.pdos import left_on, plan_layout
from hil_drivers.can.odrive import codec as odrive
from hil_drivers.drives import DrivesSettings
from hil_drivers.settings import Integer, Number, Positive, error_at

BEATS_PER_TIMEOUT = 5  # heartbeats or guard requests in one `silence_timeout_s`
_MOST_CYCLES_PER_PDO = 240


class CanDrivesSettings(DrivesSettings, CanBusSettings):
    rate_hz: Annotated[Number, Field(ge=1, le=1000)] = Field(
        default=100.0, description="Cycles, and so SYNCs, a second"
    )
    steady_sync: bool = Field(
        default=False, description="Keep cycles evenly spaced, even if set-points must wait"
    )
    host_node_id: Annotated[Integer, Field(ge=1, le=127)] = Field(
        default=127, description="For the host's heartbeat"
    )
    silence_timeout_s: Annotated[Number, Field(ge=0.05, le=10)] = Field(
        default=0.5,
        description="Without a heartbeat for this long, a drive stops itself and the host stops all",
    )
    feedback_timeout_s: Annotated[Positive, Field(le=10)] = Field(
        default=0.25, description="Never taken as less than three of an axis' periods"
    )
    set_point_timeout_s: Annotated[Positive, Field(le=60)] = Field(
        default=0.25,
        description="A quick-stop axis' speed falls to zero unless it is set again within this time",
    )
    coast_timeout_s: Annotated[Positive, Field(le=60)] = Field(
        default=2.0, description="With no command for this long while a coast axis is driven, all drives stop"
    )
    stop_timeout_s: Annotated[Positive, Field(le=60)] = Field(
        default=2.0, description="How long a quick stop may brake before power is cut regardless"
    )
    axes: dict[str, AnyAxis] = Field(min_length=1)

    @property
    def has_canopen(self) -> bool:
        return any(axis.protocol == "cia402" for axis in self.axes.values())

    def traffic(self) -> list[Traffic]:
        """Every frame on the bus while it runs."""
        beat_hz = BEATS_PER_TIMEOUT / self.silence_timeout_s
        traffic = [Traffic(self.rate_hz, 0, True), Traffic(beat_hz, 1, True)] if self.has_canopen else []
        for axis in self.axes.values():
            rate_hz = axis.rate_hz or self.rate_hz
            if axis.protocol == "cia402":
                traffic += [
                    *self._process_data(axis, rate_hz),
                    Traffic(beat_hz * (axis.supervision != "heartbeat"), 0, True),
                    Traffic(beat_hz, 1, False),
                ]
            else:
                traffic += [
                    Traffic(rate_hz, 8, True),
                    Traffic(rate_hz, 0, True),
                    Traffic(rate_hz + odrive.HEARTBEAT_RATE_HZ, 8, False),
                ]
        return traffic

    def _process_data(self, axis: Cia402AxisSettings, rate_hz: float) -> list[Traffic]:
        layout, eds = plan_layout(axis.mode, axis.eds), axis.eds
        target = [entry for entry in layout.written if entry.layout in "ih"]
        transfers_hz = rate_hz * len([*target, *layout.polled_always])
        unwanted = [pdo for pdo in left_on(layout, eds) if eds and not eds.can_write(pdo.transmission_type)]
        return [
            *(Traffic(rate_hz, pdo.layout.size, True) for pdo in layout.rpdos),
            *(Traffic(rate_hz, pdo.layout.size, False) for pdo in layout.tpdos),
            Traffic(transfers_hz, 8, True),
            Traffic(transfers_hz + self.rate_hz * len(unwanted), 8, False),
        ]

    @model_validator(mode="after")
    def _check_bus(self) -> Self:
        for name, axis in self.axes.items():
            self._check_axis(name, axis)
        self._check_identifiers()
        self.check_load(self.traffic())
        return self

    def _check_axis(self, name: str, axis: AxisSettings) -> None:
        rate_hz, cycles = axis.rate_hz or self.rate_hz, self.cycles_per_period(axis)
        if cycles > _MOST_CYCLES_PER_PDO or not math.isclose(cycles * rate_hz, self.rate_hz, rel_tol=1e-3):
            raise error_at(
                ("axes", name, "rate_hz"),
                f"is {rate_hz:g} on a bus at {self.rate_hz:g} Hz; "
                f"make it the bus's rate divided by a whole number up to {_MOST_CYCLES_PER_PDO}",
            )
        if axis.protocol == "odrive":
            shortest_s = 3 / min(rate_hz, odrive.HEARTBEAT_RATE_HZ)
            if self.silence_timeout_s < shortest_s:
                raise error_at(
                    ("silence_timeout_s",),
                    f"is too short for the few frames of axis {name}; raise it to {shortest_s:.3g} or more",
                )
        elif axis.eds and (conflict := period_conflict(axis, axis.eds, rate_hz)):
            raise error_at(("axes", name, "rate_hz"), conflict)
        elif axis.eds and axis.eds.bitrates and self.bitrate not in axis.eds.bitrates:
            raise error_at(
                ("bitrate",),
                f"is {self.bitrate}, which {axis.eds.file} does not list for axis {name}; "
                f"use one of {', '.join(map(str, axis.eds.bitrates))}",
            )

    def _check_identifiers(self) -> None:
        for (first_name, first), (name, axis) in itertools.combinations(self.axes.items(), 2):
            key = ("axes", name, "node_id")
            if axis.protocol == first.protocol:
                if axis.node_id == first.node_id:
                    raise error_at(
                        key, f"is {axis.node_id}, a duplicate of axis {first_name}'s; give each its own"
                    )
            elif shared := _identifiers(axis) & _identifiers(first):
                raise error_at(
                    key,
                    f"is {axis.node_id}, so it shares CAN id {min(shared):#05x} with axis {first_name}; "
                    "give the ODrive a node id that CANopen leaves free: 1 to 3, or 8 to 11",
                )
        for name, axis in self.axes.items():
            if self.has_canopen and cia402.HEARTBEAT + self.host_node_id in _identifiers(axis):
                raise error_at(
                    ("axes", name, "node_id"),
                    f"is {axis.node_id}, which takes the CAN id of the host's heartbeat; "
                    "change it, or `host_node_id`",
                )


def _identifiers(axis: AxisSettings) -> set[int]:
    of_node = cia402.node_identifiers if axis.protocol == "cia402" else odrive.node_identifiers
    return of_node(axis.node_id)
