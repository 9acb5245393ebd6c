"""Faults of a board's own sensors and torquers."""

from hil.bench.sensor_faults import SensorFault, Values
from hil.config.faults import BOARD_SENSORS, SENSOR_KINDS, TORQUERS
from hil.jobs.magnetic.spacecraft import Sensed
from hil.maths.types import Vector, as_vector
from hil.trace.messages import InjectedFault


class SpacecraftFaults:
    """A silent sensor reads zero, as one on a dead bus does."""

    def __init__(self, cycle_s: float) -> None:
        self._cycle_s = cycle_s
        self._sensors: dict[int, tuple[str, SensorFault]] = {}
        self._torquers: dict[int, InjectedFault] = {}
        self.torquer_gains: Vector = (1.0, 1.0, 1.0)

    @property
    def faulty_sensors(self) -> set[str]:
        return {target for target, _ in self._sensors.values()}

    def change(self, fault: InjectedFault) -> None:
        """Faults of devices are passed over."""
        self._sensors.pop(fault.number, None)
        self._torquers.pop(fault.number, None)
        if fault.active and fault.target in TORQUERS:
            self._torquers[fault.number] = fault
        elif fault.active and fault.target in BOARD_SENSORS and fault.kind in SENSOR_KINDS:
            self._sensors[fault.number] = fault.target, SensorFault(fault, self._cycle_s)
        gains = dict.fromkeys(TORQUERS, 1.0)
        for torquer in self._torquers.values():
            gains[torquer.target] *= 0.0 if torquer.kind == "dead" else -1.0
        self.torquer_gains = as_vector(gains.values())

    def spoil(self, sensed: Sensed, time_s: float) -> Sensed:
        if not self._sensors:
            return sensed
        values: dict[str, Values] = dict(zip(BOARD_SENSORS, sensed[:3], strict=True))
        for target, fault in self._sensors.values():
            values[target] = fault.apply(values[target], time_s) or (0.0,) * len(values[target])
        field_t, rate_rad_s, sun = values.values()
        return Sensed(as_vector(field_t), as_vector(rate_rad_s), sun, sensed.wheel_momentum_n_m_s)

    def dipole_made(self, commanded_a_m2: Vector) -> Vector:
        x, y, z = self.torquer_gains
        return commanded_a_m2[0] * x, commanded_a_m2[1] * y, commanded_a_m2[2] * z
