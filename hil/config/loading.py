"""Find scenarios and benches by path or bundled name, and apply the command line's changes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from hil.config.believed import ALTERNATIVE_KEYS
from hil.config.scenario import Scenario
from hil.config.validation import fault_at, validate
from hil.errors import InputError
from hil.job_table import JOBS, scenario_type
from hil.readers.document import Document, read_document, storable
from hil_drivers.settings import suggest

if TYPE_CHECKING:
    from hil.config.bench import Bench

FileRole = Literal["scenario", "bench", "campaign"]

BENCH_PREFIX = "bench."
_FOLDERS = {"scenario": "scenarios", "bench": "benches", "campaign": "campaigns"}


def bundled_folder() -> Path:
    """Inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def bundled(kind: FileRole) -> dict[str, Path]:
    return {path.stem: path for path in sorted((bundled_folder() / _FOLDERS[kind]).glob("*.yaml"))}


def is_file(path: str | Path) -> bool:
    """Unlike Path's, false for a name that is too long or in a closed folder: reading it then says why."""
    return os.path.isfile(path)  # noqa: PTH113


def kind_of(name_or_path: str) -> FileRole:
    """By where it is bundled, or else by a key that only its kind has."""
    kinds: tuple[FileRole, ...] = ("bench", "campaign")
    if not is_file(name_or_path):
        return next((kind for kind in kinds if name_or_path in bundled(kind)), "scenario")
    keys = read_document(Path(name_or_path)).data.keys()
    return "bench" if keys & {"devices", "cage", "rig"} else "campaign" if "scenario" in keys else "scenario"


def open_document(kind: FileRole, name_or_path: str, overrides: Sequence[str] = ()) -> Document:
    """`overrides` are `dotted.key=value`; those that start with `bench.` are for benches."""
    path, names = Path(name_or_path), bundled(kind)
    if not name_or_path:
        raise InputError(f"the {kind}'s name is empty; give a file, or one of {', '.join(names)}")
    if name_or_path in names and not is_file(path):
        document = read_document(names[name_or_path], f"{name_or_path} (bundled)")
        document.folder = Path.cwd()  # bundled files name no others, so any path came from the command line
    elif path.suffix or len(path.parts) > 1 or os.path.lexists(name_or_path):
        document = read_document(path)
    elif (other := kind_of(name_or_path)) != kind and name_or_path in bundled(other):
        raise InputError(f"{name_or_path} is a bundled {other}, not a {kind}; {suggest(name_or_path, names)}")
    else:
        raise InputError(
            f"{name_or_path!r} is neither a file nor a bundled {kind}; {suggest(name_or_path, names)}"
        )
    document.data.setdefault("name", storable(path.stem))
    return overridden(document, overrides, for_bench=kind == "bench")


def split_override(override: str) -> tuple[str, str]:
    """The key, and the value's text."""
    key, equals, text = override.partition("=")
    if not equals or not all(key.strip().split(".")):
        raise InputError(f"--set {override}: write it as dotted.key=value")
    return key.strip(), text


def overridden(document: Document, overrides: Sequence[str], for_bench: bool) -> Document:
    for override in overrides:
        key, text = split_override(override)
        if key.startswith(BENCH_PREFIX) == for_bench:
            drop_conflicting_keys(document, key)
            document.override(key.removeprefix(BENCH_PREFIX), text, f"--set {override}")
    return document


def refuse_unused(
    overrides: Sequence[str] | None, only: Literal["scenario", "bench"], remedy: str = ""
) -> None:
    """For commands that read only one of the two, where a change to the other would be passed over."""
    for override in overrides or ():
        if override.strip().startswith(BENCH_PREFIX) != (only == "bench"):
            problem = (
                f"this uses no scenario; a bench's keys start with `bench.`: --set bench.{override.strip()}"
                if only == "bench"
                else f"this uses no bench; leave it out, or {remedy}"
            )
            raise InputError(f"--set {override}: {problem}")


def drop_conflicting_keys(document: Document, dotted_key: str) -> None:
    """An orbit or a move given on the command line replaces the file's, in whichever form that was."""
    section, name, *_ = (*dotted_key.split("."), "")
    if name in ALTERNATIVE_KEYS.get(section, ()) and isinstance(given := document.data.get(section), dict):
        for other in ALTERNATIVE_KEYS[section] - {name}:
            given.pop(other, None)


def validate_scenario(document: Document) -> Scenario:
    if "devices" in document.data:
        raise InputError(f"{document.source}: is a bench, not a scenario; give it to --bench")
    job = document.data.setdefault("job", "magnetic")
    if not isinstance(job, str) or job not in JOBS:
        raise fault_at(document, ("job",), f"is {job!r}, which is no job; {suggest(job, JOBS)}")
    return validate(scenario_type(job), document)


def validate_bench(document: Document) -> Bench:
    from hil.config.bench import Bench  # and with it the drivers, which `hil sim` does without

    if "duration_s" in document.data:
        raise InputError(f"{document.source}: is a scenario, not a bench; a bench file has `devices:`")
    return validate(Bench, document)


def load_scenario(name_or_path: str, overrides: Sequence[str] = ()) -> Scenario:
    return validate_scenario(open_document("scenario", name_or_path, overrides))


def load_bench(name_or_path: str, overrides: Sequence[str] = ()) -> Bench:
    return validate_bench(open_document("bench", name_or_path, overrides))


def restore_scenario(data: dict[str, Any]) -> Scenario:
    """From the dump of a scenario that was valid."""
    return scenario_type(data["job"]).model_validate(as_recorded(data))


def as_recorded(dump: dict[str, Any]) -> dict[str, Any]:
    """A scenario that was stored with no `rules_version` was run by the first rules."""
    return {"rules_version": 1} | dump


def locate(error: InputError, scenario: Document, bench: Document | None) -> InputError:
    """Put file and line in front of an error that was found after loading."""
    if error.key is None:
        return error
    document = bench if bench and error.key.startswith(BENCH_PREFIX) else scenario
    name = error.key.removeprefix(BENCH_PREFIX)
    key = tuple(int(part) if part.isdigit() else part for part in name.split("."))
    return InputError(f"{document.place(key)}: {name}: {error}")
