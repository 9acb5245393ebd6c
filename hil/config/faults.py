"""Faults that a scenario injects, at a time or on a condition."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil_drivers.settings import SAME_ON_EACH_AXIS, NonNegative, Number, Positive, Settings, error_at

SENSOR_KINDS = ("stuck", "bias", "spike", "silent")
LINK_KINDS = ("lose", "corrupt", "delay", "unplug", "bus-off")
_NEEDED = {
    "bias": {"size", "unit"},
    "spike": {"size", "unit"},
    "lose": {"share"},
    "corrupt": {"share"},
    "delay": {"delay_s"},
    "voltage-limit": {"current_a"},
}
_Size = Annotated[Number, Field(ge=-1e6, le=1e6)]


class Condition(Settings):
    signal: str
    above: Number | None = None
    below: Number | None = None

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("has no bound; give `above`, `below` or both")
        return self

    def holds(self, figures: dict[str, float]) -> bool:
        value = figures.get(self.signal)
        if value is None:
            return False
        return (self.above is None or value > self.above) and (self.below is None or value < self.below)


class PlannedFault(Settings):
    """It starts once, at `at_s` or at the first tick from then on at which `when` holds."""

    kind: Literal[
        "stuck", "bias", "spike", "silent", "dead", "reversed", "jam",
        "lose", "corrupt", "delay", "unplug", "bus-off", "voltage-limit",
    ]  # fmt: skip
    target: str = Field(description="A board's sensor, torquer or wheel, an axis, or a device of the bench")
    at_s: NonNegative = 0.0
    when: Condition | None = None
    duration_s: Positive | None = Field(default=None, description="Left out, it lasts to the end")
    size: Annotated[tuple[_Size, _Size, _Size] | None, SAME_ON_EACH_AXIS] = None
    unit: Literal["uT", "deg/s", "deg", "suns", "m", "s", "N m s"] | None = None
    period_s: Positive = Field(default=1.0, description="Between spikes")
    share: Annotated[Positive, Field(le=1, description="The chance that each byte is hit")] | None = None
    delay_s: Annotated[Positive, Field(le=10)] | None = None
    current_a: Annotated[NonNegative, Field(description="The most that the voltage can drive")] | None = None

    @model_validator(mode="after")
    def _has_what_its_kind_needs(self) -> Self:
        needed = _NEEDED.get(self.kind, set())
        for key in sorted(set().union(*_NEEDED.values())):
            if (getattr(self, key) is None) == (key in needed):
                problem = (
                    "is missing; a {} fault needs it"
                    if key in needed
                    else "means nothing to a {} fault; remove it"
                )
                raise error_at((key,), problem.format(self.kind))
        return self
