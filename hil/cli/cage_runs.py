"""What `hil cage`, `hil calibrate` and `hil doctor` share: a cage scenario from options, and its run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hil.cli.options import DEFAULT_OUT, Duration, Fast, Out, Overrides, Seed, option
from hil.cli.runs import run_shown
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.report.result import RunResult

BenchName = Annotated[str, option("B", "A bench file or bundled name.", "--bench")]

DEFAULT_BENCH = "virtual"


def numbers_of(flag: str, text: str, counts: Sequence[int] = (3,), positive: bool = False) -> list[float]:
    try:
        values = [float(part) for part in text.strip("[]() ").split(",")]
    except ValueError:
        values = []
    if len(values) not in counts or not all(math.isfinite(v) and (v > 0 or not positive) for v in values):
        wanted = f"{' or '.join(map(str, counts))} {'positive ' * positive}number(s)"
        raise InputError(f"{flag} {text}: give {wanted}, with decimal points and commas between them")
    return values


def names_of(text: str | None, *counts: int) -> list[str] | None:
    """The headings or places that --columns gives."""
    names = [name.strip() for name in text.split(",")] if text else None
    if names and (len(names) not in counts or not all(names)):
        wanted = " or ".join(map(str, counts))
        raise InputError(f"--columns {text}: give {wanted} headings or places from 1, with commas between")
    return names


@dataclass(frozen=True)
class CageRun:
    """The options of every command that works the cage."""

    bench: BenchName = DEFAULT_BENCH
    fast: Fast = False
    overrides: Overrides = None
    duration: Duration = None
    seed: Seed = None
    out: Out = DEFAULT_OUT

    def program(self, name: str, program: dict[str, dict[str, Any]]) -> "RunResult":
        """Run it. Keys of `program` that are None keep their defaults."""
        from hil.config.inputs import Inputs
        from hil.readers.document import Document

        inputs = Inputs(self.overrides)
        sections = {key: {k: v for k, v in keys.items() if v is not None} for key, keys in program.items()}
        document = Document(name, Path(), {"job": "cage", "name": name, **sections})
        scenario, wired = inputs.scenario_from(document, self.duration, self.seed), inputs.bench(self.bench)
        with inputs.located_errors():
            return run_shown(scenario, wired, self.out, self.fast)
