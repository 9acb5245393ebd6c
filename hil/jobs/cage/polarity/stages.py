"""What the polarity test asks of the cage and of the board, and when."""

from typing import Any, NamedTuple

import numpy as np

from hil.bench.coil_demand import calibrated_cage, currents_for_a
from hil.bench.plan import board_name, current_range_a
from hil.config.bench import Bench
from hil.errors import InputError
from hil.jobs.cage.messages import PolarityStage
from hil.jobs.cage.schema import CageScenario
from hil.maths.types import ZERO, Array, Vector, as_vector
from hil_drivers.board import Board
from hil_drivers.mapped.mapping import BoardMapping
from hil_drivers.signals import BoardMode

_SHARES = (0.3, 0.2, 0.3, 0.2)  # of the run, for its four parts
# A short part has less time for each swing. A smaller swing keeps it slow, and saturates the law less.
_SWING_SHARES = (1.0, 0.4, 1.0, 0.4)
_SWING_PEAK = 3 * np.sqrt(3) / 8
_CURRENT_MARGIN = 1.1
_DIPOLE_LEVELS = (1.0, -1.0, 0.0)  # of each torquer in turn
_RATE_ROUNDS = 2


class LinkAbilities(NamedTuple):
    reports_field: bool
    reports_dipole: bool
    takes_dipole: bool
    takes_rate: bool
    law_mode: BoardMode | None  # that starts the board's own law; None if it has none
    can_rest: bool  # its torquers are off until it is told otherwise

    @classmethod
    def of(cls, bench: Bench) -> "LinkAbilities":
        name = board_name(bench)
        board: Any = bench.devices[name].make_driver()
        if not isinstance(board, Board):
            raise InputError("its driver must be derived from hil_drivers.Board", f"bench.devices.{name}")
        takes_dipole, can_rest = board.takes_actuation("dipole_a_m2"), board.takes_modes()
        law_mode: BoardMode | None = BoardMode.DETUMBLE if board.takes_modes() else BoardMode.AUTO
        if isinstance(mapping := board.settings, BoardMapping):
            commands, can_rest = mapping.commands, mapping.can_be_stopped
            if commands.detumble:
                law_mode = BoardMode.DETUMBLE
            elif can_rest and not commands.start:
                law_mode = None
        return cls(
            board.reports("field_t"),
            board.reports("dipole_a_m2"),
            takes_dipole,
            board.takes_injected("rate_rad_s"),
            law_mode,
            can_rest,
        )


class Stages:
    """Four parts: the board rests, its torquers are commanded, its law runs, and it is sent a rate.

    The law takes the place of any part that the link does not allow.
    """

    def __init__(self, scenario: CageScenario, bench: Bench) -> None:
        assert scenario.polarity
        self._settings = settings = scenario.polarity
        self.link = link = LinkAbilities.of(bench)
        has_law = link.law_mode is not None and link.reports_dipole
        commanded = link.takes_dipole and settings.command_torquers
        usual: PolarityStage = "law" if has_law else "rest"
        self.parts: tuple[PolarityStage, ...] = (
            "rest" if link.can_rest else usual,
            "commanded" if commanded else usual,
            "commanded" if commanded and not has_law else usual,
            "rate" if has_law and link.takes_rate else usual,
        )
        self._edges_s = np.cumsum([0, *_SHARES]) * scenario.duration_s
        self._centre_ut = _centre_ut(bench, settings.field_ut)
        across = np.cross(self._centre_ut, np.eye(3)[np.argmin(np.abs(self._centre_ut))])
        self._across = across / (np.linalg.norm(across) or 1.0)

    def stage(self, time_s: float) -> PolarityStage:
        return self.parts[int(self._place(np.array([time_s]))[0][0])]

    def field_ut(self, times_s: Array) -> Array:
        """One axis at a time swings up and down. Under a rate the field turns, so that every torquer acts."""
        parts, phases = self._place(times_s)
        axes, axis_phases = np.divmod(phases * 3, 1)
        stages = np.take(self.parts, parts)[:, None]
        swings = np.eye(3)[axes.astype(int)] * (_swing(axis_phases) * np.take(_SWING_SHARES, parts))[:, None]
        swings = np.where(stages == "rate", _swing(phases)[:, None] * self._across, swings)
        return np.asarray(self._centre_ut + self._settings.field_ut * swings * (stages != "commanded"))

    def dipole_a_m2(self, time_s: float) -> Vector:
        return self._steps(time_s, "commanded", _DIPOLE_LEVELS, 1, self._settings.dipole_a_m2)

    def rate_rad_s(self, time_s: float) -> Vector:
        return self._steps(time_s, "rate", (1.0, -1.0), _RATE_ROUNDS, np.radians(self._settings.rate_deg_s))

    def _steps(
        self, time_s: float, stage: PolarityStage, levels: tuple[float, ...], rounds: int, size: float
    ) -> Vector:
        [part], [phase] = self._place(np.array([time_s]))
        if self.parts[part] != stage:
            return ZERO
        axis, level = divmod(int(phase * rounds * 3 * len(levels)), len(levels))
        return as_vector(np.eye(3)[axis % 3] * levels[level] * size + 0.0)

    def _place(self, times_s: Array) -> tuple[Any, Array]:
        """The part, and the share of it that is over."""
        places = np.interp(times_s, self._edges_s, np.arange(len(self._edges_s)))
        parts, phases = np.divmod(np.minimum(places, len(_SHARES) - 1e-9), 1)
        return parts.astype(int), phases


def _swing(phases: Array) -> Array:
    """From 0 to 1, to -1 and back, with no jolt at either end."""
    return np.asarray(np.sin(np.pi * phases) ** 2 * np.sin(2 * np.pi * phases) / _SWING_PEAK)


def _centre_ut(bench: Bench, swing_ut: float) -> Array:
    """Near the room's field, and such that no current changes sign: a polarity relay then stays still."""
    cage = calibrated_cage(bench)
    swing_a = np.linalg.norm(np.linalg.inv(cage.matrix_ut_per_a), axis=1) * swing_ut
    signs = np.where(currents_for_a(cage, np.zeros((1, 3)))[0] < 0, -1.0, 1.0)  # towards a weaker field
    for axis, coil in enumerate(cage.coils):
        low_a, high_a = current_range_a(bench, coil)
        if not (low_a < 0 < high_a):
            signs[axis] = 1.0 if high_a > 0 else -1.0
    return np.asarray(cage.ambient_ut + np.array(cage.matrix_ut_per_a) @ (signs * swing_a * _CURRENT_MARGIN))
