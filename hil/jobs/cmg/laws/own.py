"""Loads a researcher's steering law, and turns whatever goes wrong in it into a plain message."""

import copy
import inspect
import reprlib
from collections.abc import Mapping

import numpy as np

from hil.flight.steering import SteeringInput, SteeringLaw
from hil.jobs.cmg.laws.law import ControllerDesign, LawOutput, Situation
from hil.run.user_code import FAILURES, LawError, describe_error, load_module


def _is_law(candidate: object) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, SteeringLaw) and candidate is not SteeringLaw


class UserLaw:
    """The law called `name`, which is file.py:Class or package.module:Class."""

    def __init__(self, name: str, settings: Mapping[str, object], design: ControllerDesign) -> None:
        self._design = design
        place, _, self._name = name.rpartition(":")
        module = load_module(place)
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
        except FAILURES as error:
            raise LawError(
                f"{self._name} could not be made with the settings {reprlib.repr(dict(settings))}: "
                f"{describe_error(error, self._file)}",
                key="control.law_settings",
            ) from error

    def steer(self, now: Situation, skip_solver: bool) -> LawOutput:
        state = self._steering_input(now)
        try:
            answer = self._law.steer(state)
        except FAILURES as error:
            raise LawError(
                f"{self._name}.steer failed at {state.time_s:.2f} s: {describe_error(error, self._file)}"
            ) from error
        try:
            rates = np.asarray(answer)
        except FAILURES:  # ragged, for one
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
