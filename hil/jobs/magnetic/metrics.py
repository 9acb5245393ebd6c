"""The metrics of a magnetic run, tallied tick by tick in one record."""

import math

import numpy as np

from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.records import Record, blank_record
from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector, as_vector
from hil.world.constants import EARTH_MU_M3_S2

_PLAIN = ("initial_rate_deg_s", "final_rate_deg_s", "detumble_time_s", "peak_pointing_error_deg")
_ERRORS = ("pointing", "estimation")  # each has a row for sunlight and one for eclipse, of sum and count
_TALLY = np.dtype(
    [(name, float) for name in (*_PLAIN, "detumbled_below_deg_s", "last_orbit_from_s")]
    + [(name, float, (2, 2)) for name in _ERRORS]
)


class MetricsRecorder:
    """Give it the state of every tick, the first and the last included. Its memory does not grow."""

    def __init__(self, scenario: MagneticScenario) -> None:
        self.tally = tally = blank_record(_TALLY)
        tally["detumbled_below_deg_s"] = scenario.detumbled_below_deg_s
        tally["last_orbit_from_s"] = scenario.ticks / scenario.host.rate_hz - _period_s(scenario)
        tally["pointing"] = tally["estimation"] = 0.0

    def add(self, state: SpacecraftState) -> None:
        add_rate(self.tally, float(state.time_s), as_vector(state.rate_rad_s))
        errors_deg = (state.pointing_error_deg, state.estimation_error_deg)
        pointing_deg, estimation_deg = (math.nan if error is None else float(error) for error in errors_deg)
        add_errors(self.tally, float(state.time_s), float(state.sunlit), pointing_deg, estimation_deg)

    def result(self) -> dict[str, float | None]:
        """None for a metric that was never reached."""
        metrics = {name: float(self.tally[name]) for name in _PLAIN}
        for name in _ERRORS:
            sunlit, eclipsed = self.tally[name]
            for part, (total, count) in {
                "": sunlit + eclipsed,
                "_sunlit": sunlit,
                "_eclipsed": eclipsed,
            }.items():
                metrics[f"{name}_error{part}_deg"] = float(total / count) if count else math.nan
        if scored := self.tally["pointing"][:, 1].sum():
            metrics["estimate_available_percent"] = float(100 * self.tally["estimation"][:, 1].sum() / scored)
        return {"estimate_available_percent": None} | {
            name: value if math.isfinite(value) else None for name, value in metrics.items()
        }


@compiled
def add_rate(tally: Record, time_s: float, rate_rad_s: Vector) -> None:
    rate_deg_s = math.degrees(math.sqrt(rate_rad_s[0] ** 2 + rate_rad_s[1] ** 2 + rate_rad_s[2] ** 2))
    if math.isnan(tally["initial_rate_deg_s"]):
        tally["initial_rate_deg_s"] = rate_deg_s
    tally["final_rate_deg_s"] = rate_deg_s
    if not rate_deg_s < tally["detumbled_below_deg_s"]:
        tally["detumble_time_s"] = math.nan
    elif math.isnan(tally["detumble_time_s"]):
        tally["detumble_time_s"] = time_s


@compiled
def add_errors(
    tally: Record, time_s: float, sunlit: float, pointing_deg: float, estimation_deg: float
) -> None:
    """An error that does not exist is NaN. With half the sun's disc or more in view, it is day."""
    if time_s >= tally["last_orbit_from_s"]:
        row = 0 if sunlit >= 0.5 else 1
        _add_to_mean(tally["pointing"][row], pointing_deg)
        _add_to_mean(tally["estimation"][row], estimation_deg)
        if not pointing_deg <= tally["peak_pointing_error_deg"]:
            tally["peak_pointing_error_deg"] = pointing_deg


@compiled
def _add_to_mean(sum_and_count: Array, value: float) -> None:
    if not math.isnan(value):
        sum_and_count[0] += value
        sum_and_count[1] += 1.0


def _period_s(scenario: MagneticScenario) -> float:
    """Of the osculating orbit at the start."""
    position_m, velocity_m_s = scenario.orbit.build().teme(scenario.orbit.start_instant(), np.zeros(1))
    semi_major_axis_m = 1 / (2 / np.linalg.norm(position_m) - np.sum(velocity_m_s**2) / EARTH_MU_M3_S2)
    return math.tau * math.sqrt(semi_major_axis_m**3 / EARTH_MU_M3_S2)
