"""Accepted baselines: today's outputs for a recording's inputs, in a numbered file beside the recording."""

import contextlib
import glob
import hashlib
import re
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.replay.batches import SentMessage
from hil.trace.fields import is_journal
from hil.trace.messages import Journal
from hil.trace.reader import Trace, signal_type_of
from hil.trace.topics import encode, topic_name
from hil.trace.writer import new_trace

MODE = "baseline"

_NAME = re.compile(r".*\.baseline-(\d+)\.mcap", re.S)
_END_OF_BATCH = encode(Journal(0, [], []))


def _numbered(recording: Path) -> dict[int, Path]:
    paths = recording.parent.glob(f"{glob.escape(recording.stem)}.baseline-*.mcap")
    return {int(found[1]): path for path in paths if (found := _NAME.fullmatch(path.name))}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Baseline:
    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self._records = trace.records()
        self._ahead: dict[str, deque[list[SentMessage]]] = defaultdict(deque)

    def next_outputs(self, name: str) -> list[SentMessage]:
        """Those of the next batch of the host or a node."""
        outputs: list[SentMessage] = []
        while not self._ahead[name]:
            record = next(self._records, None)
            if record is None or self.trace.damaged_chunks:
                raise InputError(f"{self.trace.path}: is not whole; restore it, or accept a new baseline")
            topic, _, time_ns, payload = record
            if is_journal(topic):
                self._ahead[topic.split("/")[1]].append(outputs)
                outputs = []
            elif signal_type_of(topic):
                outputs.append(SentMessage(topic, time_ns, payload))
        return self._ahead[name].popleft()


def newest_baseline(recording: Trace) -> Baseline | None:
    numbered = _numbered(recording.path)
    if not numbered:
        return None
    trace = Trace(numbered[max(numbered)])
    if trace.entries.get("recording_sha256") != _digest(recording.path):
        raise InputError(
            f"{trace.path}: was accepted for another recording than today's {recording.path.name}; "
            "remove it, or add --original"
        )
    return Baseline(trace)


@contextlib.contextmanager
def new_baseline(
    recording: Trace, changes: dict[str, Any]
) -> Iterator[tuple[Path, Callable[[str, int, list[SentMessage]], None]]]:
    """Yields its path, and a function that takes each batch's publisher, end and outputs."""
    number = max(_numbered(recording.path), default=0) + 1
    path = recording.path.with_name(f"{recording.path.stem}.baseline-{number}.mcap")
    header = recording.entries | changes | {"mode": MODE, "recording_sha256": _digest(recording.path)}
    sequences: Counter[str] = Counter()
    with new_trace(path, header) as writer:

        def add(name: str, end_ns: int, outputs: list[SentMessage]) -> None:
            for sent in (*outputs, SentMessage(topic_name(name, Journal), end_ns, _END_OF_BATCH)):
                writer.write(sent.topic, sequences[sent.topic], sent.time_ns, sent.payload)
                sequences[sent.topic] += 1

        yield path, add
