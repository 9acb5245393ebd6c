"""What the `hil_bench` fixture gives a test."""

import itertools
import math
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pytest

from hil.bench.coils import Coils
from hil.bench.fault_schedule import injected
from hil.config.faults import PlannedFault
from hil.config.validation import validate
from hil.errors import InputError
from hil.job_table import job_for
from hil.maths.types import as_vector
from hil.readers.document import Document
from hil.testing.sessions import STEP_S, Session
from hil.trace.arrays import value_at
from hil.trace.fields import dotted, with_telemetry_named
from hil.trace.messages import BoardTelemetry, HoldField, InjectedFault
from hil.trace.topics import topic_name
from hil_drivers.settings import suggest
from hil_drivers.signals import BoardCommand

_FIRST_MESSAGE_S = 3.0


class RunningBench:
    """Seconds are the bench's own: in lockstep they pass only while a test waits, and take no time.

    A wait fails the test if the run ends during it. Bad arguments raise ValueError.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._numbers = itertools.count(len(session.scenario.faults))
        self._topics = {dotted(topic_name(*topic)): topic for topic in session.tester.subscriptions}

    def read(self, signal: str) -> Any:
        """The newest value of a signal, named as in a trace. A vector is a numpy array."""
        __tracebackhide__ = True
        owner, kind, *steps = signal.split(".") if "." in signal else (signal, "")
        topic, newest = self._topics.get(f"{owner}.{kind}"), self._session.tester.newest
        if topic is None:
            raise InputError(f"the bench has no topic {owner}.{kind}; {suggest(signal, self._topics)}")
        if topic not in newest:
            self._wait(lambda: topic in newest, _FIRST_MESSAGE_S, f"nothing came on {owner}.{kind}")
        content = msgspec.to_builtins(newest[topic])
        if topic[1] is BoardTelemetry:
            content = self._telemetry(content, steps)
        try:
            value = value_at(content, steps)
        except LookupError:
            raise InputError(f"there is no signal {signal}; {suggest(steps[0], content)}") from None
        return np.array(value) if isinstance(value, tuple | list) else value

    def send(self, name: str, /, **values: float) -> None:
        """Send the flight code one of your own commands."""
        session = self._session
        for key, value in values.items():
            if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
                raise InputError(f"the command {name}: {key} is {value!r}; give a finite number")
        command = BoardCommand(name, {key: float(value) for key, value in values.items()})
        job_for(session.scenario).check_command(command, session.bench, "send")
        session.tester.requests.append(command)

    def set_field(self, field_ut: Sequence[float] | None) -> None:
        """Hold this field, in the cage's axes, in place of the scenario's. None gives it back."""
        bench = self._session.bench
        if bench.cage is None:
            raise InputError("the bench has no `cage` to make a field; use one such as virtual")
        if field_ut is None:
            self._session.tester.requests.append(HoldField(None))
            return
        field = np.array(field_ut, dtype=float)
        if field.shape != (3,) or not np.isfinite(field).all():
            raise InputError(f"the field {field_ut!r} is not three finite numbers, in µT")
        currents_a = np.linalg.solve(bench.cage.matrix_ut_per_a, field - bench.cage.ambient_ut)
        for coil, current_a, (low, high) in zip(
            bench.cage.coils, currents_a, Coils(bench).ranges_a, strict=True
        ):
            if not low <= current_a <= high:
                raise InputError(
                    f"the field {field_ut!r} µT needs {current_a:.3g} A of {coil}, "
                    f"which gives {low:g} to {high:g} A"
                )
        self._session.tester.requests.append(HoldField(as_vector(field * 1e-6)))

    def inject_fault(self, kind: str, target: str, **settings: Any) -> InjectedFault:
        """Start a fault now, with the keys that it has in a scenario. Returns it, for `clear_fault`."""
        session = self._session
        if timed := settings.keys() & {"at_s", "when", "duration_s"}:
            raise InputError(f"{min(timed)} is for scenarios; a test uses wait, wait_until and clear_fault")
        keys = msgspec.json.decode(msgspec.json.encode(settings, enc_hook=lambda array: array.tolist()))
        planned = validate(
            PlannedFault, Document("inject_fault", Path.cwd(), {"kind": kind, "target": target} | keys)
        )
        job_for(session.scenario).check_fault(planned, session.bench, list(session.tester.nodes), "fault")
        fault = injected(planned, next(self._numbers), True, session.scenario.seed)
        session.tester.requests.append(fault)
        return fault

    def clear_fault(self, fault: InjectedFault) -> None:
        self._session.tester.requests.append(msgspec.structs.replace(fault, active=False))

    def wait(self, duration_s: float) -> None:
        __tracebackhide__ = True
        self._wait(lambda: False, duration_s, None)

    def wait_until(self, condition: Callable[[], object], timeout_s: float) -> float:
        """Look every 10 ms, and fail the test if the time runs out. Returns how long it took."""
        __tracebackhide__ = True
        return self._wait(condition, timeout_s, "the condition was not met")

    def wait_for_stop(self, timeout_s: float) -> str:
        """For a test that expects the guard or a device to stop the run. Returns the cause."""
        __tracebackhide__ = True
        session = self._session
        self._wait(lambda: session.tester.fault, timeout_s, "nothing stopped the run")
        while session.result is None:
            session.step()
        session.stop_seen = True
        return session.result.error or ""

    def _telemetry(self, content: dict[str, Any], steps: list[str]) -> dict[str, Any]:
        """A name that has not come yet is waited for, since only the flight code knows its names."""
        __tracebackhide__ = True
        tester, name = self._session.tester, ".".join(steps)

        def has_come() -> bool:
            return name in ("", "mode", "time_s") or bool({name, f"{name}_0"} & tester.telemetry.keys())

        remedy = "" if has_come() or not tester.telemetry else f" ({suggest(name, tester.telemetry)})"
        self._wait(has_come, _FIRST_MESSAGE_S, f"the flight code reported no {name}{remedy}")
        return with_telemetry_named(content | {"values": tester.telemetry})

    def _wait(self, condition: Callable[[], object], duration_s: float, complaint: str | None) -> float:
        __tracebackhide__ = True
        session = self._session
        if not duration_s >= 0:
            raise InputError(f"cannot wait for {duration_s} s")
        start_s = session.now_s()
        while not condition():
            if session.result or session.tester.fault:
                session.stop_seen = True
                fault = session.tester.fault
                pytest.fail(
                    f"the run was stopped: {fault.cause}"
                    if fault
                    else f"the scenario ended after its {session.scenario.duration_s:g} s; give it more"
                )
            if session.now_s() - start_s >= duration_s - STEP_S / 100:
                if complaint:
                    pytest.fail(f"{complaint} within {duration_s:g} s")
                break
            session.step()
        return session.now_s() - start_s
