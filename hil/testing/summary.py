"""What each test's result rests on, in JUnit's properties and at the end of pytest's output."""

from collections import defaultdict
from collections.abc import Iterable

import pytest

_NOTICE = "notice"
_MOST_NAMED = 3  # tests, under one notice


def add_notices(item: pytest.Item, notices: Iterable[str]) -> None:
    item.user_properties += [(_NOTICE, notice) for notice in notices]


def is_not_judged(report: pytest.TestReport) -> bool:
    return report.when == "call" and report.passed and ("judged", 0) in map(tuple, report.user_properties)


def print_notices(terminal: "pytest.TerminalReporter") -> None:
    """Not as warnings, which would fail a suite that takes warnings for errors."""
    tests: dict[str, dict[str, None]] = defaultdict(dict)
    for report in (report for reports in terminal.stats.values() for report in reports):
        for name, value in getattr(report, "user_properties", ()):
            if name == _NOTICE:
                tests[str(value)][report.nodeid] = None
    if tests:
        terminal.section("adcs-hil notices", yellow=True)
    for notice, names in tests.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        terminal.line("".join(c if c.isprintable() else "?" for c in notice))
        terminal.line(f"  in {', '.join(list(names)[:_MOST_NAMED])}{more}")
