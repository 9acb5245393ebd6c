import runpy

import pytest

from hil.replay.bench import replay
from hil.trace import Trace
from tests.trace.samples import FIXTURES

TRACES = [path for path in sorted(FIXTURES.glob("*.mcap")) if ".baseline-" not in path.name]


@pytest.mark.parametrize("path", TRACES, ids=lambda path: path.stem)
def test_each_fixture_replays_and_is_marked_as_not_from_hardware(path):
    header = Trace(path).header
    assert header.origin == ("simulation" if header.mode == "sim" else "twins")
    result = replay(path).result
    assert result.first_difference is None, f"if the change is meant: hil replay {path} --accept"
    assert result.until_s > 0.9


def test_the_fixtures_are_those_of_the_table_and_cover_every_job():
    from hil.job_table import JOBS

    assert {path.stem for path in TRACES} == set(runpy.run_path(FIXTURES / "record.py")["FIXTURES"])
    assert {Trace(path).header.scenario["job"] for path in TRACES} == set(JOBS)
