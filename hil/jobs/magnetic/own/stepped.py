"""A user's code in its sandbox, called one cycle at a time by the board's twin or by the host."""

import tempfile
from multiprocessing.connection import Connection
from pathlib import Path

from hil.jobs.magnetic.own.code import OwnComputer
from hil.jobs.magnetic.readings import Readings
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors.clock import seconds_since_1970
from hil.run.sandbox import Sandbox
from hil_drivers.signals import BoardCommand, BoardMode, BoardReading


class SandboxedComputer:
    """Raises InputError for code that cannot be flown. `step` raises FlightCodeError."""

    def __init__(self, scenario: MagneticScenario) -> None:
        self.rate_hz = scenario.control.rate_hz
        self._first_utc_s = seconds_since_1970(scenario.orbit.start_instant())
        self._waiting: list[BoardMode | BoardCommand] = []
        computer = OwnComputer(scenario)
        computer.warm_up()
        self._scratch = scratch = tempfile.TemporaryDirectory(prefix="hil-law-")

        def serve(connection: Connection) -> None:
            computer.load(Path(scratch.name))
            connection.send(None)
            while True:
                time_s, readings, commands = connection.recv()
                for command in commands:
                    computer.command(command, time_s)
                connection.send(computer.step(time_s, readings))

        self._sandbox = Sandbox(Path(scenario.control.law).name, computer.progress, serve)
        self._sandbox.receive()

    def command(self, command: BoardMode | BoardCommand, time_s: float) -> None:
        self._waiting.append(command)

    def step(self, time_s: float, readings: Readings) -> BoardReading:
        """A board that is not sent the time has a perfect clock of its own."""
        commands, self._waiting = self._waiting, []
        self._sandbox.send((time_s, {"utc_s": (self._first_utc_s + time_s,)} | readings, commands))
        report: BoardReading = self._sandbox.receive()
        return report
