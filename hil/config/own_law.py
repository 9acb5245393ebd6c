"""How `control.law` names a law of the user's own. Only the name is read: a scenario runs nobody's code."""

from pathlib import Path
from typing import Literal

from pydantic import ValidationInfo

LawKind = Literal["built-in", "python", "library", "fmu"]


def law_kind(law: str) -> LawKind:
    if law.endswith((".so", ".dylib")):
        return "library"
    if law.endswith(".fmu"):
        return "fmu"
    place, _, name = law.rpartition(":")
    is_place = place.endswith(".py") or all(part.isidentifier() for part in place.split("."))
    return "python" if is_place and name.isidentifier() else "built-in"


def law_file(law: str) -> tuple[str | None, str]:
    """The file, if it names one, and what follows it: `:Class`, or nothing."""
    place, colon, name = law.rpartition(":") if law_kind(law) == "python" else (law, "", "")
    return place if place.endswith((".py", ".so", ".dylib", ".fmu")) else None, colon + name


def located(law: str, info: ValidationInfo) -> str:
    """With its file's path counted from the scenario's folder."""
    place, suffix = law_file(law)
    if place is None:
        return law
    return f"{Path((info.context or {}).get('folder') or '.', Path(place).expanduser()).resolve()}{suffix}"
