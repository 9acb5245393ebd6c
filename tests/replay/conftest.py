import shutil
from pathlib import Path

import pytest

from hil.config.loading import load_bench, load_scenario
from hil.job_table import job_for
from hil.run.lockstep import run_lockstep


@pytest.fixture(scope="session")
def record(tmp_path_factory):
    def run(name, *overrides):
        scenario = load_scenario(name, overrides)
        bench = load_bench(job_for(scenario).usual_bench, overrides)
        return Path(run_lockstep(scenario, bench, tmp_path_factory.mktemp("runs")).trace)

    return run


@pytest.fixture(scope="session")
def demo(record):
    return record("demo", "duration_s=3")


@pytest.fixture(scope="session")
def slew(record):
    return record("cmg-slew-z", "duration_s=0.5")


@pytest.fixture
def demo_copy(demo, tmp_path):
    return Path(shutil.copy(demo, tmp_path / "demo.mcap"))
