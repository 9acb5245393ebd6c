"""The controller that `hil sim` and the bench's host call each tick: it drives the joints and the wheels."""

import math

import numpy as np

from hil.jobs.arm.drives import joints_and_wheels
from hil.jobs.arm.laws import LAWS
from hil.jobs.arm.laws.pd import ArmSituation
from hil.jobs.arm.messages import ArmState, Stage
from hil.jobs.arm.momentum import ArmMomentum
from hil.jobs.arm.move import planned_path
from hil.jobs.arm.satellite import ArmMeasurement
from hil.jobs.arm.schema import ArmScenario
from hil.maths.quaternions import to_rotation_vector
from hil.maths.types import NO_ROTATION, Vector, as_vector

_TRACKING_GAIN_PER_S = 0.2  # low, since every correction of a joint is a kick to the base
_SETTLED_SHARE = 0.1  # of the boundary's angle, and of its rate at zero


class ArmController:
    """For one run. Everything is compiled by the time the constructor returns."""

    def __init__(self, scenario: ArmScenario) -> None:
        self._wheels = scenario.robot.wheels
        self._period_s = 1 / scenario.host.rate_hz
        self._max_angle_rad = scenario.max_angle_rad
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
        self._law = LAWS[scenario.control.law](scenario, self._arm)
        self.speeds_rad_s = np.zeros(len(self._max_speeds_rad_s))  # wanted of the joints, then the wheels
        self._joint_speeds, self._wheel_speeds = joints_and_wheels(self.speeds_rad_s)
        to_rotation_vector(NO_ROTATION)  # compiles

    def step(self, time_s: float, measured: ArmMeasurement) -> ArmState:
        """Renews `speeds_rad_s`."""
        self._path_s += self._law.pace * (time_s - self._time_s)
        self._time_s = time_s
        self._arm.pose(measured.joint_rad)
        momentum = self._arm.of(measured.joint_rate_rad_s)
        inertia = as_vector(self._arm.inertia_kg_m2.diagonal().tolist())
        stored = measured.wheel_speed_rad_s * self._wheels.inertia_kg_m2
        angle = to_rotation_vector(measured.attitude)
        wanted_rad, _ = self._path.at(self._path_s)
        planned_rad_s = self._path.at(self._path_s + self._period_s / 2)[1]
        error_rad = wanted_rad - measured.joint_rad
        asked_rad_s = planned_rad_s + _TRACKING_GAIN_PER_S * error_rad
        now = ArmSituation(angle, measured.rate_rad_s, inertia, momentum, stored, planned_rad_s, asked_rad_s)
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
            arm_momentum_n_m_s=as_vector(momentum.tolist()),
            wheel_momentum_n_m_s=as_vector(stored.tolist()),
            inertia_kg_m2=inertia,
            torque_n_m=as_vector(torque),
            pace=self._law.pace,
            joint_error_rad=tuple(error_rad.tolist()),
            stage=self._stage(angle, measured.rate_rad_s, inertia),
        )

    def _stage(self, angle: Vector, rate: Vector, inertia: Vector) -> Stage:
        path, now_s = self._path, self._path_s + 1e-9
        if now_s < path.start_s:
            return Stage.WAITING
        if now_s < path.end_s - path.ramp_s:
            return Stage.STARTING if now_s < path.start_s + path.ramp_s else Stage.CRUISING
        if now_s < path.end_s:
            return Stage.BRAKING
        reach = 2 * self._wheels.max_torque_n_m * self._max_angle_rad
        settled = all(
            abs(turned) <= _SETTLED_SHARE * self._max_angle_rad
            and abs(turning) <= _SETTLED_SHARE * math.sqrt(reach / moment)
            for turned, turning, moment in zip(angle, rate, inertia, strict=True)
        )
        return Stage.SETTLED if settled else Stage.STOPPED
