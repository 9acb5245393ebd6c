"""A campaign file: one scenario, and what varies from run to run."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, model_validator

from hil.config.distributions import AnyDistribution, between
from hil.config.loading import BENCH_PREFIX
from hil.config.scenario import Mode
from hil.config.validation import validate
from hil.errors import InputError
from hil.readers.document import Document, Key
from hil_drivers.settings import Integer, Number, Settings, error_at

MOST_RUNS = 100_000


def _dotted(key: str) -> str:
    if not all(key.split(".")) or key == "bench":
        raise ValueError("is no dotted key; write it like control.gain or bench.cage.lag_s")
    return key


def _flattened(settings: Any) -> Any:
    """`control: {gain: 1}` means `control.gain: 1`, and leaves the rest of `control` alone."""

    def leaves(section: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in section.items():
            if isinstance(value, dict) and value:
                yield from leaves(value, f"{prefix}{key}.")
            else:
                yield prefix + key, value

    return dict(leaves(settings, "")) if isinstance(settings, dict) else settings


class _Steps(Settings):
    low: Number
    high: Number
    count: Annotated[Integer, Field(ge=2, le=MOST_RUNS)]
    spacing: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _logarithms_exist(self) -> Self:
        if self.spacing == "log" and min(self.low, self.high) <= 0:
            raise ValueError("has log spacing through zero or less; give positive ends")
        return self


def _axis(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    steps = _Steps.model_validate(given)
    shares = (index / (steps.count - 1) for index in range(steps.count))
    values = [float(f"{between(steps.low, steps.high, at, steps.spacing == 'log'):.14g}") for at in shares]
    # Whole numbers stay so, for the keys that take nothing else.
    return [int(value) if value.is_integer() and abs(value) < 2**53 else value for value in values]


DottedKey = Annotated[str, AfterValidator(_dotted)]
Changes = Annotated[dict[DottedKey, JsonValue], BeforeValidator(_flattened)]
GridValues = Annotated[list[JsonValue], Field(min_length=1), BeforeValidator(_axis)]


class Case(Settings):
    name: str = ""
    set: Changes = {}


class Campaign(Settings):
    """Each case is run at each point of the grid, `runs` times, with new draws each time."""

    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    scenario: str = Field(description="A bundled name, or a path from this file's folder")
    bench: str | None = Field(default=None, description="Likewise; by default the scenario's virtual bench")
    mode: Mode = "sim"
    seed: Annotated[Integer, Field(ge=0, lt=2**63)] = 0
    runs: Annotated[Integer, Field(ge=1, le=MOST_RUNS, description="Of each case at each point")] = 1
    set: Changes = {}
    cases: Annotated[tuple[Case, ...], Field(min_length=1)] = (Case(),)
    grid: dict[DottedKey, GridValues] = {}
    random: dict[DottedKey, AnyDistribution] = {}

    @property
    def total_runs(self) -> int:
        return len(self.cases) * math.prod(map(len, self.grid.values())) * self.runs

    def _keys(self) -> Iterator[tuple[Key, str]]:
        """Every key that it changes, after the section that names it."""
        yield from ((("set",), key) for key in self.set)
        for index, case in enumerate(self.cases):
            yield from ((("cases", index, "set"), key) for key in case.set)
        yield from ((("grid",), key) for key in self.grid)
        yield from ((("random",), key) for key in self.random)

    @model_validator(mode="after")
    def _is_of_a_sane_size(self) -> Self:
        if self.total_runs > MOST_RUNS:
            count = f"{self.total_runs:,}" if self.total_runs < 10**18 else "over 10^18"
            raise ValueError(
                f"asks for {count} runs (cases × grid points × runs), and the limit is {MOST_RUNS:,}; "
                "thin the grid or lower `runs`"
            )
        return self

    @model_validator(mode="after")
    def _every_key_has_an_effect(self) -> Self:
        later = [pair for pair in self._keys() if pair[0] in (("grid",), ("random",))]
        for section, key in self._keys():
            if self.mode == "sim" and key.startswith(BENCH_PREFIX):
                raise error_at((*section, key), "needs a bench; remove it, or set mode to fast or real-time")
            if (section, key) in later:
                later.remove((section, key))
            for (name,), rival in later:
                if section != ("set",) and covers(rival, key):
                    raise error_at((*section, key), f"would be replaced by {rival} under {name}; keep one")
        return self


def covers(section: str, key: str) -> bool:
    """Whether setting `section` replaces `key`."""
    return f"{key}.".startswith(f"{section}.")


def validate_campaign(document: Document) -> Campaign:
    for key, kind in (("duration_s", "scenario"), ("devices", "bench")):
        if key in document.data and "scenario" not in document.data:
            raise InputError(f"{document.source}: is a {kind}, not a campaign; a campaign has `scenario:`")
    return validate(Campaign, document)
