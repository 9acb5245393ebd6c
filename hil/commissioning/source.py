"""Where a calibration's samples came from, and what became of them."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from hil.analysis.outliers import Mask
from hil.errors import InputError
from hil.readers.tables import Table
from hil.readers.understanding import Understanding


@dataclass
class SampleSource:
    path: Path
    origin: str = "imported"
    left_out: Counter[str] = field(default_factory=Counter)  # by reason
    warnings: list[str] = field(default_factory=list)
    understanding: Understanding | None = None  # of a table

    def understood(self, table: Table) -> None:
        """Once all has been taken from the table that the fit needs."""
        self.left_out.update(table.left_out)
        self.understanding = table.understanding()
        self.understanding.left_out = dict(+self.left_out)

    def keep(self, good: Mask, reason: str, among: Mask | None = None) -> Mask:
        """Count the bad ones under `reason`, and return the good ones."""
        among = np.ones_like(good) if among is None else among
        self.left_out[reason] += int(np.sum(among & ~good))
        return among & good

    @contextlib.contextmanager
    def named_errors(self) -> Iterator[None]:
        """Put the file's name before a fit's errors."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def keys(self, samples: int) -> dict[str, Any]:
        """The keys that every calibration file has."""
        return {
            "created_utc": datetime.now(UTC).isoformat(timespec="seconds"),
            "origin": self.origin,
            "source": str(self.path.absolute()),
            "columns": list(map(str, self.understanding.columns)) if self.understanding else [],
            "samples": samples,
            "left_out": dict(+self.left_out),
            "warnings": self.warnings,
        }
