"""Faults of a board's own sensors and torquers."""

import math

import numpy as np

from hil.config.faults import SENSOR_KINDS, PlannedFault
from hil.jobs.magnetic.sensors import SENSORS, Sensors
from hil.jobs.records import Records, blank_record
from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector, as_vector
from hil.trace.messages import InjectedFault

TORQUERS = ("torquer_x", "torquer_y", "torquer_z")
_TORQUER_GAINS = {"dead": 0.0, "reversed": -1.0}
_STUCK, _SPIKE, _SILENT = map(SENSOR_KINDS.index, ("stuck", "spike", "silent"))

SENSOR_FAULT = np.dtype(
    [
        ("number", int),
        ("kind", int),  # its place in SENSOR_KINDS
        ("size", float, 3),
        ("period_s", float),
        ("spike_s", float),  # a spike lasts a cycle, so that the board sees it however often it is injected
        ("struck_s", float),  # when it stuck, or last spiked; NaN before that
        ("held", float, max(sensor.most_values for sensor in SENSORS.values())),
    ]
)


def strikes_spacecraft(fault: PlannedFault) -> bool:
    """If so, it needs no device to exist."""
    is_sensor = fault.target in SENSORS and SENSORS[fault.target].fault_unit is not None
    return fault.target in TORQUERS or (is_sensor and fault.kind in SENSOR_KINDS)


def misfit(fault: PlannedFault, spacecraft: Sensors) -> tuple[str, str] | None:
    """The fault's key that does not suit this spacecraft, and why."""
    if (fault.kind in _TORQUER_GAINS) != (fault.target in TORQUERS):
        return "target", f"does not suit; {' and '.join(_TORQUER_GAINS)} go with {', '.join(TORQUERS)}"
    if strikes_spacecraft(fault) and (sensor := SENSORS.get(fault.target)):
        if fault.unit not in (None, sensor.fault_unit):
            return "unit", f"must be {sensor.fault_unit} for the {fault.target}"
        if fault.target not in spacecraft.fitted():
            return "target", f"is not fitted; add `{fault.target}: {{}}` under spacecraft"
    return None


def with_change(active: Records, fault: InjectedFault, cycle_s: float) -> Records:
    """A sensor's active faults, after this one has started or ended."""
    others: Records = active[active["number"] != fault.number]
    if not fault.active or fault.kind not in SENSOR_KINDS:
        return others
    new = blank_record(SENSOR_FAULT)
    new["number"], new["kind"], new["size"] = fault.number, SENSOR_KINDS.index(fault.kind), fault.size
    new["period_s"], new["spike_s"] = fault.period_s, cycle_s
    return np.append(others, new)


@compiled
def spoil(faults: Records, values: Array, time_s: float) -> None:
    """A silent sensor reads zero, as one on a dead bus does."""
    for fault in faults:
        kind, is_new = fault["kind"], math.isnan(fault["struck_s"])
        if is_new or (kind == _SPIKE and time_s - fault["struck_s"] >= fault["period_s"] - 1e-9):
            fault["struck_s"] = time_s
        for i in range(len(values)):
            if is_new:
                fault["held"][i] = values[i]
            if kind == _STUCK:
                values[i] = fault["held"][i]
            elif kind == _SILENT:
                values[i] = 0.0
            elif kind != _SPIKE or time_s - fault["struck_s"] < fault["spike_s"] - 1e-9:
                values[i] += fault["size"][i % 3]


class TorquerFaults:
    def __init__(self) -> None:
        self._active: dict[int, InjectedFault] = {}
        self.gains: Vector = (1.0, 1.0, 1.0)  # from the commanded dipole to the true one

    def change(self, fault: InjectedFault) -> None:
        """A fault of anything else is passed over."""
        self._active.pop(fault.number, None)
        if fault.active and fault.target in TORQUERS:
            self._active[fault.number] = fault
        active = self._active.values()
        self.gains = as_vector(
            math.prod(_TORQUER_GAINS[each.kind] for each in active if each.target == name)
            for name in TORQUERS
        )
