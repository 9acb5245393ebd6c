"""The true state of the spacecraft at one tick. Importing this does not load numba."""

import math

from hil.trace.messages import JobState
from hil_drivers.signals import Quaternion, Vector

OWN_MODE = -1  # a mode of the board's own, which its telemetry names


class SpacecraftState(JobState, frozen=True):
    attitude: Quaternion  # body to TEME
    rate_rad_s: Vector
    field_body_t: Vector
    sunlit: float  # the share of the sun's disc in view
    dipole_a_m2: Vector  # the board's newest command
    wheel_momentum_n_m_s: Vector
    mode: int  # the board's: a BoardMode, or OWN_MODE
    pointing_error_deg: float | None  # true attitude against the target; None if the law has none
    estimation_error_deg: float | None  # the board's attitude against the true one; None if it has none
    sun_body: Vector = (0.0, 0.0, 0.0)  # a unit vector, in shadow too
    wheels_n_m_s: tuple[float, ...] = ()  # each wheel's own momentum


def figures_of(state: SpacecraftState) -> dict[str, float]:
    """What an operator watches, and a fault's condition can name."""
    figures = {"rate_deg_s": math.degrees(math.hypot(*state.rate_rad_s)), "sunlit": state.sunlit}
    if state.pointing_error_deg is not None:
        figures["pointing_error_deg"] = state.pointing_error_deg
    return figures
