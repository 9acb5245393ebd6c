"""From a run's number to its inputs. They depend on nothing else but the campaign's definition."""

import copy
import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from hil.campaign.definition import Definition, SourceFile
from hil.config.bench import Bench
from hil.config.campaign import covers, validate_campaign
from hil.config.loading import (
    BENCH_PREFIX,
    drop_conflicting_keys,
    locate,
    split_override,
    validate_bench,
    validate_scenario,
)
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.job_table import JOBS, job_for, scenario_type
from hil.readers.document import Document, Key

# Checking a run's inputs takes a millisecond or two, so a large simulated campaign checks a sample first.
_MOST_CHECKED = 100


@dataclass(frozen=True)
class Draw:
    number: int  # from 1
    seed: int
    case: int
    values: dict[str, Any]  # of the keys that vary


@dataclass(frozen=True)
class RunInputs:
    scenario: Scenario
    bench: Bench | None
    documents: tuple[Document, Document | None]

    def located(self, error: InputError) -> InputError:
        return InputError(str(locate(error, *self.documents)), error.key)


class Design:
    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self._document = _document(definition.campaign)
        self.campaign = campaign = validate_campaign(self._document)
        self._overrides = [split_override(override) for override in definition.request.overrides]
        # A key given on the command line no longer varies.
        self.grid = {key: axis for key, axis in campaign.grid.items() if not self._pinned(key)}
        self.random = {key: drawn for key, drawn in campaign.random.items() if not self._pinned(key)}
        self._nominal: dict[str, Scenario] = {}  # the last, by its case and its point of the grid
        self._points = math.prod(map(len, self.grid.values()))
        self.total_runs = len(campaign.cases) * self._points * campaign.runs

    def draw(self, number: int) -> Draw:
        """Runs go round all cases and grid points before repeating any, so a part is a fair sample."""
        campaign = self.campaign
        case, point = divmod((number - 1) % (len(campaign.cases) * self._points), self._points)
        values = {key: value for key, value in campaign.cases[case].set.items() if not self._pinned(key)}
        stride = self._points
        for key, axis in self.grid.items():
            stride //= len(axis)
            values[key] = axis[point // stride % len(axis)]
        # A stream for each key, so that adding one changes no other's draws.
        values |= {key: drawn.draw(self._stream(number, key)) for key, drawn in self.random.items()}
        return Draw(number, int(self._stream(number, "").random() * 2**48), case, values)

    def case_name(self, case: int) -> str:
        cases = self.campaign.cases
        return cases[case].name or (f"case {case + 1}" if len(cases) > 1 else "")

    def inputs(self, draw: Draw) -> RunInputs:
        scenario, bench = self._documents(draw)
        if self.definition.rules_version == 1:
            scenario.data["rules_version"] = 1
        else:
            self._keep_nominal_beliefs(scenario, draw)
        return RunInputs(
            validate_scenario(scenario), validate_bench(bench) if bench else None, (scenario, bench)
        )

    def _keep_nominal_beliefs(self, document: Document, draw: Draw) -> None:
        """A real controller does not know how its vehicle differs from the drawing."""
        job = document.data.get("job", "magnetic")
        sections = scenario_type(job).plant_sections if job in JOBS else ()
        paths = [
            list(itertools.takewhile(lambda part: not part.isdigit(), key.split(".")))  # a list counts whole
            for key in self.random
            if key.partition(".")[0] in sections and ".initial_" not in key
        ]
        if not paths or not isinstance(control := document.data.setdefault("control", {}), dict):
            return
        fixed = {key: value for key, value in draw.values.items() if key not in self.random}
        if (label := repr(fixed)) not in self._nominal:
            try:
                nominal = validate_scenario(self._documents(dataclasses.replace(draw, values=fixed))[0])
            except InputError as error:
                remedy = (
                    "the controller is given the scenario's own values of the keys that are drawn at random"
                )
                raise InputError(f"{error} ({remedy})") from None
            self._nominal = {label: nominal}
        for path in paths:
            _believe(control.setdefault("believed", {}), path, self._nominal[label])

    def _documents(self, draw: Draw) -> tuple[Document, Document | None]:
        scenario = _document(self.definition.scenario)
        bench = _document(self.definition.bench) if self.definition.bench else None

        def owner(key: str) -> tuple[Document, str]:
            if bench and key.startswith(BENCH_PREFIX):
                return bench, key.removeprefix(BENCH_PREFIX)
            drop_conflicting_keys(scenario, key)
            return scenario, key

        scenario.put("seed", draw.seed, self._document.place(("seed",)))
        changes: list[tuple[Key, str, Any]] = [(("set",), *change) for change in self.campaign.set.items()]
        changes += [(self._section(key, draw), key, value) for key, value in draw.values.items()]
        for section, key, value in changes:
            document, own_key = owner(key)
            place = self._document.place((*section, *key.split(".")))
            document.put(own_key, copy.deepcopy(value), self._document.places.get((*section, key), place))
        for key, text in self._overrides:
            document, own_key = owner(key)
            document.override(own_key, text, f"--set {key}={text}")
        return scenario, bench

    def check(self) -> None:
        """Raises InputError, before any run, for a wrong key or a value that a run would refuse."""
        for number in sorted(set(self._numbers_to_check())):
            try:
                self._check_run(self.inputs(self.draw(number)))
            except InputError as error:
                raise InputError(f"{error} (in run {number})") if number > 1 else error from None

    def _check_run(self, inputs: RunInputs) -> None:
        job = job_for(inputs.scenario)
        try:
            if inputs.bench:
                job.fit(inputs.bench)
            else:
                job.check_before_run(None, [])
        except InputError as error:
            raise inputs.located(error) from None

    def _numbers_to_check(self) -> Iterator[int]:
        """The first runs, the last, and one for each case and for each value on each axis of the grid."""
        yield from range(1, min(self.total_runs, _MOST_CHECKED * (10 if self.definition.bench else 1)) + 1)
        yield self.total_runs
        yield from (1 + case * self._points for case in range(len(self.campaign.cases)))
        stride = self._points
        for axis in self.grid.values():
            stride //= len(axis)
            indices = [*range(0, len(axis), math.ceil(len(axis) / _MOST_CHECKED)), len(axis) - 1]
            yield from (1 + index * stride for index in indices)

    def _stream(self, number: int, key: str) -> Random:
        return Random(f"{self.campaign.seed}/{number}/{key}")

    def _pinned(self, key: str) -> bool:
        return any(covers(pinned, key) for pinned, _ in self._overrides)

    def _section(self, key: str, draw: Draw) -> Key:
        return (
            ("random",)
            if key in self.random
            else ("grid",)
            if key in self.grid
            else ("cases", draw.case, "set")
        )


def _document(source: SourceFile) -> Document:
    return Document(source.name, Path(source.folder), copy.deepcopy(source.data), dict(source.places))


def _believe(believed: object, path: list[str], nominal: object) -> None:
    """What the scenario says of this key under `control.believed` stays."""
    name, *rest = path
    if (
        not isinstance(believed, dict)
        or not isinstance(nominal, BaseModel)
        or name not in type(nominal).model_fields
    ):
        return
    if rest and getattr(nominal, name) is not None:
        _believe(believed.setdefault(name, {}), rest, getattr(nominal, name))
    else:
        believed.setdefault(name, to_jsonable_python(getattr(nominal, name)))
