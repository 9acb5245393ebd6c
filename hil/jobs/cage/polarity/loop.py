"""The polarity test's tick: play the field, command the board, and keep the guard's field check fed."""

import math

from hil.bench.coil_demand import the_cage
from hil.bench.plan import board_name
from hil.config.bench import Bench
from hil.jobs.cage.loop import FieldLoop
from hil.jobs.cage.messages import PolarityStage, PolarityStep
from hil.jobs.cage.polarity.stages import Stages
from hil.jobs.cage.schema import CageScenario
from hil.maths.types import ZERO, Vector
from hil.plant.dipole import dipole_field_t
from hil.trace.messages import HOST, FieldErrorBounds
from hil_drivers.signals import Actuate, BoardMode, BoardReading, Inject, SetMode, Signal

# The torquers are on trial, so the guard allows them this many times what they report, and at least this.
_DIPOLE_MARGIN, _LEAST_ALLOWED_A_M2 = 2.0, 1.0


class PolarityLoop(FieldLoop):
    def __init__(self, scenario: CageScenario, bench: Bench) -> None:
        self._stages = Stages(scenario, bench)
        super().__init__(scenario, bench, self._stages.field_ut)
        self._board = board_name(bench)
        self.subscriptions.append((self._board, BoardReading))
        distance_m = math.hypot(*the_cage(bench).reference_position_m)
        self._most_t_per_a_m2 = dipole_field_t((1.0, 0.0, 0.0), (distance_m, 0.0, 0.0))[0]
        self._allowed_a_m2 = _LEAST_ALLOWED_A_M2
        self._heard_board = False
        self._mode = BoardMode.IDLE

    def on_reading(self, device: str, reading: Signal, now_ns: int) -> None:
        if isinstance(reading, BoardReading):
            self._heard_board = True
            self._allow(reading.dipole_a_m2 or ZERO)
        else:
            super().on_reading(device, reading, now_ns)

    def check(self, now_ns: int) -> bool:
        return self._heard_board and super().check(now_ns)

    def tick(self, time_s: float, now_ns: int) -> None:
        stage = self._stages.stage(time_s)
        dipole_a_m2, rate_rad_s = self._stages.dipole_a_m2(time_s), self._stages.rate_rad_s(time_s)
        if (mode := self._mode_for(stage)) is not self._mode:
            self._mode = mode
            self.publish(self._board, SetMode(mode, time_s))
        if stage == "commanded":
            self._allow(dipole_a_m2)
            self.publish(self._board, Actuate(dipole_a_m2))
        elif stage != "rest" and self._stages.link.takes_rate:
            self.publish(self._board, Inject(rate_rad_s=rate_rad_s))
        super().tick(time_s, now_ns)
        self.publish(
            HOST, PolarityStep(time_s, now_ns, stage, self._wanted_t(time_s), dipole_a_m2, rate_rad_s)
        )

    def _mode_for(self, stage: PolarityStage) -> BoardMode:
        if stage == "rest":
            return BoardMode.IDLE
        return BoardMode.DIRECT if stage == "commanded" else self._stages.link.law_mode or BoardMode.AUTO

    def _allow(self, dipole_a_m2: Vector) -> None:
        self._allowed_a_m2 = max(self._allowed_a_m2, _DIPOLE_MARGIN * math.hypot(*dipole_a_m2))

    def _trim(self, time_s: float, shortfall_t: Vector) -> None:
        """A trim would work against the torquers' field, which is what is being measured."""

    def _compare(self, time_s: float, measured_t: Vector) -> None:
        if self._stages.link.can_rest and self._stages.stage(time_s) == "rest":
            super()._compare(time_s, measured_t)
            return
        error_ut = math.dist(measured_t, self._wanted_t(time_s)) * 1e6
        doubt_ut = self._allowed_a_m2 * self._most_t_per_a_m2 * 1e6
        self.publish(HOST, FieldErrorBounds(time_s, max(error_ut - doubt_ut, 0.0), error_ut + doubt_ut))
