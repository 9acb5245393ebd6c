"""The hooks and fixtures that pytest loads. Every pytest run imports this, so it imports the bench late."""

from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from hil.testing.files import ScenarioFile, TraceFile, is_scenario, resembles_scenario
from hil.testing.options import DEFAULT_OUT, real_bench
from hil.testing.summary import is_not_judged, print_notices

if TYPE_CHECKING:
    from hil.testing.bench import RunningBench

_FAILED = pytest.StashKey[bool]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("adcs-hil")
    group.addoption(
        "--hil-bench",
        metavar="BENCH",
        help="Run scenarios and the hil_bench fixture on this bench, in real time; write --hil-bench=FILE.",
    )
    group.addoption(
        "--hil-out", metavar="DIR", help=f"Where failed and real-time runs are kept (default: {DEFAULT_OUT})."
    )
    parser.addini("hil_tolerances", "For replayed traces: a SIGNAL=AMOUNT on each line.", type="linelist")


def pytest_configure(config: pytest.Config) -> None:
    for marker in (
        "hil(scenario, bench=None, set=()): what the hil_bench fixture runs",
        "hil_hardware: skipped unless --hil-bench is given",
    ):
        config.addinivalue_line("markers", marker)
    if real_bench(config) and config.getoption("numprocesses", None):
        raise pytest.UsageError("--hil-bench: a bench runs one test at a time; leave out -n")


def pytest_ignore_collect(collection_path: Path) -> bool | None:
    """What `hil run` leaves behind becomes a test only once someone copies or names it."""
    if collection_path.name == DEFAULT_OUT and collection_path.is_dir():
        return any(collection_path.glob("*/*.mcap")) or any(collection_path.glob("*/*.json")) or None
    return None


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix == ".mcap" and not file_path.match("*.baseline-[0-9]*.mcap"):
        return TraceFile.from_parent(parent, path=file_path)
    if file_path.suffix in (".yaml", ".yml") and (is_scenario(file_path) or resembles_scenario(file_path)):
        return ScenarioFile.from_parent(parent, path=file_path)
    return None


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    for item in items:
        if item.get_closest_marker("hil_hardware") and not real_bench(config):
            item.add_marker(pytest.mark.skip(reason="needs hardware; name its bench with --hil-bench"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed:
        item.stash[_FAILED] = True
    return report


@pytest.hookimpl(tryfirst=True)
def pytest_report_teststatus(report: pytest.TestReport | pytest.CollectReport) -> tuple[str, str, str] | None:
    if isinstance(report, pytest.TestReport) and is_not_judged(report):
        return "passed", "n", "NOT JUDGED"
    return None


def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    print_notices(terminalreporter)


@pytest.fixture
def hil_bench(request: pytest.FixtureRequest) -> Iterator["RunningBench"]:
    """A bench that is running its scenario: twins in lockstep, or the bench of --hil-bench in real time."""
    from hil.testing.runs import running_bench

    with running_bench(request.node, lambda: _FAILED in request.node.stash) as bench:
        yield bench
