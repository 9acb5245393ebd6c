"""What every scenario holds, whatever its job."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from hil.config.believed import with_beliefs
from hil.config.boundary import Boundary
from hil.config.faults import PlannedFault
from hil.config.requirements import Mode as Mode
from hil.config.requirements import Requirement
from hil.config.validation import describe
from hil_drivers.settings import Integer, Number, Positive, Settings, Triple, error_at, suggest
from hil_drivers.units import is_same_unit

LONGEST_RUN_S = 30 * 86400
_LARGEST_ENTRY = 1e12


def _diagonal_as_matrix(value: object) -> object:
    if isinstance(value, list | tuple) and len(value) == 3 and not isinstance(value[0], list | tuple):
        return [[value[0], 0, 0], [0, value[1], 0], [0, 0, value[2]]]
    return value


def _entries_in_range(rows: tuple[Triple, Triple, Triple]) -> tuple[Triple, Triple, Triple]:
    if (largest := np.abs(rows).max()) > _LARGEST_ENTRY:
        raise ValueError(f"holds {largest:g}, but no entry may be past {_LARGEST_ENTRY:g}; check its unit")
    return rows


def _physical_inertia(rows: tuple[Triple, Triple, Triple]) -> tuple[Triple, Triple, Triple]:
    tensor = np.array(rows)
    if not np.allclose(tensor, tensor.T, rtol=1e-9, atol=0):
        raise ValueError("is not symmetric; give each product of inertia on both sides of the diagonal")
    least, middle, greatest = np.linalg.eigvalsh(tensor)
    if least <= 0 or greatest > (least + middle) * (1 + 1e-9):
        raise ValueError(
            f"has principal moments {least:.4g}, {middle:.4g} and {greatest:.4g}, which no body has; "
            "each must be positive, and none more than the other two together"
        )
    return rows


# Three rows, or three numbers for a diagonal matrix.
Matrix3 = Annotated[
    tuple[Triple, Triple, Triple], BeforeValidator(_diagonal_as_matrix), AfterValidator(_entries_in_range)
]
Inertia = Annotated[Matrix3, AfterValidator(_physical_inertia)]


class HostSettings(Settings):
    rate_hz: Annotated[Number, Field(ge=1, le=10_000)] = 10.0


class Scenario(Settings):
    # Each job's metrics, with their units.
    metric_units: ClassVar[dict[str, str]] = {
        "missed_deadlines_percent": "%",
        "lateness_p99_us": "us",
        "boundary_ratio_max": "1",
    }

    # What a fault's condition can name.
    watched_signals: ClassVar[tuple[str, ...]] = ("rate_deg_s",)

    # The sections about the true vehicle. A campaign hides its random draws of them from the controller.
    plant_sections: ClassVar[tuple[str, ...]] = ()

    version: Literal[1] = 1
    rules_version: Literal[1, 2] = Field(
        default=2, description="1 keeps the checks and metric rules of 0.1.0; its traces replay with that"
    )
    job: str
    name: str = ""
    description: str = ""
    duration_s: Annotated[Positive, Field(le=LONGEST_RUN_S)]
    seed: Annotated[Integer, Field(ge=0, lt=2**63)] = 0
    host: HostSettings = HostSettings()
    boundary: Boundary | None = None
    faults: Annotated[tuple[PlannedFault, ...], Field(max_length=1000)] = ()
    requirements: tuple[Requirement, ...] = ()

    @property
    def ticks(self) -> int:
        """How many host periods the run lasts."""
        return max(1, round(self.duration_s * self.host.rate_hz))

    def ticks_in(self, period_s: float) -> int:
        """The nearest number of host periods, from one to the whole run's."""
        return max(1, round(min(period_s * self.host.rate_hz, self.ticks)))

    def as_believed(self) -> Self:
        """What the controller is given: this scenario, with `control.believed` in place of the truth."""
        believed = getattr(getattr(self, "control", None), "believed", None)
        if not believed:
            return self
        return self.model_validate(with_beliefs(self.model_dump(mode="json"), believed))

    @model_validator(mode="after")
    def _beliefs_make_a_scenario(self) -> Self:
        try:
            self.as_believed()
        except ValidationError as error:
            first = error.errors()[0]
            raise error_at(("control", "believed", *first["loc"]), describe(first)) from None
        return self

    @model_validator(mode="after")
    def _requirements_name_metrics(self) -> Self:
        for index, requirement in enumerate(self.requirements):
            if (name := requirement.name) is None:
                continue
            if (unit := self.metric_units.get(name)) is None:
                remedy = "for a signal, write `signal:`" if "." in name else suggest(name, self.metric_units)
                raise error_at(("requirements", index, "name"), f"is no metric; {remedy}")
            if name == "boundary_ratio_max" and self.boundary is None:
                raise error_at(
                    ("requirements", index, "name"), "needs a boundary; add `boundary: {max_angle_deg: ...}`"
                )
            if not is_same_unit(requirement.unit or "", unit):
                raise error_at(
                    ("requirements", index, "unit"),
                    f"is {requirement.unit!r}, but {name} is measured in {unit}; give the limit in {unit}",
                )
        return self

    @model_validator(mode="after")
    def _requirements_have_ids_of_their_own(self) -> Self:
        taken: set[tuple[str, Mode]] = set()
        for index, requirement in enumerate(self.requirements):
            wanted = {(requirement.id, mode) for mode in requirement.modes if requirement.id}
            if wanted & taken:
                raise error_at(("requirements", index, "id"), "is that of an earlier requirement; change one")
            taken |= wanted
        return self

    @model_validator(mode="after")
    def _faults_watch_signals(self) -> Self:
        for index, fault in enumerate(self.faults):
            if fault.when and fault.when.signal not in self.watched_signals:
                remedy = suggest(fault.when.signal, self.watched_signals)
                raise error_at(("faults", index, "when", "signal"), f"is no signal of this job; {remedy}")
        return self
