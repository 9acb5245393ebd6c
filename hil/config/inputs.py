"""The scenario and bench that a command line names, with its changes made."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from hil.config.loading import locate, open_document, overridden, validate_bench, validate_scenario
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.readers.document import Document

if TYPE_CHECKING:
    from hil.config.bench import Bench


class Inputs:
    def __init__(self, overrides: Sequence[str] | None) -> None:
        self._overrides = overrides or ()
        self._scenario: Document | None = None
        self._bench: Document | None = None

    def scenario(self, name: str, duration_s: float | None = None, seed: int | None = None) -> Scenario:
        return self.scenario_from(open_document("scenario", name), duration_s, seed)

    def scenario_from(self, document: Document, duration_s: float | None, seed: int | None) -> Scenario:
        self._scenario = overridden(document, self._overrides, for_bench=False)
        for key, flag, value in (("duration_s", "--duration", duration_s), ("seed", "--seed", seed)):
            if value is not None:
                document.override(key, repr(value), flag)
        return validate_scenario(document)

    def bench(self, name: str) -> Bench:
        self._bench = open_document("bench", name, self._overrides)
        return validate_bench(self._bench)

    @contextlib.contextmanager
    def located_errors(self) -> Iterator[None]:
        """Gives file and line to bad input that is found after loading."""
        try:
            yield
        except InputError as error:
            assert self._scenario is not None
            raise locate(error, self._scenario, self._bench) from None
