"""What differs between the kinds of scenario: a module here for each value of `job`."""

import importlib
from typing import Any

from hil.config.scenario import Scenario
from hil.run.job import Job


def job_for(scenario: Scenario) -> Job[Any]:
    job: Job[Any] = importlib.import_module(f"hil.jobs.{scenario.job}.job").JOB(scenario)
    return job
