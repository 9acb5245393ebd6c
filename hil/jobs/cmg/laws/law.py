"""What a built-in steering law is given, what it gives back, and what it says of itself."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

from hil.flight.slew import Regulator, SlewProgress
from hil.flight.steering.algebra import Five
from hil.flight.steering.limits import Limits
from hil.maths.types import Vector
from hil.plant.cmg_array import Four, Pyramid

if TYPE_CHECKING:
    from hil.jobs.cmg.control_schema import Steering
    from hil.jobs.cmg.schema import CmgScenario


class ControllerDesign(NamedTuple):
    """What is the same under every law, and throughout a run."""

    regulator: Regulator
    limits: Limits
    wheel_momentum_n_m_s: float
    wheel_speed_rad_s: float
    imbalance_n_m: Vector  # weight × the centre of mass' offset, whose torque is fed forward

    @property
    def has_skew_drive(self) -> bool:
        return self.limits.skew.max_rate_rad_s > 0


class Situation(NamedTuple):
    """One tick. Vectors are in body axes."""

    progress: SlewProgress
    time_s: float  # since the run began
    error_rad: Vector  # the rotation vector from the target to the platform
    rate_rad_s: Vector
    gimbal_rad: Four
    skew_rad: float
    joints_rad: Five  # the two above together
    wheels_n_m_s: Four
    array: Pyramid  # in units of one wheel's nominal momentum
    momentum_rate: Vector  # wanted of the array, likewise
    torque_n_m: Vector  # the same demand, as a torque on the platform


class LawOutput(NamedTuple):
    rates_rad_s: Five  # before the limits
    torque_n_m: Vector  # that the law means to give the platform
    fell_back: bool  # its solver failed or was skipped


class RunningLaw(Protocol):
    """A NamedTuple whose `steer` is compiled. What it remembers between ticks, it keeps in arrays."""

    def steer(self, now: Situation, skip_solver: bool) -> LawOutput: ...


class BuiltInLaw(NamedTuple):
    description: str
    build: Callable[["CmgScenario", ControllerDesign], RunningLaw]
    moves_skew: Callable[["Steering"], bool] = lambda steering: True
    skew_is_optional: bool = False  # on a rig with no skew drive, it does without
    follows_gains: bool = True  # attitude_gain and rate_gain shape its slews
    variants: dict[str, str] = {}  # for `hil cmg compare`: a name, and its setting under control.steering
    locked_variant: str | None = None  # the one that holds skew still, to show what moving it gains

    def needs_skew(self, steering: "Steering") -> bool:
        return self.moves_skew(steering) and not self.skew_is_optional
