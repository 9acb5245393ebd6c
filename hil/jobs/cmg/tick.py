"""One tick of the controller, compiled: the same functions serve the bench's host and the simulated loop."""

from typing import NamedTuple

from hil.flight.slew import Regulator, SlewProgress, error_vector, follow_targets, wanted_torque
from hil.flight.steering.algebra import Five
from hil.flight.steering.builtin import Tuning, steer
from hil.flight.steering.heuristic import Regions, steer_by_region
from hil.flight.steering.inverses import singularity_measure
from hil.flight.steering.limits import STILL, Limits, limit_rates
from hil.flight.steering.mpc import LookAhead, look_ahead
from hil.flight.steering.predictive.planner import Planner, is_slewing, note_command, replan
from hil.flight.steering.situation import Situation
from hil.maths.compiled import compiled
from hil.maths.types import Array, Quaternion, Vector
from hil.maths.vectors import add_scaled, scale
from hil.plant.air_bearing import tilt_rad
from hil.plant.cmg_array import Four, Pyramid, array_momentum, pyramid


class ControllerDesign(NamedTuple):
    """Everything about the controller that a run does not change, but for its targets."""

    regulator: Regulator
    law: int  # a law with a solver has here the one that it falls back on
    tuning: Tuning
    limits: Limits
    wheel_momentum_n_m_s: float
    wheel_speed_rad_s: float


class RigMeasurement(NamedTuple):
    time_s: float
    attitude: Quaternion
    rate_rad_s: Vector
    gimbal_rad: Four
    skew_rad: float
    wheel_speed_rad_s: Four


class TorqueDemand(NamedTuple):
    """What a steering law starts from."""

    progress: SlewProgress
    array: Pyramid  # in units of one wheel's nominal momentum
    torque_n_m: Vector
    attitude_error_rad: Vector


class SlewCommand(NamedTuple):
    """Vectors are in body axes."""

    gimbal_rate_rad_s: Four
    skew_rate_rad_s: float
    torque_n_m: Vector  # wanted on the platform
    attitude_error_rad: Vector  # the rotation vector from the target to the platform
    momentum_n_m_s: Vector  # the array's
    singularity: float  # det AAᵀ
    tilt_rad: float
    target: int  # counted from 1; 0 while the starting attitude is held
    fell_back: bool  # the law's solver failed or was skipped


@compiled
def guide(
    design: ControllerDesign, targets: Array, progress: SlewProgress, measured: RigMeasurement
) -> TorqueDemand:
    progress, error = follow_targets(targets, progress, measured.time_s, measured.attitude)
    w1, w2, w3, w4 = measured.wheel_speed_rad_s
    per_speed = 1.0 / design.wheel_speed_rad_s
    wheels = (w1 * per_speed, w2 * per_speed, w3 * per_speed, w4 * per_speed)
    array = pyramid(measured.gimbal_rad, measured.skew_rad, wheels)
    stored = scale(array_momentum(array), design.wheel_momentum_n_m_s)
    mean_wheel = 0.25 * (abs(w1) + abs(w2) + abs(w3) + abs(w4)) * per_speed * design.wheel_momentum_n_m_s
    torque = wanted_torque(
        design.regulator, error, measured.rate_rad_s, stored, mean_wheel, measured.skew_rad
    )
    return TorqueDemand(progress, array, torque, error_vector(error))


@compiled
def finish(
    design: ControllerDesign, measured: RigMeasurement, demand: TorqueDemand, rates: Five, fell_back: bool
) -> SlewCommand:
    """The command for a law's unlimited `rates`."""
    g1, g2, g3, g4, skew = limit_rates(design.limits, rates, measured.gimbal_rad, measured.skew_rad)
    return SlewCommand(
        (g1, g2, g3, g4),
        skew,
        demand.torque_n_m,
        demand.attitude_error_rad,
        scale(array_momentum(demand.array), design.wheel_momentum_n_m_s),
        singularity_measure(demand.array),
        tilt_rad(measured.attitude),
        demand.progress.target,
        fell_back,
    )


@compiled
def _situation(design: ControllerDesign, measured: RigMeasurement, demand: TorqueDemand) -> Situation:
    w1, w2, w3, w4 = measured.wheel_speed_rad_s
    inertia = design.wheel_momentum_n_m_s / design.wheel_speed_rad_s
    return Situation(
        measured.time_s - demand.progress.start_s,
        demand.progress.target,
        demand.attitude_error_rad,
        measured.rate_rad_s,
        (*measured.gimbal_rad, measured.skew_rad),
        (w1 * inertia, w2 * inertia, w3 * inertia, w4 * inertia),
    )


@compiled
def _torque_of(design: ControllerDesign, array: Pyramid, rates: Five) -> Vector:
    change = scale(array.by_skew, rates[4])
    for index in range(4):
        change = add_scaled(change, array.by_gimbal[index], rates[index])
    return scale(change, -design.wheel_momentum_n_m_s)


@compiled
def control(
    design: ControllerDesign,
    targets: Array,
    progress: SlewProgress,
    measured: RigMeasurement,
    fall_back: bool,
    regions: Regions | None,
    mpc: LookAhead | None,
    planner: Planner | None,
) -> tuple[SlewProgress, SlewCommand]:
    """A whole tick with a built-in law.

    At most one of the last three is given. numba drops the branch of an argument that is None, so nobody
    waits for a law to compile that they do not use.
    """
    demand = guide(design, targets, progress, measured)
    array, skew_rad = demand.array, measured.skew_rad
    momentum_rate = scale(demand.torque_n_m, -1.0 / design.wheel_momentum_n_m_s)
    elapsed_s = measured.time_s - demand.progress.start_s
    rates, steered, fell_back = STILL, False, False
    if regions is not None:
        rates, steered = steer_by_region(regions, elapsed_s, array, skew_rad, momentum_rate), True
    if mpc is not None:
        if not fall_back:
            steered, rates = look_ahead(mpc, _situation(design, measured, demand), array, momentum_rate)
        fell_back = not steered
    if planner is not None:
        now = _situation(design, measured, demand)
        if is_slewing(planner, now):
            if not fall_back:
                steered, rates = replan(planner, now)
            fell_back = not steered
        if steered:
            demand = TorqueDemand(demand.progress, array, _torque_of(design, array, rates), now.error_rad)
    if not steered:
        rates = steer(design.law, design.tuning, elapsed_s, array, skew_rad, momentum_rate)
    command = finish(design, measured, demand, rates, fell_back)
    if planner is not None:
        note_command(planner, (*command.gimbal_rate_rad_s, command.skew_rate_rad_s))
    return demand.progress, command
