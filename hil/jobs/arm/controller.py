"""The controller that `hil sim` and the bench's host call each tick: it drives the joints and the wheels."""

import math
from typing import NamedTuple

import numpy as np

from hil.jobs.arm.drives import joints_and_wheels
from hil.jobs.arm.laws.own import law_type
from hil.jobs.arm.laws.pd import ArmSituation
from hil.jobs.arm.messages import ArmState, Stage
from hil.jobs.arm.momentum import ArmMomentum
from hil.jobs.arm.move import planned_path
from hil.jobs.arm.robot_schema import ReactionWheels
from hil.jobs.arm.satellite import ArmMeasurement
from hil.jobs.arm.schema import ArmScenario
from hil.maths.quaternions import to_rotation_vector
from hil.maths.types import NO_ROTATION, Array, Vector, as_vector

_TRACKING_GAIN_PER_S = 0.2  # low, since every correction of a joint is a kick to the base
_SETTLED_SHARE = 0.1  # of the boundary's angle, and of its rate at zero


class _Momenta(NamedTuple):
    inertia_kg_m2: Vector
    arm_n_m_s: Array
    wheels_n_m_s: Array


def _momenta(arm: ArmMomentum, wheels: ReactionWheels, measured: ArmMeasurement) -> _Momenta:
    """It leaves `arm` in the measured pose."""
    arm.pose(measured.joint_rad)
    return _Momenta(
        as_vector(arm.inertia_kg_m2.diagonal().tolist()),
        arm.of(measured.joint_rate_rad_s),
        measured.wheel_speed_rad_s * wheels.inertia_kg_m2,
    )


class ArmController:
    """For one run. Everything is compiled by the time the constructor returns.

    It steers by what it believes. Its states have the true masses, since the boundary is judged on them.
    """

    def __init__(self, truth: ArmScenario) -> None:
        scenario = truth.as_believed()
        self._true_wheels, self._true_max_angle_rad = truth.robot.wheels, truth.max_angle_rad
        self._true_arm = None if truth.robot == scenario.robot else ArmMomentum(truth.robot)
        self._wheels = scenario.robot.wheels
        self._period_s = 1 / scenario.host.rate_hz
        self._path = planned_path(scenario.move)
        self._arm = ArmMomentum(scenario.robot)
        self._max_speeds_rad_s = np.array(
            [*scenario.robot.max_rates_rad_s, *[self._wheels.max_speed_rad_s] * 3]
        )
        self._max_changes_rad_s = self._period_s * np.radians(
            [link.max_acceleration_deg_s2 for link in scenario.robot.links]
        )
        self._time_s = 0.0
        self._path_s = 0.0  # how far the move has got, on its own clock
        self._law = law_type(scenario)(scenario, self._arm)
        self.speeds_rad_s = np.zeros(len(self._max_speeds_rad_s))  # wanted of the joints, then the wheels
        self._joint_speeds, self._wheel_speeds = joints_and_wheels(self.speeds_rad_s)
        to_rotation_vector(NO_ROTATION)  # compiles

    def step(self, time_s: float, measured: ArmMeasurement) -> ArmState:
        """Renews `speeds_rad_s`."""
        self._path_s += self._law.pace * (time_s - self._time_s)
        self._time_s = time_s
        believed = _momenta(self._arm, self._wheels, measured)
        true = _momenta(self._true_arm, self._true_wheels, measured) if self._true_arm else believed
        angle = to_rotation_vector(measured.attitude)
        wanted_rad, _ = self._path.at(self._path_s)
        planned_rad_s = self._path.at(self._path_s + self._period_s / 2)[1]
        error_rad = wanted_rad - measured.joint_rad
        asked_rad_s = planned_rad_s + _TRACKING_GAIN_PER_S * error_rad
        now = ArmSituation(
            time_s=time_s,
            angle_rad=angle,
            rate_rad_s=measured.rate_rad_s,
            joint_rad=measured.joint_rad,
            joint_rate_rad_s=measured.joint_rate_rad_s,
            inertia_kg_m2=believed.inertia_kg_m2,
            arm_momentum_n_m_s=believed.arm_n_m_s,
            wheel_momentum_n_m_s=believed.wheels_n_m_s,
            planned_rad_s=planned_rad_s,
            asked_rad_s=asked_rad_s,
        )
        most = self._wheels.max_torque_n_m
        torque = [min(max(value, -most), most) for value in self._law.torque_n_m(now)]
        # All joints change speed in step: where their momenta cancel, one that lagged would kick the base.
        change = self._law.pace * asked_rad_s - self._joint_speeds
        self._joint_speeds += change / max(1.0, float(np.abs(change / self._max_changes_rad_s).max()))
        self._wheel_speeds -= np.multiply(torque, self._period_s / self._wheels.inertia_kg_m2)
        np.clip(self.speeds_rad_s, -self._max_speeds_rad_s, self._max_speeds_rad_s, out=self.speeds_rad_s)
        return ArmState(
            time_s=time_s,
            attitude=measured.attitude,
            angle_rad=angle,
            rate_rad_s=measured.rate_rad_s,
            joint_rad=tuple(measured.joint_rad.tolist()),
            joint_rate_rad_s=tuple(measured.joint_rate_rad_s.tolist()),
            arm_momentum_n_m_s=as_vector(true.arm_n_m_s.tolist()),
            wheel_momentum_n_m_s=as_vector(true.wheels_n_m_s.tolist()),
            inertia_kg_m2=true.inertia_kg_m2,
            torque_n_m=as_vector(torque),
            pace=self._law.pace,
            joint_error_rad=tuple(error_rad.tolist()),
            stage=self._stage(angle, measured.rate_rad_s, true.inertia_kg_m2),
        )

    def _stage(self, angle: Vector, rate: Vector, inertia: Vector) -> Stage:
        path, now_s = self._path, self._path_s + 1e-9
        if now_s < path.start_s:
            return Stage.WAITING
        if now_s < path.end_s - path.ramp_s:
            return Stage.STARTING if now_s < path.start_s + path.ramp_s else Stage.CRUISING
        if now_s < path.end_s:
            return Stage.BRAKING
        reach = 2 * self._true_wheels.max_torque_n_m * self._true_max_angle_rad
        settled = all(
            abs(turned) <= _SETTLED_SHARE * self._true_max_angle_rad
            and abs(turning) <= _SETTLED_SHARE * math.sqrt(reach / moment)
            for turned, turning, moment in zip(angle, rate, inertia, strict=True)
        )
        return Stage.SETTLED if settled else Stage.STOPPED
