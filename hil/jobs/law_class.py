"""A user's law that is a subclass of one of ours: how it is found, made and called."""

import copy
import inspect
import reprlib
import signal
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hil.errors import FlightCodeError
from hil.maths.types import Array
from hil.run import patience
from hil.run.user_code import FAILURES, LawError, describe_error, load_module


class _Hung(BaseException):
    """Not an Exception, which the law itself might catch."""


def _give_up(signal_number: int, frame: object) -> None:
    raise _Hung(f"no answer in {patience.step_timeout_s:g} s")


def _within_patience(method: Callable[[Any], object], state: object) -> object:
    """Only the main thread can be interrupted, and only between two lines of Python."""
    if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "setitimer"):
        return method(state)
    handler = signal.signal(signal.SIGALRM, _give_up)
    timer = signal.setitimer(signal.ITIMER_REAL, patience.step_timeout_s, patience.step_timeout_s)
    try:
        return method(state)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, *timer)


def finite_numbers(answer: object) -> Array | None:
    """None if it is anything else."""
    try:
        numbers = np.asarray(answer)
    except FAILURES:  # ragged, for one
        return None
    return numbers.astype(float) if numbers.dtype.kind in "fiu" and np.isfinite(numbers).all() else None


class LawObject:
    """The class called `law`, which is file.py:Class or package.module:Class, made for one run."""

    def __init__(self, law: str, settings: Mapping[str, object], base: type, public_name: str) -> None:
        def is_law(candidate: object) -> bool:
            return isinstance(candidate, type) and issubclass(candidate, base) and candidate is not base

        place, _, name = law.rpartition(":")
        module = load_module(place)
        self._file = getattr(module, "__file__", None)
        own = getattr(module, name, None)
        if own is None:
            found = ", ".join(key for key, value in vars(module).items() if is_law(value)) or "none"
            raise LawError(f"{place} has no class {name}; the laws in it: {found}")
        if not is_law(own):
            raise LawError(f"{name} in {place} must be a subclass of {public_name}")
        if inspect.isabstract(own):
            raise LawError(f"{name} in {place} must define {', '.join(sorted(own.__abstractmethods__))}")
        (method,) = vars(base)["__abstractmethods__"]
        self._label = f"{name}.{method}"
        try:
            self._method = getattr(own(**copy.deepcopy(dict(settings))), method)
        except FAILURES as error:
            raise LawError(
                f"{name} could not be made with the settings {reprlib.repr(dict(settings))}: "
                f"{describe_error(error, self._file)}",
                key="control.law_settings",
            ) from error

    def call(self, state: object, time_s: float) -> object:
        """The one method that the base class asks for. Raises FlightCodeError if it fails or hangs."""
        try:
            return _within_patience(self._method, state)
        except _Hung as error:
            cause = describe_error(error, self._file).partition(": ")[2]
            raise FlightCodeError(f"{self._label} hung at {time_s:.2f} s: {cause}") from None
        except FAILURES as error:
            cause = describe_error(error, self._file)
            raise FlightCodeError(f"{self._label} failed at {time_s:.2f} s: {cause}") from error

    def wrong_answer(self, answer: object, time_s: float, remedy: str) -> FlightCodeError:
        shown = " ".join(repr(answer)[:200].split())
        return FlightCodeError(f"{self._label} returned {shown} at {time_s:.2f} s; {remedy}")
