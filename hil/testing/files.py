"""Traces and scenarios as tests."""

import re
from collections.abc import Iterator
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.job_table import JOBS
from hil.readers.text import read_text
from hil.testing.options import out_folder

_LARGEST_SCENARIO_BYTES = 1_000_000


def is_scenario(path: Path) -> bool:
    """By its keys alone, so that a scenario with a mistake fails and other YAML files are left alone."""
    try:
        text = read_text(path, _LARGEST_SCENARIO_BYTES)
    except InputError:
        return False
    keys = set(re.findall(r"^(duration_s|spacecraft|orbit|control|requirements)\s*:", text, re.M))
    return len(keys) >= 2 or bool(re.search(rf"^job: *[\"']?({'|'.join(JOBS)})(?![\w-])", text, re.M))


class _FileTest(pytest.Item):
    def runtest(self) -> None:
        try:
            problem = self.problem()
        except InputError as error:
            problem = f"{error.key}: {error}" if error.key else str(error)
        if problem:
            pytest.fail(problem, pytrace=False)

    def problem(self) -> str | None:
        raise NotImplementedError

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.name} {self.path.name}"


class _TraceTest(_FileTest):
    def problem(self) -> str | None:
        from hil.replay.bench import replay
        from hil.replay.plot import save_plot
        from hil.replay.result import OPEN_LOOP
        from hil.trace.reader import ForeignMcap, Trace

        try:
            if Trace(self.path).header.mode == "import":
                pytest.skip("imported from a log, so it holds no run to replay")
        except ForeignMcap:
            pytest.skip("another program's MCAP file")
        finding = replay(self.path, rules=self.config.getini("hil_tolerances"))
        save_plot(finding, out_folder(self.config))
        result = finding.result
        self.user_properties.append(("origin", result.origin))
        self.add_report_section("call", "notes", "\n".join(result.notes))
        if result.first_difference is None:
            return None
        return (
            f"First difference {result.first_difference}\nPlot: {result.plot}\n{OPEN_LOOP}\n"
            f"If the change is meant, accept it with: hil replay --accept {self.path}"
        )


class _ScenarioTest(_FileTest):
    def problem(self) -> str | None:
        from hil.testing.runs import run_scenario

        return run_scenario(self)


class TraceFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        yield _TraceTest.from_parent(self, name="replay")


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        yield _ScenarioTest.from_parent(self, name="run")
