"""Loads a researcher's steering law, and turns whatever goes wrong in it into a plain message."""

import copy
import hashlib
import importlib
import inspect
import reprlib
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

import numpy as np

from hil.errors import InputError
from hil.flight.steering import SteeringInput, SteeringLaw
from hil.jobs.cmg.laws.law import ControllerDesign, LawOutput, Situation

# A law that calls sys.exit() must not end the host; Ctrl-C must.
_FAILURES = (Exception, SystemExit)


class LawError(InputError):
    """A user's steering law could not be loaded, raised, or returned something other than rates."""

    def __init__(self, message: str, key: str = "control.law") -> None:
        super().__init__(message, key)


def _describe(error: BaseException, file: str | None) -> str:
    """The error, with the last line of the user's `file` that it passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f" ({file}, line {lines[-1]})" if lines else ""
    return f"{type(error).__name__}: {error}{place}"


def _run_file(path: Path) -> ModuleType:
    # Under a name of its own, so that a file called random.py displaces nothing.
    module = ModuleType(f"_steering_law_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that the law can import the files beside it
    # From the source every time: cached bytecode would miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _load_module(place: str) -> ModuleType:
    is_file = place.endswith(".py")
    if is_file and not Path(place).is_file():
        raise LawError(f"there is no file {place}; a law's path counts from the scenario's folder")
    try:
        return _run_file(Path(place)) if is_file else importlib.import_module(place)
    except _FAILURES as error:
        raise LawError(f"{place} could not be loaded: {_describe(error, place)}") from error


def _is_law(candidate: object) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, SteeringLaw) and candidate is not SteeringLaw


class UserLaw:
    """The law called `name`, which is file.py:Class or package.module:Class."""

    def __init__(self, name: str, settings: Mapping[str, object], design: ControllerDesign) -> None:
        self._design = design
        place, _, self._name = name.rpartition(":")
        module = _load_module(place)
        self._file = getattr(module, "__file__", None)
        law = getattr(module, self._name, None)
        if law is None:
            found = ", ".join(key for key, value in vars(module).items() if _is_law(value)) or "none"
            raise LawError(f"{place} has no class {self._name}; the steering laws in it: {found}")
        if not _is_law(law):
            raise LawError(f"{self._name} in {place} must be a subclass of hil.flight.steering.SteeringLaw")
        if inspect.isabstract(law):
            raise LawError(
                f"{self._name} in {place} must define {', '.join(sorted(law.__abstractmethods__))}"
            )
        try:
            self._law: SteeringLaw = law(**copy.deepcopy(dict(settings)))
        except _FAILURES as error:
            raise LawError(
                f"{self._name} could not be made with the settings {reprlib.repr(dict(settings))}: "
                f"{_describe(error, self._file)}",
                key="control.law_settings",
            ) from error

    def steer(self, now: Situation, skip_solver: bool) -> LawOutput:
        state = self._steering_input(now)
        try:
            answer = self._law.steer(state)
        except _FAILURES as error:
            raise LawError(
                f"{self._name}.steer failed at {state.time_s:.2f} s: {_describe(error, self._file)}"
            ) from error
        try:
            rates = np.asarray(answer)
        except _FAILURES:  # ragged, for one
            rates = np.empty(0)
        if rates.dtype.kind not in "fiu" or rates.shape not in ((4,), (5,)) or not np.isfinite(rates).all():
            shown = " ".join(repr(answer)[:200].split())
            raise LawError(
                f"{self._name}.steer returned {shown} at {state.time_s:.2f} s; "
                "it must return four finite gimbal rates in rad/s, and may add the skew rate as a fifth"
            )
        g1, g2, g3, g4, *skew = rates.astype(float).tolist()
        return LawOutput((g1, g2, g3, g4, skew[0] if skew else 0.0), now.torque_n_m, False)

    def _steering_input(self, now: Situation) -> SteeringInput:
        array, wheel, limits = now.array, self._design.wheel_momentum_n_m_s, self._design.limits
        return SteeringInput(
            time_s=now.time_s,
            gimbal_rad=np.array(now.gimbal_rad),
            skew_rad=now.skew_rad,
            momentum_n_m_s=wheel * np.array(array.wheels).sum(axis=0),
            jacobian_n_m_s=wheel * np.array((*array.by_gimbal, array.by_skew)).T,
            momentum_rate_n_m=-np.array(now.torque_n_m),
            attitude_error_rad=np.array(now.error_rad),
            rate_rad_s=np.array(now.rate_rad_s),
            max_rates_rad_s=np.array([limits.gimbal.max_rate_rad_s] * 4 + [limits.skew.max_rate_rad_s]),
        )
