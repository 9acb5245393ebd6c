"""The one way in which runners call a component, so that every call is contained and can be replayed."""

import functools
import logging
from collections.abc import Callable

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
        self._call(self.component.start, START, 0, now_ns)

    def wake(self, now_ns: int) -> None:
        self._call(self.component.on_wake, WAKE, 0, now_ns)

    def abort(self, fault: Fault, now_ns: int) -> None:
        if self._journalled:
            self._faults.append(fault)
        self._call(functools.partial(self.component.abort, fault), ABORT, len(self._faults) - 1, now_ns)

    # These two are most of all calls, so they do not go through `_call`.
    def deliver(self, topic: str, sequence: int, owner: str, message: Signal, now_ns: int) -> None:
        if not self.component.finished:
            try:
                self.component.on_message(owner, message, now_ns)
            except Exception as error:
                self._contain(error, now_ns)
            if self._journalled:
                self._note(topic, sequence, now_ns)

    def feed(self, data: bytes, now_ns: int) -> None:
        if not self.component.finished:
            try:
                self.component.on_bytes(data, now_ns)
            except Exception as error:
                self._contain(error, now_ns)
            if self._journalled:
                self._note(BYTES, 0, now_ns)

    def _call(self, handler: Callable[[int], None], source: str, number: int, now_ns: int) -> None:
        if not self.component.finished:
            try:
                handler(now_ns)
            except Exception as error:
                self._contain(error, now_ns)
            if self._journalled:
                self._note(source, number, now_ns)

    def _contain(self, error: Exception, now_ns: int) -> None:
        name = self.component.name
        self.component.abort(fault_from(error, name), now_ns)  # first: a full pipe blocks the log
        if not isinstance(error, InputError | DeviceError | FlightCodeError):
            logging.getLogger(__name__).exception("%s failed", name)

    def _note(self, source: str, number: int, now_ns: int) -> None:
        component, inputs = self.component, self._inputs
        if not self._steps:
            self._first_ns = self._last_ns = now_ns
        if source not in inputs:
            inputs[source] = len(inputs)
        self._steps += now_ns - self._last_ns, inputs[source], number
        self._last_ns = now_ns
        if component.finished or now_ns - self._first_ns >= _JOURNAL_PERIOD_NS:
            component.publish(
                component.name, Journal(self._first_ns, list(inputs), self._steps, self._faults)
            )
            self._inputs, self._steps, self._faults = {}, [], []
