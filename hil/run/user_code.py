"""Finds and loads a user's own law, for any job, and turns what goes wrong into a plain message."""

import copy
import hashlib
import importlib
import os
import reprlib
import shlex
import shutil
import sys
import traceback
from collections.abc import Mapping, Sequence
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from hil.config.own_law import law_file, law_kind
from hil.errors import InputError
from hil.trace.messages import Flown

# A law that calls sys.exit() must not end the host; Ctrl-C must.
FAILURES = (Exception, SystemExit)


class LawError(InputError):
    """A user's law cannot be used."""

    def __init__(self, message: str, key: str = "control.law") -> None:
        super().__init__(message, key)


def describe_error(error: BaseException, file: str | None) -> str:
    """The error, with the last line of the user's `file` that it passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f" ({file}, line {lines[-1]})" if lines else ""
    return f"{type(error).__name__}: {error}{place}"


def _run_file(path: Path) -> ModuleType:
    # Under a name of its own, so that a file called random.py displaces nothing.
    module = ModuleType(f"_own_law_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that the law can import the files beside it
    # From the source every time: cached bytecode would miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def load_module(place: str) -> ModuleType:
    is_file = place.endswith(".py")
    if is_file and not Path(place).is_file():
        raise LawError(f"there is no file {place}; a law's path counts from the scenario's folder")
    try:
        return _run_file(Path(place)) if is_file else importlib.import_module(place)
    except FAILURES as error:
        raise LawError(f"{place} could not be loaded: {describe_error(error, place)}") from error


def make_law(law: Any, settings: Mapping[str, object], file: str | None) -> Any:
    try:
        return law(**copy.deepcopy(dict(settings)))
    except FAILURES as error:
        raise LawError(
            f"{law.__name__} could not be made with the settings {reprlib.repr(dict(settings))}: "
            f"{describe_error(error, file)}",
            key="control.law_settings",
        ) from error


def check_law_exists(law: str) -> None:
    """It runs none of the law's code."""
    place = law_file(law)[0]
    if place and law_kind(law) != "built-in" and not os.path.isfile(place):  # noqa: PTH113
        raise LawError(f"there is no file {place}; a law's path counts from the scenario's folder")


def flown_law(law: str) -> Flown:
    """It runs none of the law's code."""
    kind = law_kind(law)
    path = (
        None if kind == "built-in" else source_of(law.rpartition(":")[0]) if kind == "python" else Path(law)
    )
    return Flown(kind, law, sha256_of(path))


def flown_program(words: Sequence[str]) -> Flown:
    return Flown("program", shlex.join(words), sha256_of(Path(shutil.which(words[0]) or "")))


def sha256_of(path: Path | None) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() if path and path.is_file() else None
    except OSError:
        return None


def source_of(place: str) -> Path | None:
    """Unlike `importlib.util.find_spec`, it does not import the packages on the way."""
    if place.endswith(".py"):
        return Path(place)
    folders, origin = sys.path, None
    for name in place.split("."):
        if (spec := PathFinder.find_spec(name, folders)) is None:
            return None
        folders, origin = list(spec.submodule_search_locations or ()), spec.origin
    return Path(origin) if origin else None
