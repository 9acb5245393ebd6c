"""Copy a span of a trace, with today's schemas."""

import math
from pathlib import Path

from hil.errors import InputError
from hil.trace.fields import time_zero_ns
from hil.trace.reader import Trace, signal_type_of
from hil.trace.writer import TraceWriter, new_trace
from hil_drivers.clock import SECOND


def cut(trace: Trace, out: Path, from_s: float = -math.inf, to_s: float = math.inf) -> int:
    """Both ends are included, and times stay as they were. Returns the count of messages."""
    if not from_s <= to_s:
        raise InputError(f"--from {from_s:g} is not before --to {to_s:g}; give the span in scenario seconds")
    zero_ns, count = time_zero_ns(trace), 0
    span = " ".join(f"{word} {s:g} s" for word, s in (("from", from_s), ("to", to_s)) if math.isfinite(s))
    header = trace.entries | {"zero_ns": zero_ns, "history": [*trace.header.history, f"cut {span}".strip()]}
    declared: set[str] = set()
    with new_trace(out, header) as writer:
        for topic, sequence, time_ns, payload in trace.records():
            if from_s <= (time_ns - zero_ns) / SECOND <= to_s:
                if topic not in declared:
                    declared.add(topic)
                    if signal_type_of(topic) is None:
                        _declare_as_stored(writer, trace, topic)
                writer.write(topic, sequence, time_ns, payload)
                count += 1
        if not count:
            raise InputError(
                f"{trace.path}: holds nothing {span or 'at all'}; `hil trace info` gives its span"
            )
    return count


def _declare_as_stored(writer: TraceWriter, trace: Trace, topic: str) -> None:
    name, schema = trace.schemas[topic]
    try:
        writer.declare(topic, name, schema)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, StopIteration):
        writer.declare(topic, name, b"{}")  # a damaged schema is made again from the messages
