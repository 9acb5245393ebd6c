"""A Python class as the flight code."""

import math
import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.flight.command import Command, Sensed
from hil.jobs.magnetic.laws.law import MOST_TELEMETRY
from hil.jobs.magnetic.own.adapter import Misbehaved, PythonAdapter, Setup
from hil.run.user_code import LawError, load_module, make_law
from hil_drivers.signals import BoardCommand

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,39}")
_MOST_MODES = 200


class ClassAdapter(PythonAdapter):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        control, spacecraft = setup.scenario.control, setup.scenario.spacecraft
        place, _, self.name = control.law.rpartition(":")
        module = load_module(place)
        self.source_file = getattr(module, "__file__", None)
        if not _is_law(law := getattr(module, self.name, None)):
            found = ", ".join(name for name, each in vars(module).items() if _is_law(each)) or "none"
            raise LawError(
                f"{place} has no class {self.name} with a method step(self, sensed); those in it: {found}"
            )
        self._law = make_law(law, control.law_settings, self.source_file)
        needs = getattr(self._law, "needs", ())
        self.check_needs([needs] if isinstance(needs, str) else needs)
        self._commands: dict[str, dict[str, float]] = {}
        counts = {
            name: count for sensor in spacecraft.fitted().values() for name, count in sensor.counts.items()
        }
        self._time_s, self._utc_s = np.frombuffer(setup.sensed.base, float)[:1], setup.sensed["utc_s"]
        self._readings = [
            (name, setup.sensed[name][:count]) for name, count in counts.items() if name != "utc_s"
        ]
        wheels = len(spacecraft.wheels.axes) if spacecraft.wheels else 0
        sizes = {"dipole_a_m2": 3, "wheel_torque_n_m": wheels, "wheel_speed_rad_s": wheels, "attitude": 4}
        self._vectors = [(name, setup.answer[name][:size]) for name, size in sizes.items()]
        self._telemetry = setup.answer["telemetry"]
        self._places: dict[str, int] = {}

    def take_command(self, command: BoardCommand) -> str:
        self._commands[command.name] = dict(command.values)
        return ""

    def step(self) -> None:
        utc_s = self._utc_s.item()
        sensed = Sensed(
            time_s=self._time_s.item(), utc_s=None if math.isnan(utc_s) else utc_s, commands=self._commands
        )
        self._commands = {}
        for name, values in self._readings:
            if not math.isnan(values[0]):
                setattr(sensed, name, values.copy())
        command = self._law.step(sensed)
        if not isinstance(command, Command):
            raise Misbehaved(f"returned {_shown(command)}; `step` must return a hil.flight.Command")
        for name, place in self._vectors:
            if (given := getattr(command, name)) is not None:
                place[:] = _numbers(name, given, place.shape)
        if command.on_time_s is not None:
            self.setup.answer["on_time_s"] = _numbers("on_time_s", command.on_time_s, ())
        if command.mode is not None:
            self.setup.answer["mode"] = self._mode_number(command.mode)
        if command.telemetry is not None:
            self._report(command.telemetry)

    def _mode_number(self, mode: Any) -> int:
        name = str(getattr(mode, "name", mode))  # an enum counts by its name
        if name not in self.modes:
            if len(self.modes) == _MOST_MODES or not (0 < len(name) <= 40 and name.isprintable()):
                raise Misbehaved(f"returned the mode {_shown(mode)}; use at most {_MOST_MODES} short names")
            self.modes.append(name)
        return self.modes.index(name)

    def _report(self, telemetry: Any) -> None:
        """A vector's elements become NAME_0, NAME_1, and so on."""
        if not isinstance(telemetry, Mapping):
            raise Misbehaved(
                f"returned {_shown(telemetry)} as its telemetry; give a dict of names and numbers"
            )
        for name, given in telemetry.items():
            if type(given) is int or (type(given) is float and math.isfinite(given)):
                self._telemetry[self._place(name)] = given
            elif given is not None:
                values = _numbers(f"telemetry {name!r}", given, None)
                for index, value in enumerate(values.flat):
                    self._telemetry[self._place(f"{name}_{index}" if values.ndim else name)] = value

    def _place(self, name: str) -> int:
        if name not in self._places:
            if not (isinstance(name, str) and _NAME.fullmatch(name)) or len(self._places) == MOST_TELEMETRY:
                remedy = (
                    f"use at most {MOST_TELEMETRY} names, each of up to 40 letters, digits and underscores"
                )
                raise Misbehaved(f"returned the telemetry {_shown(name)}; {remedy}")
            self._places[name] = len(self.telemetry)
            self.telemetry.append(name)
        return self._places[name]


def _is_law(candidate: object) -> bool:
    return isinstance(candidate, type) and callable(getattr(candidate, "step", None))


def _numbers(name: str, given: Any, shape: tuple[int, ...] | None) -> Any:
    try:
        values = np.asarray(given)
    except ValueError:  # ragged
        values = np.asarray(None)
    if (
        values.dtype.kind in "fiub"
        and shape in (None, values.shape)
        and math.isfinite(sum(values.ravel().tolist()))
    ):
        return values
    wanted = (
        "finite numbers" if shape is None else f"{shape[0]} finite numbers" if shape else "one finite number"
    )
    remedy = "the spacecraft has no wheels" if shape == (0,) else f"it must be {wanted}"
    raise Misbehaved(f"returned {name} = {_shown(given)}; {remedy}")


def _shown(value: object) -> str:
    return " ".join(reprlib.repr(value.tolist() if isinstance(value, np.ndarray) else value).split())
