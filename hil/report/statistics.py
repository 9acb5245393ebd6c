"""What can be said of many runs: how sure a pass rate is, and which parameters matter."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special  # scipy.stats would take a second to import

from hil.errors import InputError
from hil.maths.types import Array
from hil.report.record import RunRecord
from hil.report.wording import setting_text
from hil.trace.fields import flatten
from hil.world.time import Instant

_RISK = 0.05
_MOST_GROUPS = 8
_FEWEST_IN_A_GROUP = 4


class Parameter(NamedTuple):
    name: str
    values: list[Any]  # in each run; all numbers, or all text
    numeric: bool


class Influence(NamedTuple):
    parameter: Parameter
    share: float  # of the variance of the metric's ranks, less what chance would explain
    chance: float  # of so large a share from a parameter with no effect
    correlation: float | None  # Spearman's, for a number
    clear: bool = False  # beyond chance, allowing for the number of parameters tried


def pass_rate_interval(passed: int, runs: int) -> tuple[float, float]:
    """Clopper and Pearson's exact interval, two-sided, at 95 %."""
    failed = runs - passed
    low = special.betaincinv(passed, failed + 1, _RISK / 2) if passed else 0.0
    high = special.betaincinv(passed + 1, failed, 1 - _RISK / 2) if failed else 1.0
    return float(low), float(high)


def parameters(records: Sequence[RunRecord]) -> list[Parameter]:
    """All that varied. A vector gives its components and its length, and a time gives hours."""
    rows = [{"case": r.case} | dict(flatten(r.values)) | _lengths(r.values) for r in records]
    found = []
    for name in dict.fromkeys(name for row in rows for name in row):
        values: list[Any] = [row.get(name, "as in the scenario") for row in rows]
        if all(type(value) in (int, float) for value in values):
            if np.ptp(np.array(values, dtype=float)) > 1e-12 * max(map(abs, values)):
                found.append(Parameter(name, values, True))
        elif len(set(texts := [setting_text(value) for value in values])) > 1:
            found.append(_as_hours(name, texts) or Parameter(name, texts, False))
    return found


def influences(varied: Sequence[Parameter], metric: Array) -> list[Influence]:
    """The strongest first. `metric` may hold infinities, for runs in which it was never reached."""
    ranks = _ranks(metric)
    if np.ptp(ranks) == 0:
        return []
    found = [influence for parameter in varied if (influence := _influence(parameter, ranks))]
    found = [influence._replace(clear=influence.chance < _RISK / len(found)) for influence in found]
    return sorted(found, key=lambda influence: -influence.share)


def _influence(parameter: Parameter, ranks: Array) -> Influence | None:
    """Kruskal and Wallis's test between groups of the parameter's values, which also sees an optimum."""
    runs = len(ranks)
    levels, group = np.unique(parameter.values, return_inverse=True)
    own_ranks = _ranks(group)
    most = min(_MOST_GROUPS, max(2, runs // _FEWEST_IN_A_GROUP))
    if parameter.numeric and len(levels) > most:
        group = np.unique(((own_ranks - 0.5) * most / runs).astype(int), return_inverse=True)[1]
    sizes = np.bincount(group)
    if not 1 < len(sizes) < runs:
        return None
    centred = ranks - ranks.mean()
    explained = float(np.sum(np.bincount(group, centred) ** 2 / sizes) / np.sum(centred**2))
    statistic, freedom = (runs - 1) * explained, len(sizes) - 1
    return Influence(
        parameter,
        share=max(0.0, (statistic - freedom) / (runs - len(sizes))),
        chance=float(special.chdtrc(freedom, statistic)),
        correlation=float(np.corrcoef(own_ranks, ranks)[0, 1]) if parameter.numeric else None,
    )


def _ranks(values: NDArray[Any]) -> Array:
    """From 1; ties share their mean."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts - 1) / 2)[place], dtype=float)


def _lengths(values: dict[str, Any]) -> dict[str, float]:
    return {
        f"{key} (length)": math.hypot(*value)
        for key, value in values.items()
        if isinstance(value, list) and len(value) == 3 and all(type(item) in (int, float) for item in value)
    }


def _as_hours(name: str, texts: list[str]) -> Parameter | None:
    with contextlib.suppress(InputError):
        seconds = [Instant.parse(text).j2000_tt_s for text in texts]
        earliest = min(seconds)
        return Parameter(f"{name} (hours after the earliest)", [(s - earliest) / 3600 for s in seconds], True)
    return None
