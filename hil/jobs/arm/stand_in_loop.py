"""An air-bearing rig in place of the base. Arm, wheels and paddles are simulated; the attitude is measured.

With k the scale, the platform's angles and rates are k times the base's, and time is not scaled. So the CMGs
must hold −k·J·ω, where J is the platform's inertia and ω the rate that the simulated parts give the base.
Nothing steers the platform to the simulated attitude: what it does reaches the CMGs only through the law.
"""

import math

import numpy as np

from hil.bench.drives import rig_limits
from hil.bench.host import BenchFault
from hil.bench.plan import attitude_sensor_name
from hil.bench.sequence import RigIo, Steps
from hil.config.bench import Bench
from hil.jobs.arm.arm_loop import ArmLoop
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.satellite import ArmMeasurement
from hil.jobs.arm.schema import ArmScenario
from hil.jobs.cmg_rig.imbalance import calibrated_imbalance_n_m
from hil.jobs.cmg_rig.plan import rig_axes
from hil.jobs.cmg_rig.schema import GIMBALS, WHEELS
from hil.jobs.cmg_rig.sequence import end_rig, measured_skew_rad, start_rig
from hil.maths.quaternions import attitude_error, from_rotation_vector, to_rotation_vector
from hil.maths.types import NO_ROTATION, ZERO, Array, as_vector
from hil.plant.air_bearing import gravity_torque
from hil.plant.cmg_array import pyramid
from hil_drivers.clock import SECOND
from hil_drivers.signals import AttitudeSample, Signal

_TRACKING_GAIN_PER_S = 2.0
_DAMPING = 1e-3  # of the inverse, in squared wheel momenta
_MOST_SHORTFALL = 0.5  # of a wheel's momentum
_TRAVEL_MARGIN_RAD = math.radians(5.0)
# The gyro's noise would swamp the scaled rate, so quick changes come from the gimbals' encoders.
_GYRO_SMOOTHING_S = 3.0


