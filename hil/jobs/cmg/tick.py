"""One tick of the controller, compiled. It serves the host and the simulation."""

from typing import TYPE_CHECKING, NamedTuple

from hil.flight.slew import SlewProgress, error_vector, follow_targets, wanted_torque
from hil.flight.steering.algebra import Five
from hil.flight.steering.inverses import singularity_measure
from hil.flight.steering.limits import limit_rates
from hil.jobs.cmg.laws import LAWS
from hil.jobs.cmg.laws.law import ControllerDesign, LawOutput, RunningLaw, Situation
from hil.jobs.records import Record
from hil.maths.compiled import compiled
from hil.maths.types import Array, Quaternion, Vector
from hil.maths.vectors import scale, store, subtract
from hil.plant.air_bearing import gravity_torque, tilt_rad
from hil.plant.cmg_array import Four, array_momentum, pyramid
from hil.plant.cmg_platform import SKEW

if TYPE_CHECKING:
    from hil.jobs.cmg.schema import CmgScenario


class RigMeasurement(NamedTuple):
    time_s: float
    attitude: Quaternion
    rate_rad_s: Vector
    gimbal_rad: Four
    skew_rad: float
    wheel_speed_rad_s: Four


@compiled
def assess(
    design: ControllerDesign, targets: Array, progress: SlewProgress, measured: RigMeasurement
) -> Situation:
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
    torque = subtract(torque, gravity_torque(design.imbalance_n_m, measured.attitude))
    inertia = design.wheel_momentum_n_m_s / design.wheel_speed_rad_s
    return Situation(
        progress=progress,
        time_s=measured.time_s - progress.start_s,
        error_rad=error_vector(error),
        rate_rad_s=measured.rate_rad_s,
        gimbal_rad=measured.gimbal_rad,
        skew_rad=measured.skew_rad,
        joints_rad=(*measured.gimbal_rad, measured.skew_rad),
        wheels_n_m_s=(w1 * inertia, w2 * inertia, w3 * inertia, w4 * inertia),
        array=array,
        momentum_rate=scale(torque, -1.0 / design.wheel_momentum_n_m_s),
        torque_n_m=torque,
    )


@compiled
def finish(
    design: ControllerDesign, measured: RigMeasurement, now: Situation, output: LawOutput, state: Record
) -> Five:
    """Fill in `state`, a record of a `RigState`, and return the rates within their limits."""
    rates = limit_rates(design.limits, output.rates_rad_s, now.gimbal_rad, now.skew_rad)
    state["time_s"] = measured.time_s
    store(state["attitude"], measured.attitude)
    store(state["rate_rad_s"], measured.rate_rad_s)
    store(state["gimbal_rad"], measured.gimbal_rad)
    state["skew_rad"] = measured.skew_rad
    store(state["wheel_speed_rad_s"], measured.wheel_speed_rad_s)
    store(state["gimbal_rate_rad_s"], rates[:SKEW])
    state["skew_rate_rad_s"] = rates[SKEW]
    store(state["torque_n_m"], output.torque_n_m)
    store(state["attitude_error_rad"], now.error_rad)
    store(state["momentum_n_m_s"], scale(array_momentum(now.array), design.wheel_momentum_n_m_s))
    state["singularity"] = singularity_measure(now.array)
    state["tilt_rad"] = tilt_rad(measured.attitude)
    state["target"] = now.progress.target
    state["fell_back"] = output.fell_back
    return rates


# Here, beside `control`, the import of LAWS makes a change to any law renew the compiled cache.
def build_law(scenario: "CmgScenario", design: ControllerDesign) -> RunningLaw:
    return LAWS[scenario.control.law].build(scenario, design)


@compiled
def control(
    design: ControllerDesign,
    law: RunningLaw,
    targets: Array,
    progress: SlewProgress,
    measured: RigMeasurement,
    skip_solver: bool,
    state: Record,
) -> tuple[SlewProgress, Five]:
    now = assess(design, targets, progress, measured)
    return now.progress, finish(design, measured, now, law.steer(now, skip_solver), state)
