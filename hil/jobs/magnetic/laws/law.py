"""What every law's file supplies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from hil.jobs.records import Record
from hil.plant.wheels import MOST_WHEELS

if TYPE_CHECKING:
    from hil.jobs.magnetic.schema import MagneticScenario

# A board's settings: named lists of SI numbers. Each value survives single precision, and each name fits in
# 16 characters.
Parameters = Mapping[str, tuple[float, ...]]
Tle = tuple[str, str]

MOST_TELEMETRY = 64
FIRST_OWN_MODE = 100  # from here on, an output's mode is a place in the list of its own modes
FAILED = -1  # as a mode: the user's code failed in this cycle

# What a law gives in each cycle, laid out as in firmware/hil_law.h. NaN stands for what it does not give.
OUTPUT = np.dtype(
    [
        ("mode", np.int64),  # a BoardMode, or one of the above
        ("dipole_a_m2", float, 3),
        ("on_time_s", float),
        ("wheel_torque_n_m", float, MOST_WHEELS),  # on the wheels; the body gets the opposite
        ("wheel_speed_rad_s", float, MOST_WHEELS),
        ("attitude", float, 4),
        ("sun_body", float, 3),
        ("telemetry", float, MOST_TELEMETRY),
    ]
)


class ParameterForm(NamedTuple):
    """What a parameter may hold. Its limits are wider than the scenario's, so that rounding crosses none."""

    least: float
    most: float
    lengths: tuple[int, ...] = (1,)
    whole: bool = False
    unit_length: int = 0  # each so many numbers are a unit vector


def choice(options: tuple[str, ...]) -> ParameterForm:
    """A choice is uplinked as its place among the options."""
    return ParameterForm(0, len(options) - 1, whole=True)


class LawCode(Protocol):
    """A NamedTuple whose `step` is compiled."""

    def step(self, memory: Any, commanded_mode: int, sensed: Record, output: Record) -> Any:
        """Fill in `output`, and return the memory for the next cycle."""


class StartedLaw(NamedTuple):
    code: LawCode
    memory: Any
    # Python's work between cycles. It is given the time, and returns when it is next due.
    upkeep: Callable[[float], float] = lambda time_s: np.inf


@dataclass(frozen=True)
class MagneticLaw:
    description: str
    link_number: int | None  # the value of the parameter `law`; None if it cannot be uplinked
    needs: tuple[str, ...]  # sensors, by their keys under `spacecraft`
    start: Callable[[Parameters, Tle | None], StartedLaw] | None = None  # raises ValueError
    points: bool = False  # at `control.pointing`
    follows_orbit: bool = False  # it is sent the TLE, if there is one
    also_reads: tuple[str, ...] = ()  # sensors that it is given wherever that is possible
    lack: Callable[["MagneticScenario"], str] = lambda scenario: ""  # what else it needs, and the remedy
    parameters: Callable[["MagneticScenario"], Parameters] = lambda scenario: {}  # beyond the common ones
    forms: Mapping[str, ParameterForm] = field(default_factory=dict)
    optional_forms: tuple[Mapping[str, ParameterForm], ...] = ()  # of each group, all or none
