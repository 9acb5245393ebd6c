"""Units as people spell them: `A*m^2`, `mAm2`, `µT`, `microtesla`, `deg/h`.

In a setting or a DBC file, case counts: use `convert`. In a table it often does not: use `table_ratio`.
"""

import functools
import math
import re
import unicodedata

Dimension = tuple[int, ...]  # powers of kg, m, s, A and rad
_Unit = tuple[float, Dimension]

_LONGEST = 24  # a longer text has too many readings to try
_NONE = (0, 0, 0, 0, 0)
_TIME, _ANGLE, _SPIN, _FIELD = (0, 0, 1, 0, 0), (0, 0, 0, 0, 1), (0, 0, -1, 0, 1), (1, 0, -2, -1, 0)
_DEGREE = math.pi / 180
_PREFIXES = {"": 1.0, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_BASES: dict[str, _Unit] = {
    "g": (1e-3, (1, 0, 0, 0, 0)),
    "m": (1.0, (0, 1, 0, 0, 0)),
    **dict.fromkeys(("s", "sec", "secs", "seconds", "epsec"), (1.0, _TIME)),
    **dict.fromkeys(("min", "minutes"), (60.0, _TIME)),
    **dict.fromkeys(("h", "hr", "hours"), (3600.0, _TIME)),
    "days": (86400.0, _TIME),
    "Hz": (1.0, (0, 0, -1, 0, 0)),
    **dict.fromkeys(("A", "amp", "amps"), (1.0, (0, 0, 0, 1, 0))),
    "N": (1.0, (1, 1, -2, 0, 0)),
    "V": (1.0, (1, 2, -3, -1, 0)),
    "W": (1.0, (1, 2, -3, 0, 0)),
    **dict.fromkeys(("T", "tesla", "Tesla"), (1.0, _FIELD)),
    **dict.fromkeys(("G", "gauss", "Gauss"), (1e-4, _FIELD)),
    "rad": (1.0, _ANGLE),
    **dict.fromkeys(("deg", "°", "degree", "degrees"), (_DEGREE, _ANGLE)),
    "arcmin": (_DEGREE / 60, _ANGLE),
    "arcsec": (_DEGREE / 3600, _ANGLE),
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

# The only units that are known in any case, and as a heading's last word. With the whole grammar,
# `gyro_n` would be in newtons and `q_w` in watts.
_COMMON_NAMES = (
    "T tesla mT uT microtesla nT nanotesla G gauss mG mgauss milligauss A amp amps mA V mV m km cm mm "
    "s sec secs seconds epsec ms msec millis us ns min minutes h hours days "
    "rad deg degrees rad/s deg/s deg/h dps rpm counts"
)
_COMMON = {name.lower(): name for name in _COMMON_NAMES.split()} | {"lsb": "counts"}
ASCII_SIGNS = str.maketrans({"°": "deg", "\u00b5": "u", "\u03bc": "u"})
_CASE_DECIDES = re.compile("M?.")  # `S` may be siemens, and `MT` megatesla


def is_unit(text: str) -> bool:
    return bool(_readings(text))


def is_pure_number(text: str) -> bool:
    return text.strip() in ("1", "%")


def convert(value: float, unit: str, wanted: str) -> float:
    """Raises ValueError. The dimension decides whether `ms` is a time or a product."""
    ratios = sorted(
        factor / wanted_factor
        for factor, dimension in _readings(unit)
        for wanted_factor, wanted_dimension in _readings(wanted)
        if dimension == wanted_dimension
    )
    if not ratios:
        problem = f"does not convert to {wanted}" if is_unit(unit) else "is not a known unit"
        raise ValueError(f"{unit!r} {problem}")
    if not math.isclose(ratios[0], ratios[-1]):
        raise ValueError(f"{unit!r} can be read in two ways; put * between its parts")
    return value * ratios[0]


def si_factor(text: str, si_unit: str) -> float:
    """How many `si_unit` make one `text`. Raises ValueError."""
    return convert(1.0, text, si_unit)


def is_same_unit(text: str, unit: str) -> bool:
    try:
        return text == unit or math.isclose(convert(1.0, text, unit), 1)
    except ValueError:
        return False


def common_unit(text: str) -> str | None:
    """Its name in lower case and ASCII, such as `ut` or `deg/s`, if it is one of the common units."""
    name = text.strip("()[] ").translate(ASCII_SIGNS).lower()
    name = name.replace(" ", "").replace("_", "/").replace("/sec", "/s")
    return name if name in _COMMON else None


def table_ratio(unit: str, wanted: str) -> float | None:
    """What to multiply by, or None if `unit` does not convert. Here `mg` is milligauss and `NT` nanotesla."""
    unit, wanted = (_COMMON.get(common_unit(text) or "", text) for text in (unit, wanted))
    try:
        return 1.0 if unit == wanted == "counts" else convert(1.0, unit, wanted)
    except ValueError:
        return None


@functools.lru_cache(maxsize=1024)
def _readings(text: str) -> list[_Unit]:
    """Every unit that the text can mean. Case is ignored only if it means nothing as written."""
    readings = _quotients(text)
    if not readings and (name := common_unit(text)) and not _CASE_DECIDES.fullmatch(text.strip("()[] ")):
        return _quotients(_COMMON[name])
    return readings


def _quotients(text: str) -> list[_Unit]:
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("**", "^").strip()
    above, slash, below = (part.strip() for part in plain.partition("/"))
    if not above or (slash and not below) or len(plain) > _LONGEST:
        return []
    return [
        (factor / divisor, tuple(a - b for a, b in zip(dimension, lower, strict=True)))
        for factor, dimension in _products(above)
        for divisor, lower in _products(below.removeprefix("(").removesuffix(")"))
    ]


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
