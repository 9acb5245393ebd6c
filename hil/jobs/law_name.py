"""`control.law` in a job that takes a built-in law or a Python class."""

from collections.abc import Collection

from pydantic import ValidationInfo

from hil.config.own_law import law_kind, located
from hil_drivers.settings import suggest


def built_in_or_python(law: str, built_in: Collection[str], kind: str, info: ValidationInfo) -> str:
    """Only the name is checked here: reading a scenario runs nobody's code."""
    if law in built_in:
        return law
    if law_kind(law) == "python":
        return located(law, info)
    raise ValueError(
        f"is {law!r}, which is no {kind}; {suggest(law, built_in)} "
        "(name a law of your own as file.py:Class or package.module:Class)"
    )
