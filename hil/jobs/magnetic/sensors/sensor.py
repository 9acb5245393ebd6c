"""What every sensor's file supplies."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple, Protocol

from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector
from hil.plant.rigid_body import Motion
from hil.world.table import EnvironmentTable
from hil.world.time import Instant
from hil_drivers.settings import Settings

SensorSource = Literal["stimulated", "injected"]


class BoardSite(Protocol):
    """The virtual lab as the board feels it, in the board's axes."""

    dipole_a_m2: Vector

    def field_at_board_t(self) -> Vector: ...
    def board_rate_rad_s(self) -> Vector: ...
    def lights(self) -> list[tuple[Vector, float]]: ...
    def set_dipole(self, dipole_a_m2: Vector) -> None: ...


class RunSpan(NamedTuple):
    start: Instant
    duration_s: float
    cycle_s: float  # the board's


class SensorModel(Protocol):
    """A NamedTuple whose methods are compiled. Each works on `values` in place."""

    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        """What a perfect sensor would read in orbit."""

    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        """Add this sensor's errors. `noise` holds standard normal numbers."""

    def shift(self, values: Array, size: Vector) -> None:
        """Add a fault's bias or spike."""


class Sensor(Settings):
    """A sensor's settings, which also describe it to the rest of the job."""

    signals: ClassVar[dict[str, int]]  # its names on a link, in a trace and for a law; and their most values
    fault_unit: ClassVar[str]  # of a fault's size
    silent_value: ClassVar[float] = 0.0  # as on a dead bus; NaN for a sensor that can say it has no reading
    only_if_needed: ClassVar[bool] = False  # every spacecraft has it, so having it does not mean using it

    if TYPE_CHECKING:

        @property
        def source(self) -> SensorSource: ...

    @property
    def counts(self) -> dict[str, int]:
        """How many values each signal of this one has."""
        return self.signals

    @property
    def draws(self) -> int:
        """Standard normal numbers for one reading."""
        return sum(self.counts.values())

    @property
    def link_signals(self) -> tuple[str, ...]:
        """Those that a board is sent unless its link asks for others."""
        return tuple(self.signals)

    @abstractmethod
    def model(self, run: RunSpan) -> SensorModel: ...

    def observe_lab(self, site: BoardSite, model: SensorModel) -> Sequence[float] | Array | None:
        """What a perfect sensor would read in the virtual lab; None if it can only be injected."""
        return None


@compiled
def quantise(value: float, resolution: float) -> float:
    """The nearest multiple of `resolution`, unless that is zero or finer than a float can tell."""
    steps = value / resolution
    return math.floor(steps + 0.5) * resolution if abs(steps) < 1e15 else value


@compiled
def add_to_each(values: Array, size: Vector) -> None:
    for i in range(len(values)):
        values[i] += size[i % 3]
