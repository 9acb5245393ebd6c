"""Options that several commands share."""

import dataclasses
import functools
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text)


ScenarioName = Annotated[str, argument("SCENARIO", "A scenario file, or a bundled name such as demo.")]
Overrides = Annotated[
    list[str] | None,
    option("KEY=VALUE", "Change a dotted key; those that start with bench. go to the bench.", "--set"),
]
Duration = Annotated[float | None, option("S", "Replace the scenario's duration.", "--duration")]
Seed = Annotated[int | None, option("N", "Replace the scenario's seed.", "--seed")]
Out = Annotated[Path, option("DIR", "Each run makes a new folder in this one.", "--out")]
Fast = Annotated[bool, flag("--fast", "Run in lockstep against twins, and open no port.")]
Json = Annotated[bool, flag("--json", "Print one JSON object on stdout, and all else on stderr.")]

DEFAULT_OUT = Path("runs")


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --json, and put its fields in the place of a parameter that is a dataclass.

    Typer reads the options from the signature. `run_command` acts on --json, so few commands need its value.
    """
    own = signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if dataclasses.is_dataclass(p.annotation)
    }
    shown = {name: parameter for name, parameter in own.items() if name not in groups}
    for group in groups.values():
        shown |= signature(group).parameters
    shown.setdefault("json", Parameter("json", Parameter.KEYWORD_ONLY, default=False, annotation=Json))

    @functools.wraps(command)
    def call(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{key: given[key] for key in signature(group).parameters})
        command(**{name: given[name] for name in own})

    call.__signature__ = Signature(list(shown.values()))  # type: ignore[attr-defined]
    return call
