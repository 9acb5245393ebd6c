"""The one way in which runners call a component, so that every call is contained and can be replayed."""

import logging
from collections.abc import Callable
from typing import Any

from hil.bench.component import Component, fault_from
from hil.errors import FlightCodeError, InputError
from hil.trace.messages import Fault, Journal
from hil_drivers.clock import MILLISECOND
from hil_drivers.errors import DeviceError
from hil_drivers.signals import Signal

START, WAKE, BYTES, ABORT = "start", "wake", "bytes", "abort"

_JOURNAL_PERIOD_NS = 250 * MILLISECOND


class JournalledComponent:
    """Whatever a handler raises ends the run in order, with outputs off."""

    def __init__(self, component: Component) -> None:
        self.component = component
        self._journalled = component.replayable
        self._inputs: dict[str, int] = {}
        self._steps: list[int] = []
        self._faults: list[Fault] = []
        self._first_ns = self._last_ns = 0

    def start(self, now_ns: int) -> None:
        self._call(self.component.start, (), START, 0, now_ns)

    def wake(self, now_ns: int) -> None:
        self._call(self.component.on_wake, (), WAKE, 0, now_ns)

    def deliver(self, topic: str, sequence: int, owner: str, message: Signal, now_ns: int) -> None:
        self._call(self.component.on_message, (owner, message), topic, sequence, now_ns)

    def feed(self, data: bytes, now_ns: int) -> None:
        self._call(self.component.on_bytes, (data,), BYTES, 0, now_ns)

    def abort(self, fault: Fault, now_ns: int) -> None:
        if self._journalled:
            self._faults.append(fault)
        self._call(self.component.abort, (fault,), ABORT, len(self._faults) - 1, now_ns)

    def _call(
        self, handler: Callable[..., None], arguments: tuple[Any, ...], source: str, number: int, now_ns: int
    ) -> None:
        component = self.component
        if component.finished:
            return
        try:
            handler(*arguments, now_ns)
        except Exception as error:
            component.abort(fault_from(error, component.name), now_ns)  # first: a full pipe blocks the log
            if not isinstance(error, InputError | DeviceError | FlightCodeError):
                logging.getLogger(__name__).exception("%s failed", component.name)
        if self._journalled:
            if not self._steps:
                self._first_ns = self._last_ns = now_ns
            self._steps += (
                now_ns - self._last_ns,
                self._inputs.setdefault(source, len(self._inputs)),
                number,
            )
            self._last_ns = now_ns
            if component.finished or now_ns - self._first_ns >= _JOURNAL_PERIOD_NS:
                component.publish(
                    component.name, Journal(self._first_ns, list(self._inputs), self._steps, self._faults)
                )
                self._inputs, self._steps, self._faults = {}, [], []