class StandInLoop(ArmLoop):
    def __init__(self, scenario: ArmScenario, bench: Bench) -> None:
        io = RigIo(rig_axes(bench), attitude_sensor_name(bench), 1 / scenario.host.rate_hz)
        super().__init__(scenario, io)
        self._array, self._scale = scenario.stand_in.cmg, scenario.stand_in.angle_scale
        believed = scenario.as_believed().stand_in
        self._believed_array = believed.cmg
        self._inertia = np.array(believed.platform.inertia_kg_m2)
        self._imbalance_n_m = calibrated_imbalance_n_m(scenario, bench, believed.platform)
        self._gravity_n_m = self._absorbed = np.zeros(3)  # gravity's torque, and its sum over time
        self._watches_rate = scenario.rules_version >= 2
        self._mobility = np.linalg.inv(self._inertia)
        self._limits = rig_limits(bench)
        self._origin = NO_ROTATION
        self._gyro_sum, self._gyro_count = np.zeros(3), 0
        self._stored = self._stored_at_start = self._drift_rad_s = np.zeros(3)
        self._wanted = self._wanted_before = np.zeros(3)
        self._jacobian = np.zeros((3, 4))
        # Compiles.
        gravity_torque(ZERO, NO_ROTATION)
        pyramid((0.0, 0.0, 0.0, 0.0), 1.0, (0.0, 0.0, 0.0, 0.0))
        to_rotation_vector(attitude_error(from_rotation_vector(ZERO), NO_ROTATION))

    def on_reading(self, device: str, reading: Signal, now_ns: int) -> None:
        super().on_reading(device, reading, now_ns)
        if isinstance(reading, AttitudeSample) and self._state:
            self._gyro_sum += self._io.rate_rad_s
            self._gyro_count += 1

    def tick(self, time_s: float, now_ns: int) -> None:
        # The guard holds this limit only for a sensor that gives a rate.
        rate_deg_s, most_deg_s = math.degrees(math.hypot(*self._io.rate_rad_s)), self._limits.max_rate_deg_s
        if self._watches_rate and rate_deg_s > most_deg_s:
            raise BenchFault(
                f"the platform's rate reached {rate_deg_s:.3g} deg/s, past the limit of {most_deg_s:g}; "
                "balance the platform, or lower stand_in.angle_scale"
            )
        super().tick(time_s, now_ns)

    def _prepare(self) -> Steps:
        yield from start_rig(self, self._io, self._array, self._limits)
        self._origin, self._stored_at_start = self._io.attitude, self._read_array(0)

    def _gimbal_rad(self, name: str, now_ns: int) -> float:
        """A reading is a tick old, and the gimbal has followed its set-point since."""
        state = self._io.states[name]
        age_s = min(max((now_ns - state.time_ns) / SECOND, 0.0), 2 * self._io.period_s)
        return state.position_rad + self._io.speeds_rad_s[name] * age_s

    def _read_array(self, now_ns: int) -> Array:
        """Its momentum. Renews the Jacobian too."""
        states, wheel_kg_m2 = self._io.states, self._believed_array.wheel.inertia_kg_m2
        g1, g2, g3, g4 = (self._gimbal_rad(name, now_ns) for name in GIMBALS)
        h1, h2, h3, h4 = (states[name].speed_rad_s * wheel_kg_m2 for name in WHEELS)
        array = pyramid((g1, g2, g3, g4), measured_skew_rad(self._io, self._believed_array), (h1, h2, h3, h4))
        self._jacobian = np.array(array.by_gimbal).T
        momentum: Array = np.sum(array.wheels, axis=0)
        return momentum

    def _measure(self, elapsed_s: float, now_ns: int) -> ArmMeasurement:
        self._satellite.advance(elapsed_s)
        simulated = self._satellite.measure()
        self._wanted_before, self._wanted = self._wanted, -self._scale * self._inertia @ simulated.rate_rad_s
        self._absorbed = self._absorbed + self._gravity_n_m * elapsed_s
        self._gravity_n_m = np.array(gravity_torque(self._imbalance_n_m, self._io.attitude))
        stored_before = self._stored
        self._stored = self._read_array(now_ns) - self._stored_at_start - self._absorbed
        by_array, on_average = -np.array([self._stored, (stored_before + self._stored) / 2]) @ self._mobility
        if self._gyro_count:
            share = min(elapsed_s / _GYRO_SMOOTHING_S, 1.0)
            unexplained = self._gyro_sum / self._gyro_count - on_average
            self._drift_rad_s = self._drift_rad_s + share * (unexplained - self._drift_rad_s)
            self._gyro_sum, self._gyro_count = np.zeros(3), 0
        turned_rad = to_rotation_vector(attitude_error(self._io.attitude, self._origin))
        return simulated._replace(
            attitude=from_rotation_vector(as_vector(angle / self._scale for angle in turned_rad)),
            rate_rad_s=as_vector((by_array + self._drift_rad_s) / self._scale),
        )

    def _act(self, state: ArmState) -> None:
        self._satellite.drive(self._controller.speeds_rad_s)
        wheel_n_m_s, gimbal = self._array.wheel.momentum_n_m_s, self._array.gimbal
        shortfall = self._wanted_before - self._stored
        lower, upper = gimbal.travel_rad
        angles = [self._io.states[name].position_rad for name in GIMBALS]
        near_a_stop = min(angles) < lower + _TRAVEL_MARGIN_RAD or max(angles) > upper - _TRAVEL_MARGIN_RAD
        if near_a_stop or np.linalg.norm(shortfall) > _MOST_SHORTFALL * wheel_n_m_s:
            remedy = ", or balance the platform" if self._absorbed.any() else ""
            raise BenchFault(f"the CMGs cannot give the scaled reaction; lower stand_in.angle_scale{remedy}")
        torque = (self._wanted - self._wanted_before) / self._io.period_s + _TRACKING_GAIN_PER_S * shortfall
        torque += self._gravity_n_m
        gram = self._jacobian @ self._jacobian.T + _DAMPING * wheel_n_m_s**2 * np.eye(3)
        rates = self._jacobian.T @ np.linalg.solve(gram, torque)
        rates /= max(1.0, float(np.abs(rates).max()) / gimbal.max_rate_rad_s)
        self._io.speeds_rad_s.update(zip(GIMBALS, rates.tolist(), strict=True))

    def _end(self) -> Steps:
        yield from end_rig(self, self._io, self._array)
