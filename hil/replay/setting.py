"""The scenario and bench that a trace was recorded with, and the command line's changes to them."""

import copy
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from hil import __version__
from hil.config.bench import Bench
from hil.config.loading import (
    BENCH_PREFIX,
    as_recorded,
    overridden,
    split_override,
    validate_bench,
    validate_scenario,
)
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.readers.document import Document
from hil.trace.reader import Trace


def recorded_scenario(trace: Trace, overrides: Sequence[str], notes: list[str]) -> Scenario:
    if trace.header.scenario is None:
        raise InputError(
            f"{trace.path}: was imported from a log, so it holds no run to replay; "
            "`hil trace compare` and `hil trace export` work on it"
        )
    document = _document(trace, "scenario", as_recorded(trace.header.scenario))
    if not any(split_override(override)[0] == "control.law" for override in overrides):
        _find_own_law(document, notes)
    return validate_scenario(overridden(document, overrides, for_bench=False))


def recorded_bench(trace: Trace, overrides: Sequence[str]) -> Bench:
    if trace.header.bench is None:
        raise InputError(f"{trace.path}: was made by `hil sim`, with no devices; record with `hil run`")
    document = _document(trace, "bench", trace.header.bench)
    return validate_bench(overridden(document, overrides, for_bench=True))


def refuse_bench_overrides(overrides: Sequence[str]) -> None:
    for override in overrides:
        if override.strip().startswith(BENCH_PREFIX):
            raise InputError(f"--set {override}: no bench takes part in this replay; leave it out")


def _document(trace: Trace, kind: str, data: dict[str, Any]) -> Document:
    """Errors name the version that wrote the trace, since an unknown key may come from a later release."""
    version = trace.header.versions.get("adcs-hil", __version__)
    made_by = "" if version == __version__ else f", as adcs-hil {version} wrote it; this is {__version__}"
    return Document(f"{trace.path} (its {kind}{made_by})", Path.cwd(), copy.deepcopy(data))


def _find_own_law(document: Document, notes: list[str]) -> None:
    """A trace has the path that a user's law had on the bench's computer. Today's is in this checkout."""
    control = document.data.get("control")
    if not isinstance(control, dict):
        return
    place, _, name = str(control.get("law")).rpartition(":")
    if not place.endswith(".py") or Path(place).is_relative_to(Path.cwd()):
        return
    parts = PureWindowsPath(place).parts[1:]  # which splits at either slash
    candidates = (Path.cwd().joinpath(*parts[start:]) for start in range(len(parts)))
    if found := next((path for path in candidates if path.is_file()), None):
        control["law"] = f"{found}:{name}"
        notes.append(f"the law that was recorded as {place} is taken from {found}")
