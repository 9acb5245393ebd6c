"""What each kind of user's code is made to look like: one C function, which the compiled loop calls."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors import SENSORS
from hil.jobs.records import Record
from hil.run.user_code import LawError, describe_error
from hil_drivers.settings import suggest
from hil_drivers.signals import BoardCommand

_STEP = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)


class Setup(NamedTuple):
    scenario: MagneticScenario
    sensed: Record  # of SENSED; filled in before each step
    answer: Record  # of OUTPUT, in which the mode is a place in `modes`, or −1
    scratch: Path  # a folder that is removed after the run


class Misbehaved(Exception):
    """The message goes after the code's name, and before the time."""


class Adapter(ABC):
    """Made in the sandbox. Raises InputError for code that cannot be flown."""

    address: int  # of `int step(const hil_sensed *, hil_command *)`

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.name = Path(setup.scenario.control.law).name
        self.modes: list[str] = []  # both may grow during a run
        self.telemetry: list[str] = []
        self.failure = ("", "")  # why a step did not return 0, and the details

    @abstractmethod
    def take_command(self, command: BoardCommand) -> str:
        """Why it refuses, if it does."""

    def check_needs(self, needs: Collection[str]) -> None:
        spacecraft = self.setup.scenario.spacecraft
        for key in needs:
            if key not in SENSORS:
                raise LawError(f"{self.name} needs {key!r}, which is no sensor; {suggest(key, SENSORS)}")
            if key not in spacecraft.fitted():
                raise LawError(f"{self.name} needs {key}, which is not fitted; add `{key}` under spacecraft")


class PythonAdapter(Adapter):
    """For code that is called from Python."""

    source_file: str | None = None

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._callback = _STEP(self._guarded_step)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    @abstractmethod
    def step(self) -> None: ...

    def _guarded_step(self, sensed: int, answer: int) -> int:
        try:
            self.step()
        except Misbehaved as error:
            what, _, remedy = str(error).partition("; ")
            self.failure = what, f"; {remedy}" if remedy else ""
            return 1
        except BaseException as error:  # nothing can be raised through compiled code
            self.failure = "failed", f": {describe_error(error, self.source_file)}"
            return 1
        return 0
