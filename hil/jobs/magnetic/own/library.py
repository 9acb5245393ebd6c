"""A shared library as the flight code. The structures are those of firmware/hil_law.h."""

import ctypes
import itertools
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_size_t, c_uint32, c_void_p
from typing import Any

import numpy as np

from hil.jobs.magnetic.laws.law import MOST_TELEMETRY
from hil.jobs.magnetic.own.adapter import Adapter, Setup
from hil.run.user_code import LawError
from hil_drivers.settings import suggest
from hil_drivers.signals import BoardCommand

VERSION = 1


class _CSetting(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("values", POINTER(c_double)), ("count", c_size_t))


class _CValue(ctypes.Structure):
    _fields_ = (("name", c_char_p), ("value", c_double))


class _CLaw(ctypes.Structure):
    _fields_ = (
        ("version", c_uint32),
        ("step", c_void_p),
        ("settings", POINTER(_CSetting)),
        ("start", CFUNCTYPE(c_char_p, c_double)),
        ("command", CFUNCTYPE(c_char_p, c_char_p, POINTER(_CValue), c_size_t)),
        ("needs", POINTER(c_char_p)),
        ("modes", POINTER(c_char_p)),
        ("telemetry", POINTER(c_char_p)),
    )


class LibraryAdapter(Adapter):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        control = setup.scenario.control
        try:
            self._law = law = _CLaw.in_dll(ctypes.CDLL(control.law), "HIL_LAW")
        except OSError as error:
            raise LawError(
                f"cannot be loaded ({error}); build it for this computer, with -shared -fPIC"
            ) from None
        except ValueError:
            raise LawError(
                f"{self.name} defines no HIL_LAW; add `const hil_law HIL_LAW`, as hil_law.h shows"
            ) from None
        if law.version != VERSION:
            raise LawError(
                f"{self.name} has interface version {law.version}, not {VERSION}; build it with our hil_law.h"
            )
        if not law.step:
            raise LawError(f"{self.name} has no `step` in its HIL_LAW; add one")
        self.address, self.modes, self.telemetry = law.step, _texts(law.modes), _texts(law.telemetry)
        if len(self.telemetry) > MOST_TELEMETRY:
            raise LawError(
                f"{self.name} names over {MOST_TELEMETRY} telemetry values; end the list with NULL"
            )
        self.check_needs(_texts(law.needs))
        self._write_settings(control.law_settings)
        if law.start and (refusal := law.start(1 / control.rate_hz)):
            raise LawError(f"{self.name} would not start: {_text(refusal)}", "control.law_settings")

    def take_command(self, command: BoardCommand) -> str:
        if not self._law.command:
            return "its HIL_LAW has no `command`"
        values = (_CValue * len(command.values))(
            *(_CValue(name.encode(), value) for name, value in command.values.items())
        )
        return _text(self._law.command(command.name.encode(), values, len(values)) or b"")

    def _write_settings(self, settings: dict[str, Any]) -> None:
        listed = itertools.takewhile(lambda each: each.name, self._law.settings or ())
        known = {_text(each.name): each for each in listed}
        for name, given in settings.items():
            key = f"control.law_settings.{name}"
            if name not in known:
                raise LawError(
                    f"is no setting of {self.name}; {suggest(name, known) if known else 'it has none'}", key
                )
            try:
                values = np.asarray(given, float).ravel()
            except (TypeError, ValueError):
                values = np.empty(0)
            if len(values) != known[name].count or not np.isfinite(values).all():
                raise LawError(f"must hold {known[name].count} number(s), as {self.name} says", key)
            for index, value in enumerate(values):
                known[name].values[index] = value


def _text(data: bytes) -> str:
    return data.decode(errors="replace")


def _texts(pointer: Any) -> list[str]:
    return list(map(_text, itertools.takewhile(bool, pointer or ())))
