"""The board's software: a law, and one call a cycle."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hil.jobs.magnetic.board_cycle import BoardCycle
from hil.jobs.magnetic.laws.law import OUTPUT, LawCode, Parameters, Tle
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors import SENSED
from hil.jobs.magnetic.uplink import flight_parameters, law_of
from hil.jobs.records import Record, blank_record
from hil.maths.compiled import compiled
from hil.maths.types import ZERO
from hil_drivers.signals import BoardMode, BoardReading

_LATEST_TIME_S = 1e9
IDLE_REPORT = BoardReading(0, 0, BoardMode.IDLE)


class FlightComputer:
    """Starts in the automatic mode. Raises ValueError for a bad or missing parameter or TLE."""

    def __init__(self, parameters: Parameters, tle: Tle | None) -> None:
        self.code, self.memory, self.upkeep = law_of(parameters).start(parameters, tle)
        self.rate_hz = parameters["rate_hz"][0]
        self.commanded_mode = int(BoardMode.AUTO)  # takes effect in the next cycle
        self._cycle = BoardCycle.of(self.rate_hz, 0.0)
        self._output = blank_record(OUTPUT)

    @classmethod
    def of(cls, scenario: MagneticScenario) -> "FlightComputer":
        return cls(flight_parameters(scenario), scenario.orbit.lines)

    def step(self, time_s: float, readings: Mapping[str, Sequence[float]]) -> BoardReading:
        """One cycle, `time_s` after the start time. A reading that is not finite counts as missing."""
        if not abs(time_s) < _LATEST_TIME_S:
            return BoardReading(
                0, 0, BoardMode(self._output["mode"]), dipole_a_m2=ZERO, wheel_torque_n_m=ZERO
            )
        sensed = _NOTHING_SENSED.copy()
        sensed["time_s"] = time_s
        for signal, values in readings.items():
            sensed[signal][: len(values)] = values[: len(sensed[signal])]
        self.upkeep(time_s)
        self.memory = fly_cycle(self.code, self.memory, self.commanded_mode, sensed, self._output)
        return report_of(self._output, self._cycle)


_NOTHING_SENSED = blank_record(SENSED)


@compiled
def fly_cycle(code: LawCode, memory: object, commanded_mode: int, sensed: Record, output: Record) -> object:
    """A law need fill in only what it gives."""
    output["dipole_a_m2"][:] = output["wheel_torque_n_m"][:] = 0.0
    output["sun_body"][:] = output["attitude"][:] = output["on_time_s"] = math.nan
    return code.step(memory, commanded_mode, sensed, output)


def report_of(output: Record, cycle: BoardCycle) -> BoardReading:
    """A law's output as a board would report it."""
    given: dict[str, Any] = {
        name: tuple(values)
        for name in ("dipole_a_m2", "wheel_torque_n_m", "sun_body", "attitude")
        if not math.isnan((values := output[name].tolist())[0])
    }
    if cycle.switches_off(on_time_s := float(output["on_time_s"])):
        given["on_time_s"] = on_time_s
    return BoardReading(0, 0, BoardMode(output["mode"]), **given)
