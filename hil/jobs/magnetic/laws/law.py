"""What every law's file supplies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from hil.jobs.records import Record

if TYPE_CHECKING:
    from hil.jobs.magnetic.schema import MagneticScenario

# A board's settings: named lists of SI numbers. Each value survives single precision, and each name fits in
# 16 characters.
Parameters = Mapping[str, tuple[float, ...]]
Tle = tuple[str, str]

# What a law gives in each cycle. NaN stands for what it does not give.
OUTPUT = np.dtype(
    [
        ("mode", np.int64),  # a BoardMode
        ("dipole_a_m2", float, 3),
        ("on_time_s", float),
        ("wheel_torque_n_m", float, 3),  # on the wheels; the body gets the opposite
        ("sun_body", float, 3),
        ("attitude", float, 4),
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
    link_number: int  # the value of the parameter `law`
    needs: tuple[str, ...]  # sensors, by their keys under `spacecraft`
    start: Callable[[Parameters, Tle | None], StartedLaw]  # raises ValueError
    points: bool = False  # at `control.pointing`
    needs_tle: bool = False
    parameters: Callable[["MagneticScenario"], Parameters] = lambda scenario: {}  # beyond the common ones
    forms: Mapping[str, ParameterForm] = field(default_factory=dict)
    optional_forms: Mapping[str, ParameterForm] = field(default_factory=dict)  # all of them, or none
