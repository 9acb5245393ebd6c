"""The magnetic job, as the engine sees it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hil.config.faults import PlannedFault
from hil.config.scenario import Mode
from hil.errors import InputError
from hil.jobs.magnetic.faults import misfit, strikes_spacecraft
from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.schema import MagneticScenario
from hil.notices import notice
from hil.run.job import Job
from hil.run.user_code import check_law_exists, flown_program
from hil.trace.messages import FieldComparison, Flown
from hil_drivers.signals import BoardCommand

if TYPE_CHECKING:
    from hil.config.bench import Bench
    from hil.config.devices import Device


class MagneticJob(Job[MagneticScenario]):
    state_type = SpacecraftState
    also_plotted = (FieldComparison,)
    gives_blocks = True

    def __init__(self, scenario: MagneticScenario) -> None:
        super().__init__(scenario)
        gyro, sun_sensors = scenario.spacecraft.gyro, scenario.spacecraft.sun_sensors
        self.usual_bench = (
            "virtual-lamps" if sun_sensors and sun_sensors.source == "stimulated" else "virtual"
        )
        if gyro.source == "stimulated":
            self.usual_bench = "virtual-floating"

    def check_alone(self) -> None:
        from hil.jobs.magnetic.spacecraft import Spacecraft

        check_law_exists(self.scenario.control.law)
        Spacecraft(self.scenario)  # follows the orbit to the run's end

    def check_before_run(self, bench: Bench | None, used: list[str]) -> None:
        super().check_before_run(bench, used)
        control, board = self.scenario.control, self._flying_board(bench)
        flies_the_law = board is None or (board.is_own_twin and not board.program)
        if flies_the_law:
            check_law_exists(control.law)
        for index, planned in enumerate(control.commands):
            if isinstance(command := planned.message, BoardCommand):
                self.check_command(command, bench, f"control.commands.{index}.send")
                if flies_the_law and not control.is_own_law:
                    notice(f"The board's twin flies our law, which ignores the command {command.name}.")
        if board and self._may_fly_another_law(board):
            notice(
                "The board's twin belongs to another process. It flies the law that `hil twins` was given, "
                "which may not be this scenario's."
            )

    def check_command(self, command: BoardCommand, bench: Bench | None, key: str) -> None:
        from hil.bench.plan import board_name
        from hil.jobs.magnetic.link_plan import board_driver

        control = self.scenario.control
        if bench and control.runs_on == "board":
            if refusal := board_driver(bench).refuses_command(command):
                raise InputError(f"{board_name(bench)} cannot be sent {command.name}: {refusal}", key)
        elif not control.is_own_law:
            raise InputError(f"our law {control.law} takes only modes; fly your own code, or remove it", key)

    def flown(self, bench: Bench | None, mode: Mode) -> Flown | None:
        if board := self._flying_board(bench):
            if mode != "fast" and not board.is_twin:
                return Flown("hardware", f"{board.driver} on {board.port}")
            if board.program:
                return flown_program(board.program)
            if mode != "fast" and self._may_fly_another_law(board):
                return Flown("program", f"hil twins, on {board.port}")
        return super().flown(bench, mode)

    def _flying_board(self, bench: Bench | None) -> Device | None:
        """None where no board flies the code: in `hil sim`, and with the law on the host."""
        if bench is None or self.scenario.control.runs_on == "host":
            return None
        from hil.bench.plan import board_name

        return bench.devices[board_name(bench)]

    def _may_fly_another_law(self, board: Device) -> bool:
        """A twin that another process serves cannot be sent a user's law."""
        return self.scenario.control.is_own_law and board.twin and not (board.program or board.is_own_twin)

    def check_fault(self, fault: PlannedFault, bench: Bench | None, used: list[str], key: str) -> None:
        from hil.jobs.magnetic.link_plan import check_spacecraft_fault

        if found := misfit(fault, self.scenario.spacecraft):
            raise InputError(found[1], f"{key}.{found[0]}")
        if not strikes_spacecraft(fault):
            super().check_fault(fault, bench, used, key)
        elif bench:
            check_spacecraft_fault(self.scenario, bench, fault, f"{key}.target")


JOB = MagneticJob
