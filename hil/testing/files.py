"""Traces and scenarios as tests."""

import re
from collections.abc import Iterator
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.job_table import JOBS
from hil.readers.text import read_text
from hil.testing.options import out_folder
from hil.testing.summary import add_notices

_LARGEST_SCENARIO_BYTES = 1_000_000
_HEAD_BYTES = 4096  # of a trace, in which its header begins


def is_scenario(path: Path) -> bool:
    """Whether it is surely ours: it names one of our jobs, or is a valid scenario."""
    text = _text_of(path)
    if re.search(rf"^job: *[\"']?({'|'.join(JOBS)})(?![\w-])", text, re.M):
        return True  # even if it is no valid YAML
    could_be = "spacecraft" in text or ("job" in text and any(job in text for job in JOBS))
    return could_be and _why_no_scenario(path) is None


def resembles_scenario(path: Path) -> bool:
    """Such a file is reported as skipped, so that a slip cannot drop a test unseen."""
    keys = re.findall(r"^(duration_s|spacecraft|orbit|control|requirements)\s*:", _text_of(path), re.M)
    return len(set(keys)) >= 2


def _text_of(path: Path) -> str:
    try:
        return read_text(path, _LARGEST_SCENARIO_BYTES)
    except InputError:
        return ""


def _why_no_scenario(path: Path) -> str | None:
    from hil.config.loading import validate_scenario
    from hil.readers.document import read_document

    try:
        document = read_document(path)
        if document.data.get("job") not in JOBS:
            validate_scenario(document)
    except InputError as error:
        return str(error)
    return None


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
        from hil.report.wording import flown_text
        from hil.trace.reader import ForeignMcap, Trace
        from hil.trace.writer import METADATA_NAME

        try:
            if Trace(self.path).header.mode == "import":
                pytest.skip("imported from a log, so it holds no run to replay")
        except ForeignMcap:
            pytest.skip("another program's MCAP file")
        except InputError as error:
            with self.path.open("rb") as file:
                if METADATA_NAME.encode() not in file.read(_HEAD_BYTES):
                    pytest.skip(str(error))
            raise
        finding = replay(self.path, rules=self.config.getini("hil_tolerances"))
        save_plot(finding, out_folder(self.config))
        result = finding.result
        self.user_properties += [("origin", result.origin), ("judged", result.judged)]
        self.user_properties += [("flown", flown_text(result.flown))] if result.flown else []
        add_notices(self, result.notices)
        self.add_report_section("call", "notes", "\n".join(result.notes))
        if result.first_difference is None:
            return None
        return (
            f"First difference {result.first_difference}\nPlot: {result.plot}\n{OPEN_LOOP}\n"
            f"If the change is meant, accept it with: hil replay --accept {self.path}"
        )


class _ScenarioTest(_FileTest):
    def problem(self) -> str | None:
        if not is_scenario(self.path):
            cause = _why_no_scenario(self.path)
            pytest.skip(f"not taken for a scenario of adcs-hil ({cause}). If it is one, add its `job:`")
        from hil.testing.runs import run_scenario

        return run_scenario(self)


class TraceFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        yield _TraceTest.from_parent(self, name="replay")


class ScenarioFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        yield _ScenarioTest.from_parent(self, name="run")
