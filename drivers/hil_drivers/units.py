"""Units as people and DBC files spell them: `A*m^2`, `mAm2`, `µT`, `deg/s`."""

import math
import re
import unicodedata
from collections.abc import Iterator

Dimension = tuple[int, ...]  # powers of kg, m, s, A and rad
_Unit = tuple[float, Dimension]

_LONGEST = 24  # a longer text has too many readings to try
_NONE = (0, 0, 0, 0, 0)
_ANGLE, _SPIN, _FIELD = (0, 0, 0, 0, 1), (0, 0, -1, 0, 1), (1, 0, -2, -1, 0)
_DEGREE = math.pi / 180
_PREFIXES = {"": 1.0, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}
_BASES: dict[str, _Unit] = {
    "g": (1e-3, (1, 0, 0, 0, 0)),
    "m": (1.0, (0, 1, 0, 0, 0)),
    "s": (1.0, (0, 0, 1, 0, 0)),
    "sec": (1.0, (0, 0, 1, 0, 0)),
    "min": (60.0, (0, 0, 1, 0, 0)),
    "h": (3600.0, (0, 0, 1, 0, 0)),
    "Hz": (1.0, (0, 0, -1, 0, 0)),
    "A": (1.0, (0, 0, 0, 1, 0)),
    "N": (1.0, (1, 1, -2, 0, 0)),
    "V": (1.0, (1, 2, -3, -1, 0)),
    "W": (1.0, (1, 2, -3, 0, 0)),
    **dict.fromkeys(("T", "tesla", "Tesla"), (1.0, _FIELD)),
    **dict.fromkeys(("G", "gauss", "Gauss"), (1e-4, _FIELD)),
    "rad": (1.0, _ANGLE),
    **dict.fromkeys(("deg", "°", "degree", "degrees"), (_DEGREE, _ANGLE)),
    "dps": (_DEGREE, _SPIN),
    **dict.fromkeys(("rpm", "RPM"), (math.tau / 60, _SPIN)),
    "1": (1.0, _NONE),
    "%": (0.01, _NONE),
}
_SYMBOLS = [
    (prefix + base, size * factor, dimension)
    for base, (factor, dimension) in _BASES.items()
    for prefix, size in _PREFIXES.items()
    if not prefix or base.isalpha()
]
_POWER_AND_JOINT = re.compile(r"(?:\^?(-?[1-4]))?[*·⋅.\- ]*")


def is_unit(text: str) -> bool:
    return any(_readings(text))


def is_pure_number(text: str) -> bool:
    return text.strip() in ("1", "%")


def si_factor(text: str, si_unit: str) -> float:
    """How many `si_unit` make one `text`. The dimension decides whether `ms` is a time or a product."""
    wanted = next(dimension for factor, dimension in _readings(si_unit) if math.isclose(factor, 1))
    factors = [factor for factor, dimension in _readings(text) if dimension == wanted]
    if not factors:
        problem = f"does not convert to {si_unit}" if is_unit(text) else "is not a known unit"
        raise ValueError(f"{text!r} {problem}")
    if not math.isclose(min(factors), max(factors)):
        raise ValueError(f"{text!r} can be read in two ways; put * between its parts")
    return factors[0]


def _readings(text: str) -> Iterator[_Unit]:
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("**", "^").strip()
    above, slash, below = (part.strip() for part in plain.partition("/"))
    if not above or (slash and not below) or len(plain) > _LONGEST:
        return
    for factor, dimension in _products(above):
        for divisor, lower in _products(below.removeprefix("(").removesuffix(")")):
            yield factor / divisor, tuple(a - b for a, b in zip(dimension, lower, strict=True))


def _products(text: str) -> set[_Unit]:
    tails: dict[int, set[_Unit]] = {len(text): {(1.0, _NONE)}}
    for start in reversed(range(len(text))):
        tails[start] = set()
        for symbol, factor, dimension in _SYMBOLS:
            if text.startswith(symbol, start):
                rest = _POWER_AND_JOINT.match(text, start + len(symbol))
                assert rest
                power = int(rest[1] or 1)
                if symbol == "1" and text != "1":
                    continue  # or `11` would be a unit
                tails[start] |= {
                    (factor**power * size, tuple(power * a + b for a, b in zip(dimension, tail, strict=True)))
                    for size, tail in tails[rest.end()]
                }
    return tails[0]
