"""Whether the supplies can give what a whole run will ask: current, voltage and slew."""

import math
from typing import NamedTuple

import numpy as np

from hil.bench.coils import Coils
from hil.config.bench import Bench
from hil.config.cage_build import BenchCage
from hil.errors import InputError
from hil.maths.types import Array

_ROUNDING = 1 + 1e-9


class CoilDemand(NamedTuple):
    """Of each coil, at its worst."""

    lowest_a: Array
    highest_a: Array
    voltage_v: Array
    slew_a_s: Array


def the_cage(bench: Bench) -> BenchCage:
    if bench.cage is None:
        raise InputError("is missing; describe the coils and their supplies", "bench.cage")
    return bench.cage


def calibrated_cage(bench: Bench) -> BenchCage:
    if not (cage := the_cage(bench)).calibrated:
        raise InputError(
            "is not calibrated yet; run `hil calibrate cage --bench` on this bench, "
            "and name the file that it writes under `calibrations: {cage: ...}`",
            "bench.cage",
        )
    return cage


def currents_for_a(cage: BenchCage, fields_ut: Array) -> Array:
    """Effective currents, which a coil's response may raise to larger set-points."""
    return np.asarray(np.linalg.solve(cage.matrix_ut_per_a, (fields_ut - cage.ambient_ut).T).T)


def demand_of(cage: BenchCage, times_s: Array, currents_a: Array, steps: bool = False) -> CoilDemand:
    """The currents run straight between these times. `steps` need only settle, however slowly."""
    slews = np.diff(currents_a, axis=0) / np.diff(times_s)[:, None] * (not steps)
    resistance, inductance = _circuit(cage)
    at_ends = [np.abs(resistance * ends + inductance * slews) for ends in (currents_a[:-1], currents_a[1:])]
    return CoilDemand(
        currents_a.min(0), currents_a.max(0), np.max(at_ends, axis=(0, 1)), np.abs(slews).max(0)
    )


def check_tumble(bench: Bench, strongest_t: float, rate_rad_s: float) -> None:
    """A field of this strength that may point anywhere, and turns this fast."""
    cage = calibrated_cage(bench)
    nulling_a = currents_for_a(cage, np.zeros((1, 3)))[0]
    swing_a = np.linalg.norm(np.linalg.inv(cage.matrix_ut_per_a), axis=1) * strongest_t * 1e6
    resistance, inductance = _circuit(cage)
    voltage_v = np.abs(resistance * nulling_a) + swing_a * np.hypot(resistance, inductance * rate_rad_s)
    demand = CoilDemand(nulling_a - swing_a, nulling_a + swing_a, voltage_v, swing_a * rate_rad_s)
    subject = f"this orbit's {strongest_t * 1e6:.1f} µT"
    check_demand(bench, demand, subject, f", turning at {math.degrees(rate_rad_s):.3g}°/s,")


def check_demand(
    bench: Bench, demand: CoilDemand, subject: str, motion: str = "", effective: bool = True
) -> None:
    """Without `effective`, the demand's currents are set-points already."""
    coils, cage = Coils(bench), the_cage(bench)
    for axis, (low, high) in enumerate(coils.ranges_a):
        lowest_a, highest_a, voltage_v, slew_a_s = (float(values[axis]) for values in demand)
        if effective:
            lowest_a, highest_a = map(cage.response[axis].set_point_a, (lowest_a, highest_a))
        most_v, most_a_s = coils.max_voltages_v[axis], (cage.windings.max_slew_a_s or [math.inf] * 3)[axis]
        if not low * _ROUNDING <= lowest_a <= highest_a <= high * _ROUNDING:
            wrong_side = lowest_a < low == 0 or highest_a > high == 0
            problem = (
                f"gives {low:g} to {high:g} A, but {subject} needs {lowest_a:.3g} to {highest_a:.3g} A; "
                "check the units of the field and of the cage's calibration, or raise `max_current_a` if "
                "the coil allows it" + ("; a unipolar supply needs a `polarity` relay" if wrong_side else "")
            )
        elif voltage_v > most_v * _ROUNDING:
            problem = (
                f"gives {most_v:g} V, but {subject}{motion} needs {voltage_v:.3g} V on the "
                f"{'xyz'[axis]} coil; ask for a weaker or slower field, or raise `max_voltage_v`"
            )
        elif slew_a_s > most_a_s * _ROUNDING:
            problem = (
                f"slews at {most_a_s:g} A/s, but {subject}{motion} needs {slew_a_s:.3g} A/s on the "
                f"{'xyz'[axis]} coil; ask for a weaker or slower field"
            )
        else:
            continue
        raise InputError(problem, f"bench.devices.{coils.supplies[axis]}")


def _circuit(cage: BenchCage) -> tuple[Array, Array]:
    return np.array(cage.windings.resistance_ohm or np.zeros(3)), np.array(cage.windings.inductance_h)
