"""A run's own folder, and what its trace says of the run."""

from __future__ import annotations

import itertools
import platform
import re
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from hil import __version__
from hil.config.scenario import Mode, Scenario
from hil.errors import InputError
from hil.job_table import job_for

if TYPE_CHECKING:
    from hil.config.bench import Bench

TRACE_FILE, RESULT_FILE = "trace.mcap", "result.json"
FAILURE_FILE = "code-failure.txt"  # beside the twins' ports: why the user's code behind one failed

_LIBRARIES = ("numpy", "numba", "sgp4", "pyerfa", "pyserial", "python-can", "pyzmq", "msgspec", "mcap")


def make_run_folder(out: Path, scenario: Scenario) -> Path:
    return make_folder(out, scenario.name)


def make_folder(out: Path, name: str) -> Path:
    """Always a new one, so that nothing is overwritten."""
    label = re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-")[:40] or "run"
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{label}"
    try:
        out.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            folder = out / (stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            return folder.absolute()
    except OSError as error:
        raise InputError(
            f"--out {out}: cannot make a folder there ({error.strerror}); choose another"
        ) from None
    raise AssertionError("unreachable")


def origin(mode: Mode, bench: Bench | None, devices: list[str]) -> str:
    """What made the data: simulation, twins, hardware, or mixed."""
    if bench is None:
        return "simulation"
    twins = {mode == "fast" or bench.devices[name].is_twin for name in devices}
    return "mixed" if len(twins) > 1 else "twins" if True in twins else "hardware"


def trace_header(mode: Mode, scenario: Scenario, bench: Bench | None, made_by: str) -> dict[str, Any]:
    return {
        "mode": mode,
        "origin": made_by,
        "started_utc": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": scenario.seed,
        "scenario": scenario.model_dump(mode="json"),
        "bench": bench.model_dump(mode="json") if bench else None,
        "flown": msgspec.to_builtins(job_for(scenario).flown(bench, mode)),
        "versions": versions(),
    }


def versions() -> dict[str, str]:
    own = {"adcs-hil": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}
