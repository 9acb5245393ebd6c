"""What every sensor's file supplies."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Literal, Protocol

from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector
from hil.plant.rigid_body import Motion
from hil.world.table import EnvironmentTable
from hil_drivers.settings import Settings

SensorSource = Literal["stimulated", "injected"]


class BoardSite(Protocol):
    """The virtual lab as the board feels it, in the board's axes."""

    dipole_a_m2: Vector

    def field_at_board_t(self) -> Vector: ...
    def board_rate_rad_s(self) -> Vector: ...
    def lights(self) -> list[tuple[Vector, float]]: ...
    def set_dipole(self, dipole_a_m2: Vector) -> None: ...


class SensorModel(Protocol):
    """A NamedTuple whose methods are compiled. Both work on `values` in place."""

    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        """What a perfect sensor would read in orbit."""

    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        """Add this sensor's errors. `noise` holds standard normal numbers."""


class Sensor(Settings):
    """A sensor's settings, which also describe it to the rest of the job."""

    signal: ClassVar[str]  # its name on a link, in a trace and for a law
    most_values: ClassVar[int] = 3
    draws_per_value: ClassVar[int] = 1
    fault_unit: ClassVar[str | None] = None  # of a fault's size; None if it takes no faults
    only_if_needed: ClassVar[bool] = False  # every spacecraft has it, so having it does not mean using it

    if TYPE_CHECKING:

        @property
        def source(self) -> SensorSource: ...

    @property
    def value_count(self) -> int:
        return self.most_values

    @abstractmethod
    def model(self) -> SensorModel: ...

    def observe_lab(self, site: BoardSite, model: SensorModel) -> Sequence[float] | Array:
        """What a perfect sensor would read in the virtual lab."""
        return [math.nan] * self.value_count


@compiled
def quantise(value: float, resolution: float) -> float:
    """The nearest multiple of `resolution`, unless that is zero or finer than a float can tell."""
    steps = value / resolution
    return math.floor(steps + 0.5) * resolution if abs(steps) < 1e15 else value
