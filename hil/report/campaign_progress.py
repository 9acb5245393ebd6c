"""A campaign as a terminal shows it: progress and time left, then the verdict."""

import contextlib
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

from rich.console import RenderableType
from rich.progress_bar import ProgressBar
from rich.table import Table

from hil.report.live import kept_in_view
from hil.report.record import CampaignResult, RunRecord
from hil.report.terminal import notice_lines, plain, print_lines, verdict_line
from hil.report.wording import flown_text, pass_rate_text


class CampaignTally:
    def __init__(self, planned: int, records: list[RunRecord], now_s: float) -> None:
        self.planned, self.done = planned, len(records)
        self._failed = sum(record.verdict != "pass" for record in records)
        self._started_s = self._first_s = self._last_s = now_s
        self._new = 0

    def add(self, record: RunRecord, now_s: float) -> None:
        self.done, self._new, self._last_s = self.done + 1, self._new + 1, now_s
        self._failed += record.verdict != "pass"
        if self._new == 1:
            self._first_s = now_s

    def line(self, now_s: float) -> str:
        text = f"{self.done} of {self.planned} runs, {self._failed} failed"
        if not self._new:
            return f"{text}, time left not yet known"
        # The first run's time includes loading and compiling, so it counts only until there are others.
        since_s, count = (self._first_s, self._new - 1) if self._new > 3 else (self._started_s, self._new)
        left_s = (self._last_s - since_s) / count * (self.planned - self.done) - (now_s - self._last_s)
        return f"{text}, about {timedelta(seconds=round(max(left_s, 0)))} left"


@contextlib.contextmanager
def show_progress(name: str, planned: int, records: list[RunRecord]) -> Iterator[Callable[[RunRecord], None]]:
    tally = CampaignTally(planned, records, time.monotonic())

    def bar() -> RenderableType:
        grid = Table.grid(padding=(0, 2))
        grid.add_row(plain(name), ProgressBar(planned, tally.done, 24), tally.line(time.monotonic()))
        return grid

    with kept_in_view(bar, lambda: f"{name}: {tally.line(time.monotonic())}", at_once=True):
        yield lambda record: tally.add(record, time.monotonic())


def print_campaign(result: CampaignResult) -> None:
    verdict = verdict_line(
        result.shown_verdict, f"{result.campaign} ({result.runs} of {result.planned} runs)"
    )
    for each in result.requirements:
        if each.passed < each.judged:
            print_lines(f"{each.id or each.name}: failed in {each.judged - each.passed:,} runs")
    print_lines(pass_rate_text(result), *([f"Flown:  {flown_text(result.flown)}"] if result.flown else []))
    print_lines(f"Report: {result.report or 'none'}", *notice_lines(result.notices), verdict)
