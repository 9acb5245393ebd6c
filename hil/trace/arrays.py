"""One signal of a trace as numpy arrays."""

import os
import warnings
from array import array
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.trace.fields import content_of, dotted, named_value, time_zero_ns
from hil.trace.reader import Trace
from hil.trace.survey import survey_columns
from hil_drivers.clock import SECOND
from hil_drivers.settings import suggest


class Series(NamedTuple):
    time_s: NDArray[np.float64]  # when each message was sent, in the scenario's time
    values: NDArray[Any]  # a row for each time


def signal_names(path: str | os.PathLike[str]) -> list[str]:
    """Every name that `read_signal` takes for this trace. A vector's elements are named with .0, .1, ..."""
    names = (
        f"{dotted(topic)}.{column}"
        for topic, columns in survey_columns(Trace(path)).items()
        for column in columns
    )
    return sorted(
        {head if tail.isdigit() else name for name in names for head, _, tail in [name.rpartition(".")]}
    )


def read_signal(path: str | os.PathLike[str], name: str) -> Series:
    """For example `time_s, field_t = read_signal("trace.mcap", "board.board_reading.field_t")`.

    A number that a message left out is NaN. Warns if the trace is not whole. Raises InputError, which is a
    ValueError, for a file that is no trace and for a name that is not in it.
    """
    trace = Trace(path)
    zero_ns, times_s, values = time_zero_ns(trace), array("d"), []
    paths: dict[str, list[str] | None] = {}
    for topic, _, time_ns, payload in trace.records():
        if topic not in paths:
            prefix = f"{dotted(topic)}."
            paths[topic] = name.removeprefix(prefix).split(".") if name.startswith(prefix) else None
        if steps := paths[topic]:
            try:
                values.append(value_at(content_of(topic, payload), steps))
            except LookupError:
                continue
            times_s.append((time_ns - zero_ns) / SECOND)
    sample = next((value for value in values if value is not None), np.nan)
    if not values or isinstance(sample, dict):
        raise InputError(f"{trace.path}: has no signal {name!r}; {suggest(name, signal_names(path))}")
    if trace.flaw:
        warnings.warn(trace.flaw, stacklevel=2)
    sample = max(filter(None, values), key=len, default=sample) if isinstance(sample, list) else sample
    blank = "" if isinstance(sample, str) else np.full(np.shape(sample), np.nan).tolist()
    filled = [blank if value in (None, []) else value for value in values]
    return Series(np.array(times_s), np.array(filled, dtype=float if isinstance(sample, list) else None))


def value_at(content: Any, steps: list[str]) -> Any:
    """Raises LookupError."""
    for place, step in enumerate(steps):
        if isinstance(content, list | tuple) and step.isdecimal():
            content = content[int(step)]
        elif isinstance(content, dict):
            if step not in content:
                return named_value(content, steps[place:])
            content = content[step]
        elif content is not None:
            raise LookupError(step)
    return content
