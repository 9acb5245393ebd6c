"""What can be named without writing a file, each with a line about it."""

from collections.abc import Callable
from importlib.util import find_spec

from hil.config.loading import FileRole, bundled
from hil.job_table import JOBS, job_file
from hil.readers.document import read_document
from hil_drivers.registry import describe_driver, driver_names


def _files(kind: FileRole) -> dict[str, str]:
    return {
        name: str(read_document(path).data.get("description", "")) for name, path in bundled(kind).items()
    }


def _laws() -> dict[str, str]:
    tables = {job: job_file(job, "laws").LAWS for job in JOBS if find_spec(f"hil.jobs.{job}.laws")}
    return {name: f"{job}: {law.description}" for job, laws in tables.items() for name, law in laws.items()}


CATALOGUE: dict[str, Callable[[], dict[str, str]]] = {
    "scenarios": lambda: _files("scenario"),
    "benches": lambda: _files("bench"),
    "campaigns": lambda: _files("campaign"),
    "laws": _laws,
    "drivers": lambda: {name: describe_driver(name) for name in driver_names()},
}
