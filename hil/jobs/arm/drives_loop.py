"""Real joints and wheels on a fixed mount. They are measured; the base that they would turn is integrated."""

import math

import numpy as np

from hil.bench.drives import find_axes
from hil.bench.host import BenchFault
from hil.bench.sequence import RigIo, Steps
from hil.config.bench import Bench
from hil.jobs.arm.arm_loop import ArmLoop
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.satellite import ArmMeasurement
from hil.jobs.arm.schema import WHEELS, ArmScenario

_APPROACH_SHARE = 0.5  # of a joint's greatest rate
_FINE_GAIN_PER_S = 2.5
_FINE_S = 1.5
_MOST_JOINT_ERROR_RAD = math.radians(2.0)
_MOST_WHEEL_LAG_S = 2.0  # at full torque


class DrivesLoop(ArmLoop):
    def __init__(self, scenario: ArmScenario, bench: Bench) -> None:
        self._robot = scenario.robot
        self._joints = scenario.robot.joint_names
        self._names = (*self._joints, *WHEELS)
        super().__init__(scenario, RigIo(find_axes(bench, self._names), None, 1 / scenario.host.rate_hz))

    def _prepare(self) -> Steps:
        io, start_rad = self._io, dict(zip(self._joints, self._start_rad.tolist(), strict=True))
        self.activity = "home"
        yield from io.enable()
        yield from io.ramp(WHEELS, 0.0, self._robot.wheels.max_acceleration_rad_s2)
        rates = zip(self._joints, self._robot.max_rates_rad_s, strict=True)
        yield from io.home(start_rad, {name: _APPROACH_SHARE * rate for name, rate in rates})
        # What is left over would otherwise be made up during the run, and push the base.
        self.activity = "ready"
        for _ in range(math.ceil(_FINE_S / io.period_s)):
            io.speeds_rad_s |= {
                name: _FINE_GAIN_PER_S * (angle - io.states[name].position_rad)
                for name, angle in start_rad.items()
            }
            yield
        yield from io.halt(self._joints)
        self.activity = "run"

    def _measure(self, elapsed_s: float, now_ns: int) -> ArmMeasurement:
        states = self._io.states
        self._satellite.follow(
            elapsed_s,
            [states[name].position_rad for name in self._joints],
            [states[name].speed_rad_s for name in self._names],
        )
        return self._satellite.measure()

    def _act(self, state: ArmState) -> None:
        speeds_rad_s = dict(zip(self._names, self._controller.speeds_rad_s.tolist(), strict=True))
        worst = int(np.abs(state.joint_error_rad).argmax())
        # A reading is a tick old, which is no error.
        allowed_rad = _MOST_JOINT_ERROR_RAD + 3 * self._io.period_s * self._robot.max_rates_rad_s[worst]
        if abs(state.joint_error_rad[worst]) > allowed_rad:
            off_deg = abs(math.degrees(state.joint_error_rad[worst]))
            raise BenchFault(
                f"{self._joints[worst]}: {off_deg:.2g} deg off its path; "
                "check for a jam, and the drive's current limit"
            )
        for name in WHEELS:
            lag_rad_s = abs(speeds_rad_s[name] - self._io.states[name].speed_rad_s)
            if lag_rad_s > _MOST_WHEEL_LAG_S * self._robot.wheels.max_acceleration_rad_s2:
                raise BenchFault(
                    f"{name}: {lag_rad_s:.3g} rad/s behind its set-point; check for a jam, "
                    "and that the drive's current limit gives robot.wheels.max_torque_n_m"
                )
        self._io.speeds_rad_s |= speeds_rad_s

    def _end(self) -> Steps:
        self.activity = "stop"
        yield from self._io.halt(self._joints)
        self.activity = "spin down"
        yield from self._io.ramp(WHEELS, 0.0, self._robot.wheels.max_acceleration_rad_s2)
