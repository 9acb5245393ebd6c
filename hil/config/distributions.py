"""What a campaign draws from. Each draw uses only `Random.random`, whose sequence Python keeps for ever."""

import math
from abc import abstractmethod
from random import Random
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, JsonValue, PlainValidator, SerializeAsAny, model_validator

from hil.errors import InputError
from hil.world.time import Instant
from hil_drivers.settings import Direction, Integer, Number, Settings, error_at, suggest

_SMALLEST_SHARE = 1e-6  # of a normal distribution between its bounds


def _numbers(value: Any) -> Any:
    items = value if isinstance(value, list) and value else [value]
    if not all(type(item) in (int, float) and abs(item) < 1e300 for item in items):
        raise ValueError(
            "must be a number, or a list of numbers for a vector, with a decimal point and no unit or quotes"
        )
    return value


# One number, or one for each component of a vector.
NumberOrList = Annotated[float | list[float], BeforeValidator(_numbers)]


class Distribution(Settings):
    distribution: str

    @abstractmethod
    def draw(self, random: Random) -> Any: ...


class _PerComponent(Distribution):
    """Given lists, it draws each component of a vector by itself."""

    @abstractmethod
    def _parameters(self) -> tuple[NumberOrList, ...]: ...

    @abstractmethod
    def _check(self, *parameters: float) -> None: ...

    @abstractmethod
    def _quantile(self, share: float, *parameters: float) -> float: ...

    @property
    def is_vector(self) -> bool:
        return any(isinstance(parameter, list) for parameter in self._parameters())

    def draw(self, random: Random) -> Any:
        values = [self._quantile(random.random(), *component) for component in self._components()]
        return values if self.is_vector else values[0]

    def _components(self) -> list[tuple[float, ...]]:
        lengths = {len(given) for given in self._parameters() if isinstance(given, list)} or {1}
        if len(lengths) > 1:
            raise ValueError("has lists of different lengths; give one number for each component")
        (length,) = lengths
        columns = [given if isinstance(given, list) else [given] * length for given in self._parameters()]
        return list(zip(*columns, strict=True))

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        for component in self._components():
            self._check(*component)
        return self


def _check_order(low: float, high: float) -> None:
    if low > high:
        raise ValueError("has low above high; swap them")


class Uniform(_PerComponent):
    distribution: Literal["uniform", "log-uniform"]
    low: NumberOrList
    high: NumberOrList

    def _parameters(self) -> tuple[NumberOrList, ...]:
        return self.low, self.high

    def _check(self, *parameters: float) -> None:
        _check_order(*parameters)
        if self.distribution == "log-uniform" and parameters[0] <= 0:
            raise ValueError("is log-uniform from zero or less; give a positive low")

    def _quantile(self, share: float, *parameters: float) -> float:
        return between(parameters[0], parameters[1], share, self.distribution == "log-uniform")


def between(low: float, high: float, share: float, logarithmic: bool) -> float:
    if logarithmic:
        return math.exp(between(math.log(low), math.log(high), share, False))
    return low + share * (high - low)


class Normal(_PerComponent):
    """With `low` or `high` it is truncated: no draws pile up at a bound."""

    distribution: Literal["normal"]
    mean: NumberOrList
    sigma: NumberOrList
    low: NumberOrList | None = None
    high: NumberOrList | None = None

    def _parameters(self) -> tuple[NumberOrList, ...]:
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        return self.mean, self.sigma, low, high

    def _check(self, *parameters: float) -> None:
        mean, sigma, low, high = parameters
        _check_order(low, high)
        if sigma < 0:
            raise ValueError("has a negative sigma; give the standard deviation")
        shape = NormalDist(mean, sigma)
        if (shape.cdf(high) - shape.cdf(low) if sigma else low <= mean <= high) < _SMALLEST_SHARE:
            raise ValueError("has almost nothing between low and high; check them against mean and sigma")

    def _quantile(self, share: float, *parameters: float) -> float:
        mean, sigma, low, high = parameters
        if not sigma:
            return mean
        shape = NormalDist(mean, sigma)
        share = between(shape.cdf(low), shape.cdf(high), share, False)
        return min(max(shape.inv_cdf(min(max(share, 1e-17), 1 - 1e-16)), low), high)


