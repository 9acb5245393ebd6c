"""Start and end the run behind a test."""

import contextlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pytest

from hil.config.bench import Bench
from hil.config.loading import load_bench, load_scenario
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.report.result import Check, RunResult, is_from_judging
from hil.report.wording import check_text, flown_text, limit_text, measured_text
from hil.run.interruption import Interruption, deferred_signals
from hil.run.lockstep import run_lockstep
from hil.run.real_time import run_real_time
from hil.testing.bench import RunningBench
from hil.testing.options import out_folder, real_bench
from hil.testing.sessions import LockstepSession, RealTimeSession, Session
from hil.testing.summary import add_notices
from hil.trace.messages import EndRun, Fault

_UNMARKED = "demo", None, ("duration_s=3600",)


def run_scenario(item: pytest.Item) -> str | None:
    """What went wrong, if anything."""
    scenario, bench = _load(item, str(item.path), None, ())
    with deferred_signals() as interruption:
        run = run_real_time if real_bench(item.config) else run_lockstep
        result = run(scenario, bench, out_folder(item.config))
    item.user_properties.append(("judged", result.judged))
    _after_run(item, result, interruption, failed=result.verdict != "pass")
    if result.verdict == "pass":
        return None
    failures = [_failure(check) for check in result.requirements if check.verdict == "fail"]
    return "\n".join([*([result.error] if result.error else failures), f"See {result.folder}"])


def _failure(check: Check) -> str:
    if check.finding:
        return check_text(check)
    found = f"not measured ({measured_text(check)})" if check.value is None else measured_text(check)
    return f"{check.title} is {found}, and must be {limit_text(check)}"


@contextlib.contextmanager
def running_bench(item: pytest.Item, failed: Callable[[], bool]) -> Iterator[RunningBench]:
    real_time = real_bench(item.config) is not None
    with deferred_signals() if real_time else contextlib.nullcontext(Interruption()) as interruption:
        try:
            scenario, bench = _load(item, *_marked(item))
            session = (RealTimeSession if real_time else LockstepSession)(
                scenario, bench, out_folder(item.config)
            )
            _start(session)
        except InputError as error:
            raise pytest.fail.Exception(f"{error.key}: {error}" if error.key else str(error), False) from None
        if session.result is None:
            try:
                yield RunningBench(session)
            finally:
                _end(session, EndRun())
            unseen = None if session.stop_seen else session.result and session.result.error
        else:
            unseen = session.result.error or "the scenario ended before the test began"
    assert session.result is not None
    result = session.result
    result.flown = job_for(scenario).flown(session.bench, result.mode)
    result.notices = [notice for notice in result.notices if not is_from_judging(notice)]
    findings = [check_text(check) for check in result.requirements if check.finding]
    _after_run(item, result, interruption, failed=failed() or bool(unseen or findings))
    if unseen:
        pytest.fail(f"the run was stopped: {unseen}", pytrace=False)
    if findings:
        pytest.fail("\n".join(findings), pytrace=False)


def _start(session: Session) -> None:
    tester = session.tester
    try:
        while session.result is None and not (tester.host and tester.host.time_s > 0):
            session.step()
    except (KeyboardInterrupt, pytest.fail.Exception):  # the second is how a time limit strikes
        _end(session, Fault("stopped by pytest"))
        raise


def _end(session: Session, request: EndRun | Fault) -> None:
    session.tester.requests.append(request)
    while session.result is None:
        session.step()


def _marked(item: pytest.Item) -> tuple[str, str | None, Sequence[str]]:
    def beside_test(name: str | Path) -> str:
        path = item.path.parent / name
        return str(path if path.is_file() else name)

    def arguments(
        scenario: str | Path = "demo", bench: str | Path | None = None, set: Sequence[str] = ()
    ) -> tuple[str, str | None, Sequence[str]]:
        return (
            beside_test(scenario),
            beside_test(bench) if bench else None,
            [set] if isinstance(set, str) else set,
        )

    marker = item.get_closest_marker("hil")
    try:
        return arguments(*marker.args, **marker.kwargs) if marker else _UNMARKED
    except TypeError:
        raise InputError('write the marker as hil("SCENARIO", bench="BENCH", set=["key=value"])') from None


def _load(
    item: pytest.Item, name: str, bench: str | None, overrides: Sequence[str]
) -> tuple[Scenario, Bench]:
    scenario = load_scenario(name, overrides)
    if chosen := real_bench(item.config):
        path = item.config.invocation_params.dir / chosen  # a test may have changed folder
        bench = str(path) if path.is_file() else chosen
    return scenario, load_bench(bench or job_for(scenario).usual_bench, overrides)


def _after_run(item: pytest.Item, result: RunResult, interruption: Interruption, failed: bool) -> None:
    item.user_properties.append(("origin", result.origin))
    item.user_properties += [("flown", flown_text(result.flown))] if result.flown else []
    item.user_properties += [(f"guard watched {c.name}, %", c.watched_percent) for c in result.guard_checks]
    add_notices(item, result.notices)
    if failed or real_bench(item.config):
        item.user_properties.append(("trace", result.trace))
        item.add_report_section("teardown", "trace", result.trace or "")
    elif result.folder:
        shutil.rmtree(result.folder, ignore_errors=True)
    # No further test may switch anything on.
    if interruption.cause:
        pytest.exit(interruption.cause, pytest.ExitCode.INTERRUPTED)
    if real_bench(item.config) and "NOT CONFIRMED SAFE" in (result.error or ""):
        pytest.exit(f"{result.error}", pytest.ExitCode.INTERRUPTED)
