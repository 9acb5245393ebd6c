"""A requirement: a limit on a metric, or on a statistic of a signal."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from hil.config.faults import Condition
from hil_drivers.settings import NonNegative, Number, Positive, Settings, error_at, suggest

Mode = Literal["sim", "fast", "real-time"]

_STATISTICS = ("max", "min", "mean", "rms", "final", "settling")
_PERCENTILE = re.compile(r"p(100|[0-9]{1,2}(\.[0-9]+)?)")


def _whole_number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


class Requirement(Settings):
    """It fails if its metric was never measured, or if its signal has no sample in its window."""

    model_config = ConfigDict(serialize_by_alias=True)

    id: Annotated[str | None, BeforeValidator(_whole_number_as_text)] = Field(
        default=None, description="Your name for it, such as ADCS-12"
    )
    name: str | None = Field(default=None, description="A metric of the job")
    signal: str | None = Field(default=None, description="A signal of the trace; a vector is its length")
    statistic: str | None = Field(
        default=None, description="max (the default), min, mean, rms, final, settling, or pNN such as p99.7"
    )
    within: Positive | None = Field(default=None, description="The band about zero, for settling")
    from_s: NonNegative | None = None
    to_s: NonNegative | None = None
    condition: Condition | None = Field(default=None, alias="while")
    unit: Annotated[str | None, BeforeValidator(_whole_number_as_text)] = Field(
        default=None, description="Left out, that of the signal"
    )
    limit: Number
    bound: Literal["at_most", "at_least"] = "at_most"
    modes: Annotated[tuple[Mode, ...], Field(min_length=1)] = ("sim", "fast", "real-time")

    @property
    def subject(self) -> str:
        """Such as `p99.7 of host.spacecraft_state.rate_rad_s, from 600 to 900 s`."""
        if self.signal is None:
            return self.name or ""
        parts = [f"{self.statistic or 'max'} of {self.signal}"]
        if self.within is not None:
            parts.append(f"within {self.within:g}")
        ends = [f"{word} {s:g}" for word, s in (("from", self.from_s), ("to", self.to_s)) if s]
        if ends:
            parts.append(f"{' '.join(ends)} s")
        if when := self.condition:
            sides = (("above", when.above), ("below", when.below))
            bounds = [f"{side} {value:g}" for side, value in sides if value is not None]
            parts.append(f"while {when.signal} is {' and '.join(bounds)}")
        return ", ".join(parts)

    @field_validator("statistic")
    @classmethod
    def _is_known(cls, statistic: str | None) -> str | None:
        if statistic is None or statistic in _STATISTICS or _PERCENTILE.fullmatch(statistic):
            return statistic
        remedy = suggest(statistic, _STATISTICS)
        raise ValueError(f"is {statistic!r}, which is no statistic; {remedy} (a percentile is p0 to p100)")

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.name is None) == (self.signal is None):
            raise ValueError("must have either `name`, for a metric, or `signal`")
        if self.signal is not None:
            return self
        if self.unit is None:
            raise error_at(("unit",), "is missing; add it")
        of_signals = {"statistic": self.statistic, "within": self.within, "while": self.condition}
        for key, value in (of_signals | {"from_s": self.from_s, "to_s": self.to_s}).items():
            if value is not None:
                raise error_at((key,), "goes with `signal`; a metric covers the whole run")
        return self

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        if self.statistic == "settling" and self.within is None:
            raise error_at(("within",), "is missing; `settling` needs the band that the signal must stay in")
        if self.statistic != "settling" and self.within is not None:
            raise error_at(("within",), "goes with `statistic: settling`; add that, or remove it")
        if self.to_s is not None and self.to_s <= (from_s := self.from_s or 0):
            raise error_at(("to_s",), f"leaves the window empty; it must be after from_s, {from_s:g}")
        when = self.condition
        if when and when.above is not None and when.below is not None and when.above >= when.below:
            raise error_at(("while",), "can never hold; `above` must be less than `below`")
        return self
