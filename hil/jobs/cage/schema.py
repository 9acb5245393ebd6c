"""The scenario of the cage job: a field, a sweep or a lamp's steps, with no satellite."""

import itertools
import logging
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from hil.config.scenario import LONGEST_RUN_S, HostSettings, Scenario
from hil.config.stimuli import AmbientField
from hil.errors import InputError
from hil.jobs.magnetic.sensors.magnetometer import Magnetometer
from hil.readers.field_table import read_field_table
from hil_drivers.settings import Direction, NonNegative, Number, Positive, Settings, error_at

PROGRAMS = ("hold", "rotate", "table", "tour", "sweep", "pulses", "lamp_steps", "polarity")
MOST_ROWS = 100_000

_USUAL_DURATIONS_S = {
    "hold": 60,
    "rotate": 60,
    "tour": 120,
    "sweep": 40,
    "pulses": 18,
    "lamp_steps": 40,
    "polarity": 60,
}
_Strength = Annotated[Positive, Field(le=1000)]


class Hold(Settings):
    field_ut: AmbientField


class Rotate(Settings):
    field_ut: AmbientField = Field(description="At the start")
    axis: Direction = (0.0, 0.0, 1.0)
    rate_deg_s: Annotated[Number, Field(ge=-3600, le=3600, description="Right-handed about the axis")] = 10.0


class FieldTable(Settings):
    """The field runs straight from row to row. Once loaded, `rows` stands for the file."""

    file: str | None = None
    columns: Annotated[tuple[str, ...], Field(min_length=3, max_length=4)] | None = Field(
        default=None, description="Time, x, y and z; or only the last three"
    )
    time_unit: str | None = Field(
        default=None, description="Such as ms, jd or mjd, where the heading gives none"
    )
    step_s: Positive | None = Field(default=None, description="Between the rows of a table with no time")
    row_label: str | None = Field(default=None, description="Which kind of line, if the file has several")
    unit: str | None = Field(default=None, description="Of the field, where the headings give none")
    speed: Annotated[Positive, Field(le=1e5, description="The table's seconds in one of the run")] = 1.0
    rows: Annotated[tuple[tuple[NonNegative, Number, Number, Number], ...], Field(max_length=MOST_ROWS)] = (
        Field(default=(), description="Seconds, and the field in µT")
    )

    @property
    def length_s(self) -> float:
        return self.rows[-1][0] / self.speed


class Tour(Settings):
    """A field of one strength spirals through every direction, for the board's magnetometer to see."""

    strength_ut: _Strength = 50.0


class Currents(Settings):
    current_a: Positive | None = Field(default=None, description="The peak; by default a share of the limit")


class LampSteps(Settings):
    """From the top of its curve in the bench file down to nothing, for the board's sun sensors to see."""

    lamp: str | None = Field(default=None, description="Its supply; by default the first lamp")


class Polarity(Settings):
    """The field and the torquers are worked in turn, for `hil polarity` to fit afterwards."""

    field_ut: Annotated[Number, Field(ge=1, le=100, description="How far each axis swings")] = 12.0
    dipole_a_m2: Annotated[Positive, Field(le=1000, description="What each torquer is commanded")] = 0.2
    rate_deg_s: Annotated[Positive, Field(le=100, description="What is injected")] = 5.0
    command_torquers: bool = Field(default=True, description="If false, only the board's law drives them")


class CageScenario(Scenario):
    metric_units: ClassVar[dict[str, str]] = Scenario.metric_units | {
        "field_error_rms_ut": "uT",
        "field_error_max_ut": "uT",
        "peak_current_a": "A",
    }
    watched_signals: ClassVar[tuple[str, ...]] = ("field_error_ut",)

    job: Literal["cage"]
    host: HostSettings = HostSettings(rate_hz=20.0)
    hold: Hold | None = None
    rotate: Rotate | None = None
    table: FieldTable | None = None
    tour: Tour | None = None
    sweep: Currents | None = None
    pulses: Currents | None = None
    lamp_steps: LampSteps | None = None
    polarity: Polarity | None = None
    twin_control: dict[str, Any] = Field(
        default={}, description="Of the board's twin, as `control` in a magnetic scenario"
    )
    twin_magnetometer: Magnetometer = Field(default=Magnetometer(), description="Of the board's twin")

    @property
    def program(self) -> str:
        return next(name for name in PROGRAMS if getattr(self, name) is not None)

    @model_validator(mode="before")
    @classmethod
    def _load(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict):
            return data
        given = [name for name in PROGRAMS if data.get(name) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "nothing to do"
            raise ValueError(f"has {found}; give exactly one of {', '.join(PROGRAMS)}")
        if given != ["table"]:
            return {"duration_s": _USUAL_DURATIONS_S[given[0]]} | data
        duration_s = data.get("duration_s")
        table = _loaded(data["table"], (info.context or {}).get("folder", ""), duration_s)
        return {"duration_s": min(table.length_s, LONGEST_RUN_S)} | data | {"table": table}

    @model_validator(mode="after")
    def _has_no_satellite(self) -> Self:
        if self.boundary:
            raise error_at(("boundary",), "needs a satellite, and the cage job has none; remove it")
        if self.table and self.duration_s > self.table.length_s * (1 + 1e-9):
            raise error_at(
                ("duration_s",), f"is longer than the table's {self.table.length_s:g} s; shorten it"
            )
        return self


class _TableKey(Settings):
    table: FieldTable  # so that a fault is reported beneath this key


def _loaded(given: object, folder: str | Path, duration_s: object) -> FieldTable:
    table = _TableKey.model_validate({"table": given}).table
    if table.file is not None and not table.rows:
        try:
            rows, understood = read_field_table(
                Path(folder, table.file),
                table.columns,
                table.unit,
                table.time_unit,
                table.step_s,
                table.row_label,
            )
        except InputError as error:
            raise error_at(("table", "file"), f"cannot be used: {error}") from None
        logging.getLogger(__name__).info("%s was read as follows\n%s", table.file, understood)
        if isinstance(duration_s, int | float) and duration_s > 0:  # the trace need hold only what is played
            rows = rows[: rows[:, 0].searchsorted(duration_s * table.speed) + 2]
        if len(rows) > MOST_ROWS:
            raise error_at(("table", "file"), f"has over {MOST_ROWS:,} rows; thin it, or give a duration")
        table = table.model_copy(update={"rows": tuple(map(tuple, rows.tolist()))})
    if len(table.rows) < 2:
        raise error_at(("table",), "needs a `file`, or at least two `rows` of time, x, y and z")
    if table.rows[0][0] != 0 or any(b[0] <= a[0] for a, b in itertools.pairwise(table.rows)):
        raise error_at(("table", "rows"), "must start at 0 s, and each be later than the one before")
    return table


SCENARIO = CageScenario
