"""Faults of a board's own sensors, torquers and wheels."""

import math
import re

import numpy as np

from hil.config.faults import SENSOR_KINDS, PlannedFault
from hil.jobs.magnetic.sensors import SENSORS, Sensors
from hil.jobs.magnetic.sensors.sensor import SensorModel
from hil.jobs.records import Records, blank_record
from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector, as_vector
from hil.maths.vectors import load
from hil.plant.wheels import MOST_WHEELS, WheelSet
from hil.trace.messages import InjectedFault
from hil_drivers.settings import suggest

TORQUERS = ("torquer_x", "torquer_y", "torquer_z")
_GAINS = {"dead": 0.0, "reversed": -1.0}
_SEIZING_S = 1.0  # in which a jam stops a full wheel
_STUCK, _SPIKE, _SILENT = map(SENSOR_KINDS.index, ("stuck", "spike", "silent"))
_MOST_VALUES = max(sum(sensor.signals.values()) for sensor in SENSORS.values())

SENSOR_FAULT = np.dtype(
    [
        ("number", int),
        ("kind", int),  # its place in SENSOR_KINDS
        ("size", float, 3),
        ("silent_value", float),
        ("period_s", float),
        ("spike_s", float),  # a spike lasts a cycle, so that the board sees it however often it is injected
        ("struck_s", float),  # when it stuck, or last spiked; NaN before that
        ("held", float, _MOST_VALUES),  # the first reading of a stuck sensor; else the newest
        ("spares", np.int64, _MOST_VALUES),  # the other wheels' values
    ]
)


def _wheel_index(target: str) -> int | None:
    return int(found[1]) - 1 if (found := re.fullmatch(r"wheel_([0-9]{1,3})", target)) else None


def sensor_key(target: str) -> str:
    return target if _wheel_index(target) is None else "wheels"


def strikes_spacecraft(fault: PlannedFault) -> bool:
    """If so, it needs no device to exist."""
    if fault.target in TORQUERS or (
        fault.kind in (*_GAINS, "jam") and _wheel_index(fault.target) is not None
    ):
        return True
    return sensor_key(fault.target) in SENSORS and fault.kind in SENSOR_KINDS


def misfit(fault: PlannedFault, spacecraft: Sensors) -> tuple[str, str] | None:
    """The fault's key that does not suit this spacecraft, and why."""
    is_wheel, wheels = _wheel_index(fault.target) is not None, spacecraft.wheels
    if (fault.kind in _GAINS) != (fault.target in TORQUERS) and not is_wheel:
        return (
            "target",
            f"does not suit; {' and '.join(_GAINS)} go with {', '.join(TORQUERS)}, and with wheels",
        )
    if strikes_spacecraft(fault) and (sensor := SENSORS.get(key := sensor_key(fault.target))):
        if fault.unit not in (None, sensor.fault_unit):
            return "unit", f"must be {sensor.fault_unit} for the {fault.target}"
        if key not in spacecraft.fitted():
            return "target", f"is not fitted; add `{key}` under spacecraft"
        if is_wheel and wheels and fault.target not in wheels.names:
            return (
                "target",
                f"is none of the {len(wheels.names)} wheels; {suggest(fault.target, wheels.names)}",
            )
    return None


def with_change(active: Records, fault: InjectedFault, cycle_s: float) -> Records:
    """A sensor's active faults, after this one has started or ended."""
    others: Records = active[active["number"] != fault.number]
    if not fault.active or fault.kind not in SENSOR_KINDS:
        return others
    new = blank_record(SENSOR_FAULT)
    new["number"], new["kind"], new["size"] = fault.number, SENSOR_KINDS.index(fault.kind), fault.size
    new["period_s"], new["spike_s"] = fault.period_s, cycle_s
    new["silent_value"] = SENSORS[sensor_key(fault.target)].silent_value
    if (index := _wheel_index(fault.target)) is not None:
        new["spares"] = np.arange(_MOST_VALUES) % MOST_WHEELS != index
    return np.append(others, new)


@compiled
def spoil(faults: Records, model: SensorModel, values: Array, time_s: float) -> None:
    for fault in faults:
        kind, held, is_new = fault["kind"], fault["held"], math.isnan(fault["struck_s"])
        if is_new or (kind == _SPIKE and time_s - fault["struck_s"] >= fault["period_s"] - 1e-9):
            fault["struck_s"] = time_s
        if is_new or kind != _STUCK:
            for i in range(len(values)):
                held[i] = values[i]
        is_replaced = kind in (_STUCK, _SILENT)
        if not is_replaced and (kind != _SPIKE or time_s - fault["struck_s"] < fault["spike_s"] - 1e-9):
            model.shift(held[: len(values)], load(fault["size"]))
        for i in range(len(values)):
            if not (fault["spares"][i] or (kind == _SILENT and math.isnan(values[i]))):
                values[i] = fault["silent_value"] if kind == _SILENT else held[i]


class ActuatorFaults:
    def __init__(self, wheels: WheelSet | None) -> None:
        self._wheels = wheels
        self._active: dict[int, InjectedFault] = {}
        self.torquer_gains: Vector = (1.0, 1.0, 1.0)  # from the commanded dipole to the true one

    def change(self, fault: InjectedFault) -> None:
        """A fault of anything else is passed over."""
        self._active.pop(fault.number, None)
        if fault.active:
            self._active[fault.number] = fault
        self.torquer_gains = as_vector(map(self._gain, TORQUERS))
        if wheels := self._wheels:
            jammed = {each.target for each in self._active.values() if each.kind == "jam"}
            for number, wheel in enumerate(wheels.each, 1):
                is_jammed = f"wheel_{number}" in jammed
                wheel["motor_gain"] = 0.0 if is_jammed else self._gain(f"wheel_{number}")
                wheel["braking_n_m"] = wheels.max_momentum_n_m_s / _SEIZING_S if is_jammed else 0.0

    def _gain(self, target: str) -> float:
        return math.prod(
            _GAINS.get(each.kind, 1.0) for each in self._active.values() if each.target == target
        )
