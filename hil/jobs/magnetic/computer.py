"""The board's software: a law, and one call a cycle."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from hil.jobs.magnetic.board_cycle import BoardCycle
from hil.jobs.magnetic.laws.law import FIRST_OWN_MODE, OUTPUT, LawCode, Parameters, StartedLaw, Tle
from hil.jobs.magnetic.readings import Readings
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors import SENSED, SIGNAL_SIZES
from hil.jobs.magnetic.uplink import first_rules_parameters, flight_parameters, law_of
from hil.jobs.records import Record, blank_record
from hil.maths.compiled import compiled
from hil.maths.types import ZERO
from hil_drivers.signals import BoardCommand, BoardMode, BoardReading

IDLE_REPORT = BoardReading(0, 0, BoardMode.IDLE)
# A user's mode of one of these names is ours too. Only the bench makes a board idle.
SHARED_MODES = {"detumble": BoardMode.DETUMBLE, "pointing": BoardMode.POINTING}
_LATEST_TIME_S = 1e9


class Computer(Protocol):
    rate_hz: float

    def command(self, command: BoardMode | BoardCommand, time_s: float) -> None: ...
    def step(self, time_s: float, readings: Readings) -> BoardReading: ...


def computer_for(scenario: MagneticScenario) -> Computer:
    if scenario.control.is_own_law:
        from hil.jobs.magnetic.own.stepped import SandboxedComputer

        return SandboxedComputer(scenario)
    return FlightComputer.of(scenario)


class FlightComputer:
    """Starts in the automatic mode."""

    mode_names: Sequence[str] = ()
    telemetry_names: Sequence[str] = ()

    def __init__(self, law: StartedLaw, rate_hz: float, wheels: int) -> None:
        self.code, self.memory, self.upkeep = law
        self.rate_hz = rate_hz
        self.commanded_mode = int(BoardMode.AUTO)
        self._wheels = wheels or 3  # a link's usual frames always hold three
        self._cycle = BoardCycle.of(rate_hz, 0.0)
        self._sensed, self._output = blank_record(SENSED), blank_record(OUTPUT)
        # Views, since to look up a record's field takes longer than to fill it.
        self._all_sensed = np.frombuffer(self._sensed.base, float)
        self._signals = {signal: self._sensed[signal] for signal in SIGNAL_SIZES}
        sizes = {"dipole_a_m2": 3, "sun_body": 3, "attitude": 4}
        sizes |= dict.fromkeys(("wheel_torque_n_m", "wheel_speed_rad_s"), self._wheels)
        self._vectors = [(name, self._output[name][:size]) for name, size in sizes.items()]

    @staticmethod
    def uplinked(parameters: Parameters, tle: Tle | None) -> "FlightComputer":
        """Raises ValueError for a bad or missing parameter or TLE."""
        start = law_of(parameters).start
        assert start is not None
        return FlightComputer(
            start(parameters, tle), parameters["rate_hz"][0], len(parameters.get("wheel_axes", ())) // 3
        )

    @staticmethod
    def of(scenario: MagneticScenario) -> "FlightComputer":
        parameters = first_rules_parameters(scenario) | flight_parameters(scenario)
        return FlightComputer.uplinked(parameters, scenario.as_believed().orbit.lines)

    def command(self, command: BoardMode | BoardCommand, time_s: float) -> None:
        """It takes effect in the next cycle. Our own laws take only modes."""
        if isinstance(command, BoardMode):
            self.commanded_mode = int(command)

    def step(self, time_s: float, readings: Readings) -> BoardReading:
        """One cycle, `time_s` after the start time. A reading that is not finite counts as missing."""
        if not abs(time_s) < _LATEST_TIME_S:
            return BoardReading(
                0, 0, BoardMode.IDLE, dipole_a_m2=ZERO, wheel_torque_n_m=(0.0,) * self._wheels
            )
        self._all_sensed.fill(math.nan)
        self._sensed["time_s"] = time_s
        for signal, values in readings.items():
            place = self._signals[signal]
            place[: len(values)] = values[: len(place)]
        self.upkeep(time_s)
        self.memory = fly_cycle(self.code, self.memory, self.commanded_mode, self._sensed, self._output)
        self.check(self._output, time_s)
        return self._report()

    def warm_up(self) -> None:
        fly_cycle(self.code, self.memory, int(BoardMode.IDLE), self._sensed, self._output)
        self._report()

    def check(self, output: Record, time_s: float) -> None:
        """Raises FlightCodeError if a user's code failed in the cycle that gave this."""

    def _report(self) -> BoardReading:
        output = self._output
        given: dict[str, Any] = {
            name: values
            for name, place in self._vectors
            if not math.isnan((values := tuple(place.tolist()))[0])
        }
        if self._cycle.switches_off(on_time_s := float(output["on_time_s"])):
            given["on_time_s"] = on_time_s
        if self.telemetry_names:
            named = zip(self.telemetry_names, output["telemetry"].tolist(), strict=False)
            given["telemetry"] = {name: value for name, value in named if not math.isnan(value)}
        if (mode := int(output["mode"])) < FIRST_OWN_MODE:
            return BoardReading(0, 0, BoardMode(mode), **given)
        name = self.mode_names[mode - FIRST_OWN_MODE]
        return BoardReading(
            0, 0, SHARED_MODES.get(name), mode_name=None if name in SHARED_MODES else name, **given
        )


@compiled
def fly_cycle(code: LawCode, memory: object, commanded_mode: int, sensed: Record, output: Record) -> object:
    """The output is cleared first, so that a law need fill in only what it gives."""
    output["dipole_a_m2"][:] = output["wheel_torque_n_m"][:] = 0.0
    output["sun_body"][:] = output["attitude"][:] = output["wheel_speed_rad_s"][:] = output["on_time_s"] = (
        math.nan
    )
    return code.step(memory, commanded_mode, sensed, output)
