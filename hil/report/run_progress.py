"""A run's progress as a terminal shows it."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import RenderableType
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table

from hil.config.scenario import Scenario
from hil.report.live import kept_in_view
from hil.report.terminal import plain
from hil.report.wording import FIGURE_LABELS
from hil.trace.messages import HostStatus


@contextlib.contextmanager
def show_run(scenario: Scenario, timed: bool) -> Iterator[Callable[[HostStatus], None]]:
    """Gives what to call with each new status."""
    progress = _RunPanel(scenario, timed)
    with kept_in_view(progress.panel, progress.line):
        yield progress.update


class _RunPanel:
    def __init__(self, scenario: Scenario, timed: bool) -> None:
        self._scenario = scenario
        self._timed = timed
        self._status: HostStatus | None = None

    def update(self, status: HostStatus) -> None:
        self._status = status

    def line(self) -> str:
        return "  ".join(f"{label}: {text}" for label, text in self._rows())

    def panel(self) -> RenderableType:
        grid = Table.grid(padding=(0, 2))
        grid.add_row(
            "Progress", ProgressBar(self._scenario.duration_s, self._status.time_s if self._status else 0, 44)
        )
        for row in self._rows():
            grid.add_row(*row)
        return Panel(grid, title=plain(self._scenario.name), subtitle="Ctrl-C stops safely", expand=False)

    def _rows(self) -> list[tuple[str, str]]:
        status = self._status
        if status is None:
            return [("State", "starting (a first run compiles its models)")]
        rows = [("State", f"{status.activity}, {status.time_s:.1f} of {self._scenario.duration_s:g} s")]
        for name, value in status.figures.items():
            label, unit = FIGURE_LABELS.get(name, (name, ""))
            rows.append((label, f"{value:.2f} {unit}"))
        if self._timed:
            rate_hz = self._scenario.host.rate_hz
            rows.append(("Loop", f"{rate_hz:g} Hz, {status.lateness_us:.0f} µs late, {status.missed} missed"))
        return rows