class WholeNumber(Distribution):
    """Both ends included."""

    distribution: Literal["integer"]
    low: Annotated[Integer, Field(ge=-(2**52))]
    high: Annotated[Integer, Field(le=2**52)]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _check_order(self.low, self.high)
        return self

    def draw(self, random: Random) -> int:
        return self.low + int(random.random() * (self.high - self.low + 1))


class Choice(Distribution):
    distribution: Literal["choice"]
    values: Annotated[list[JsonValue], Field(min_length=1)]

    def draw(self, random: Random) -> Any:
        return self.values[int(random.random() * len(self.values))]


class Time(Distribution):
    """Uniform, to the second."""

    distribution: Literal["time"]
    low: str
    high: str

    @model_validator(mode="after")
    def _are_times(self) -> Self:
        for key in ("low", "high"):
            try:
                Instant.parse(getattr(self, key))
            except InputError as error:
                raise error_at((key,), f"cannot be read: {error}") from None
        _check_order(0, self._span_s())
        return self

    def _span_s(self) -> float:
        return Instant.parse(self.high).seconds_since(Instant.parse(self.low))

    def draw(self, random: Random) -> str:
        return Instant.parse(self.low).after(round(random.random() * self._span_s())).iso()


def _length(value: Any) -> "float | _PerComponent":
    found = _distribution(value) if isinstance(value, dict) else value
    if isinstance(found, _PerComponent) and not found.is_vector:
        return found
    if type(value) in (int, float) and abs(value) < 1e300:
        return float(value)
    raise ValueError("must be one number, or a uniform, log-uniform or normal distribution of one")


class RandomDirection(Distribution):
    """Uniform over the sphere, or over the cap within `within_deg` of `about`."""

    distribution: Literal["direction"]
    length: Annotated[Any, PlainValidator(_length)] = 1.0
    about: Direction = (0.0, 0.0, 1.0)
    within_deg: Annotated[Number, Field(ge=0, le=180)] = 180.0

    def draw(self, random: Random) -> list[float]:
        along = between(1, math.cos(math.radians(self.within_deg)), random.random(), False)
        across, azimuth = math.sqrt(max(0, 1 - along**2)), math.tau * random.random()
        x, y, z = self.about
        tilt, turn = math.atan2(math.hypot(x, y), z), math.atan2(y, x)
        first = math.cos(tilt) * math.cos(turn), math.cos(tilt) * math.sin(turn), -math.sin(tilt)
        second = -math.sin(turn), math.cos(turn), 0.0
        length = self.length.draw(random) if isinstance(self.length, Distribution) else self.length
        return [
            length * (along * axis + across * (math.cos(azimuth) * one + math.sin(azimuth) * other))
            for axis, one, other in zip(self.about, first, second, strict=True)
        ]


class Attitude(Distribution):
    """A quaternion, uniform over all rotations."""

    distribution: Literal["attitude"]

    def draw(self, random: Random) -> list[float]:
        # On the 3-sphere the squared length of one pair of components is uniform, as is each pair's angle.
        share = random.random()
        pairs = [(math.sqrt(square), math.tau * random.random()) for square in (share, 1 - share)]
        return [radius * wave(angle) for radius, angle in pairs for wave in (math.sin, math.cos)]


_KINDS: dict[str, type[Distribution]] = {
    "uniform": Uniform,
    "log-uniform": Uniform,
    "normal": Normal,
    "integer": WholeNumber,
    "choice": Choice,
    "time": Time,
    "direction": RandomDirection,
    "attitude": Attitude,
}


def _distribution(value: Any) -> Distribution:
    if not isinstance(value, dict) or "distribution" not in value:
        raise ValueError("names no distribution; write it like {distribution: uniform, low: 1, high: 2}")
    kind = value["distribution"]
    if not isinstance(kind, str) or kind not in _KINDS:
        raise error_at(("distribution",), f"is {kind!r}, which is not known; {suggest(kind, _KINDS)}")
    return _KINDS[kind].model_validate(value)


AnyDistribution = Annotated[SerializeAsAny[Distribution], BeforeValidator(_distribution)]
