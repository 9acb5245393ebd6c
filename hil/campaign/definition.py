"""All that decides a campaign's runs, from its files and the command line, in a form that can be stored."""

import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from hil.config.campaign import validate_campaign
from hil.config.loading import (
    BENCH_PREFIX,
    FileRole,
    bundled,
    open_document,
    split_override,
    validate_scenario,
)
from hil.config.validation import fault_at
from hil.errors import InputError
from hil.job_table import job_for
from hil.readers.document import Document, Key


class SourceFile(msgspec.Struct, frozen=True):
    """A file as it was read."""

    name: str
    folder: str
    data: dict[str, Any]
    places: list[tuple[Key, str]] = []

    @classmethod
    def of(cls, document: Document) -> "SourceFile":
        places = list(document.places.items())
        return cls(document.source, str(document.folder.absolute()), document.data, places)


class Request(msgspec.Struct, frozen=True):
    """The command line. A second command that asks for the same resumes the first."""

    campaign: str
    overrides: list[str] = []  # dotted.key=value, for every run
    options: dict[str, str | int] = {}  # in place of the campaign file's own keys


class Definition(msgspec.Struct, frozen=True):
    request: Request
    campaign: SourceFile
    scenario: SourceFile
    bench: SourceFile | None
    files: dict[str, str]  # a digest of each file that the others name, such as a TLE or a steering law
    rules_version: int = 1  # a folder of the first release repeats as it ran

    def differences(self, other: "Definition") -> list[str]:
        """The files that would give other runs. Comments and layout do not count."""
        pairs = (self.campaign, other.campaign), (self.scenario, other.scenario), (self.bench, other.bench)
        # As text, since the order of a grid's keys numbers its runs.
        changed = [a.name for a, b in pairs if a and (not b or json.dumps(a.data) != json.dumps(b.data))]
        return changed + self.changed_files()

    def changed_files(self) -> list[str]:
        return [name for name, digest in self.files.items() if _digest(Path(name)) != digest]


def define(request: Request) -> Definition:
    document = open_document("campaign", request.campaign)
    for key, value in request.options.items():
        document.put(key, value, f"--{key}")
    campaign = validate_campaign(document)
    scenario = _open_named("scenario", campaign.scenario, document)
    bench = None
    if campaign.mode == "sim":
        _refuse_bench_options(request)
    elif "bench" in request.options:
        bench = open_document("bench", str(request.options["bench"]))
    else:
        name = campaign.bench or job_for(validate_scenario(scenario)).usual_bench
        bench = _open_named("bench", name, document)
    varied = [document.data.get(section) for section in ("set", "cases", "grid", "random")]
    typed = [split_override(override)[1].strip() for override in request.overrides]
    files = {
        str(path): digest
        for source in (scenario, bench)
        if source
        for path in _named_paths([source.data, varied, typed], source.folder.absolute())
        if (digest := _digest(path))
    }
    campaign_source = SourceFile.of(document)
    if Path(request.campaign).is_file():
        request = msgspec.structs.replace(request, campaign=str(Path(request.campaign).resolve()))
    return Definition(
        request, campaign_source, SourceFile.of(scenario), SourceFile.of(bench) if bench else None, files, 2
    )


def _open_named(kind: FileRole, name: str, campaign: Document) -> Document:
    """A path counts from the campaign's folder, wherever the command was given."""
    path = campaign.folder / name
    is_bundled = name in bundled(kind) and not os.path.isfile(path)  # noqa: PTH113 (never raises)
    is_path = os.path.exists(path) or Path(name).suffix or len(Path(name).parts) > 1  # noqa: PTH110
    try:
        document = open_document(kind, str(bundled(kind)[name] if is_bundled else path if is_path else name))
    except InputError as error:
        raise fault_at(campaign, (kind,), f"cannot be used: {error}") from None
    if is_bundled:
        label = f"{name} (bundled)"
        places = {key: place.replace(document.source, label) for key, place in document.places.items()}
        return Document(label, campaign.folder, document.data, places)
    return document


def _refuse_bench_options(request: Request) -> None:
    given = [f"--set {override}" for override in request.overrides if override.startswith(BENCH_PREFIX)]
    for option in [*given, *(["--bench"] if "bench" in request.options else [])]:
        raise InputError(f"{option}: a simulated campaign uses no bench; add --mode fast or --mode real-time")


def _named_paths(data: Any, folder: Path) -> Iterator[Path]:
    """Whatever might name a file. A law is named as file.py:Class."""
    if isinstance(data, str):
        if Path(name := data.rpartition(":")[0] if ".py:" in data else data).suffix:
            yield folder / os.path.expanduser(name)  # noqa: PTH111 (never raises)
    elif isinstance(data, dict):
        yield from _named_paths([v for key, v in data.items() if key not in ("name", "description")], folder)
    elif isinstance(data, list):
        for item in data:
            yield from _named_paths(item, folder)


def _digest(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
    except (OSError, ValueError):
        return None
