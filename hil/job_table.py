"""The one table of jobs. The engine reaches a job only through it, and loads only the files that it needs."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from hil.config.scenario import Scenario
    from hil.run.job import Job

JOBS = ("magnetic", "cmg", "arm", "cage")  # each is a folder of hil/jobs


def job_file(job: str, name: str) -> ModuleType:
    return importlib.import_module(f"hil.jobs.{job}.{name}")


def scenario_type(job: str) -> type[Scenario]:
    return cast("type[Scenario]", job_file(job, "schema").SCENARIO)


def job_for(scenario: Scenario) -> Job[Any]:
    return cast("Job[Any]", job_file(scenario.job, "job").JOB(scenario))
