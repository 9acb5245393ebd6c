"""A CAN log as a trace: every frame, and what each means on its own bus."""

import math
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Protocol, Self

import can

from hil.errors import InputError
from hil.readers.understanding import Understanding
from hil.trace.imports.can_files import CanLogReader, find_format
from hil.trace.imports.imported import (
    EARLIEST_DATE_NS,
    LATEST_NS,
    ImportedTrace,
    ImportResult,
    identifier,
    imported_trace,
)
from hil_drivers.clock import MICROSECOND, SECOND

TOPIC = "/can/frames"
MOST_BUSES = 64

_USUAL_STEP_S = 0.001  # between the frames of a log with no times


class Decoder(Protocol):
    def for_bus(self, root: str) -> Self:
        """One that has seen no frame, and whose topics begin with `root`."""

    def decode(self, frame: can.Message, time_ns: int, trace: ImportedTrace) -> bool:
        """Write what the frame means; False if it is not understood."""

    def notes(self) -> list[str]: ...


def is_can_log(path: Path) -> bool:
    return find_format(path) is not None


def import_can_log(
    path: Path, out: Path | None, *decoders: Decoder, step_s: float | None = None
) -> ImportResult:
    """Without `out`, it reads the log and writes nothing."""
    log = _SurveyedLog(path, step_s)
    notes, decoded = log.notes(), 0
    if out is None:
        return ImportResult(None, log.count, notes=notes, understood=log.understanding())
    by_bus = {bus: [decoder.for_bus(root) for decoder in decoders] for bus, root in log.roots.items()}
    shift_ns = max(0, -log.first_ns)  # MCAP has no negative times
    with imported_trace(out, path, log.first_ns + shift_ns, shift_ns) as trace:
        for time_ns, frame in log.frames():
            trace.write(TOPIC, time_ns + shift_ns, _content(frame))
            if not frame.is_error_frame:
                results = [
                    decoder.decode(frame, time_ns + shift_ns, trace) for decoder in by_bus[_bus(frame)]
                ]
                decoded += any(results)
    if not decoders:
        notes.append("frames were not decoded; --dbc or --canopen does that")
    elif decoded < log.count:
        notes.append(f"{log.count - decoded} frames were not understood, and are only in can.frames")
    notes += [note for used in by_bus.values() for decoder in used for note in decoder.notes()]
    return ImportResult(str(out), log.count, decoded if decoders else None, notes, log.understanding())


class _SurveyedLog:
    """Read once before anything is written, since the names of topics depend on how many buses there are."""

    def __init__(self, path: Path, step_s: float | None) -> None:
        if (form := find_format(path)) is None:
            raise InputError(f"{path}: is no CAN log of a known format; give it its format's suffix")
        self._path, self._format, self._reader = path, form.name, CanLogReader(path, form)
        self._step_s, self._timed = step_s or _USUAL_STEP_S, True
        self._buses: Counter[str] = Counter()
        self.count, self.first_ns, self._last_ns = 0, LATEST_NS, -LATEST_NS
        for time_ns, frame in self.frames():
            self.count += 1
            self.first_ns, self._last_ns = min(self.first_ns, time_ns), max(self._last_ns, time_ns)
            if not frame.is_error_frame:
                self._buses[_bus(frame)] += 1
            if len(self._buses) > MOST_BUSES:
                raise InputError(f"{path}: names more than the limit of {MOST_BUSES} buses; split it")
        if not self.count:
            raise InputError(f"{path}: holds no CAN frames; is it the right file, with its format's suffix?")
        if step_s is not None and (self._timed or not 0 < step_s < math.inf):
            raise InputError(f"--step {step_s:g}: must be more than 0, and is for a log with no times")
        self.roots: dict[str, str] = {}
        for bus in self._buses:
            root = "/can" if len(self._buses) == 1 else f"/can/{identifier(f'bus {bus}')}"
            self.roots[bus] = f"{root}_{len(self.roots)}" if root in self.roots.values() else root

    def frames(self) -> Iterator[tuple[int, can.Message]]:
        for index, frame in enumerate(self._reader):
            if not index:
                self._timed = not math.isnan(frame.timestamp)
            time_s = frame.timestamp if self._timed else index * self._step_s
            if not abs(time_s) < LATEST_NS / SECOND / 2:
                raise InputError(f"{self._path}: frame {index + 1} has the time {time_s:g} s; mend it")
            yield round(time_s * 1e6) * MICROSECOND, frame

    def notes(self) -> list[str]:
        notes = []
        if not self._timed:
            notes.append(f"the log has no times, so its frames are put {self._step_s:g} s apart; see --step")
        if len(self._buses) > 1:
            listed = ", ".join(root[1:].replace("/", ".") for root in self.roots.values())
            notes.append(f"the log holds {len(self._buses)} buses, which are decoded apart, beneath {listed}")
        if self._reader.unread:
            notes.append(
                f"{self._reader.unread} status rows or other events are no frames, and were left out"
            )
        return notes

    def understanding(self) -> Understanding:
        dated = self.first_ns >= EARLIEST_DATE_NS
        return Understanding(
            self._format,
            self.count,
            {"status rows or other events": self._reader.unread} if self._reader.unread else {},
            time="the log's own" if self._timed else f"steps of {self._step_s:g} s",
            start_utc=datetime.fromtimestamp(self.first_ns / SECOND, UTC).isoformat() if dated else None,
            span_s=(self._last_ns - self.first_ns) / SECOND,
        )


def _bus(frame: can.Message) -> str:
    return "" if frame.channel is None else str(frame.channel)


def _content(frame: can.Message) -> dict[str, Any]:
    return {
        "id": frame.arbitration_id,
        "data": frame.data.hex(" "),
        "length": frame.dlc,
        "extended": bool(frame.is_extended_id),
        "remote": bool(frame.is_remote_frame),
        "error": bool(frame.is_error_frame),
        "fd": bool(frame.is_fd),
        "received": bool(frame.is_rx),
        "channel": _bus(frame),
    }
