"""Run a scenario from Python, as in a notebook."""

import json
import os
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hil.config.inputs import Inputs
from hil.config.scenario import Mode
from hil.errors import InputError
from hil.job_table import job_for
from hil.report.result import Check
from hil.run.lockstep import run_lockstep
from hil.run.real_time import run_real_time
from hil.run.simulated import run_simulated
from hil.trace.arrays import Series, read_signal, signal_names
from hil.trace.messages import CheckCoverage, Flown


@dataclass(frozen=True)
class Run:
    verdict: str  # pass, fail or aborted
    metrics: dict[str, float | None]
    error: str | None  # why it was aborted
    trace: Path | None  # None only if it was stopped before it began
    judged: int = 0  # the requirements that were not skipped; a pass with none says nothing
    requirements: list[Check] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    flown: Flown | None = None  # whose control code flew
    guard_checks: list[CheckCoverage] = field(default_factory=list)

    def signal(self, name: str) -> Series:
        """Times and values as numpy arrays, for example of "host.spacecraft_state.rate_rad_s"."""
        return read_signal(self._recorded(), name)

    def signal_names(self) -> list[str]:
        return signal_names(self._recorded())

    def _recorded(self) -> Path:
        if self.trace is None:
            raise InputError(f"this run has no trace: {self.error}")
        return self.trace


def run_scenario(
    scenario: str | os.PathLike[str],
    *,
    mode: Mode = "sim",
    bench: str | os.PathLike[str] | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] = "runs",
) -> Run:
    """As `hil sim`, `hil run --fast` or `hil run`, by `mode`. `set` maps dotted keys to values.

    Raises InputError, which is a ValueError, for bad input.
    """
    if mode not in ("sim", "fast", "real-time"):
        raise InputError(f"mode is {mode!r}; choose from sim, fast and real-time")
    if mode == "sim" and (bench or any(key.startswith("bench.") for key in set or ())):
        raise InputError('a simulation uses no bench; add mode="fast" or mode="real-time"')
    if mode == "real-time" and threading.current_thread() is not threading.main_thread():
        raise InputError("a real-time run must hear Ctrl-C and `hil stop`; start it from the main thread")
    inputs = Inputs(
        [
            f"{key}={json.dumps(value, default=_plain, ensure_ascii=False)}"
            for key, value in (set or {}).items()
        ]
    )
    flown = inputs.scenario(os.fspath(scenario))
    with inputs.located_errors():
        if mode == "sim":
            result = run_simulated(flown, Path(out))
        else:
            wired = inputs.bench(os.fspath(bench) if bench else job_for(flown).usual_bench)
            result = (run_lockstep if mode == "fast" else run_real_time)(flown, wired, Path(out))
    return Run(
        result.verdict,
        result.metrics,
        result.error,
        Path(result.trace) if result.trace else None,
        judged=result.judged,
        requirements=result.requirements,
        notices=result.notices,
        flown=result.flown,
        guard_checks=result.guard_checks,
    )


def _plain(value: Any) -> Any:
    """Arrays as lists; paths and dates as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
