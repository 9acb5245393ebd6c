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
from hil.config.own_law import law_file
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.readers.document import Document
from hil.trace.reader import Trace


def recorded_scenario(
    trace: Trace, overrides: Sequence[str], notes: list[str], flies_board_law: bool = False
) -> Scenario:
    if trace.header.scenario is None:
        raise InputError(
            f"{trace.path}: was imported from a log, so it holds no run to replay; "
            "`hil trace compare` and `hil trace export` work on it"
        )
    document = _document(trace, "scenario", as_recorded(trace.header.scenario))
    control = document.data.get("control")
    if isinstance(control, dict) and not any(split_override(each)[0] == "control.law" for each in overrides):
        is_left_on_board = control.get("runs_on") == "board" and trace.header.bench is not None
        if flies_board_law or not is_left_on_board:
            _find_own_law(trace, control, notes)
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


def _find_own_law(trace: Trace, control: dict[str, Any], notes: list[str]) -> None:
    """A trace may be anybody's, so the path in it chooses only among the files beneath the current folder."""
    place, suffix = law_file(str(control.get("law")))
    if place is None:
        return
    parts = PureWindowsPath(place).parts  # which splits at either slash
    if Path(place).is_relative_to(Path.cwd()) and ".." not in parts:
        return
    tails = (parts[start:] for start in range(bool(PureWindowsPath(place).anchor), len(parts)))
    candidates = (Path.cwd().joinpath(*tail) for tail in tails if ".." not in tail)
    if not (found := next((path for path in candidates if path.is_file()), None)):
        raise InputError(
            f"{trace.path}: was recorded with the law {place}, which is not beneath the current folder; "
            f"replay from the law's folder, or add --set control.law=FILE{suffix}"
        )
    control["law"] = f"{found}{suffix}"
    notes.append(f"the law that was recorded as {place} is taken from {found}")
