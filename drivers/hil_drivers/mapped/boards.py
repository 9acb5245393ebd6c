"""A mapped board on each kind of link."""

from pydantic import field_validator

from hil_drivers.can.port import open_can_port
from hil_drivers.mapped.binary import BinaryLink
from hil_drivers.mapped.board import MappedBoard
from hil_drivers.mapped.csp_can import CspCanLink
from hil_drivers.mapped.dbc import DbcLink
from hil_drivers.mapped.mapping import BoardMapping
from hil_drivers.mapped.network import TransportSettings
from hil_drivers.mapped.sections import Commands, UserCommand
from hil_drivers.mapped.text import TextLink, one_line, valid_pattern
from hil_drivers.ports import Port
from hil_drivers.settings import error_at


class TextBoardSettings(TransportSettings, TextLink, BoardMapping):
    @field_validator("commands", "user_commands")
    @classmethod
    def _commands_are_single_lines(
        cls, commands: Commands | dict[str, UserCommand]
    ) -> Commands | dict[str, UserCommand]:
        for name, command in dict(commands).items():
            try:
                if isinstance(command, str):
                    one_line(command if isinstance(commands, Commands) else valid_pattern(command))
            except ValueError as error:
                raise error_at((name,), str(error)) from None
        return commands

    def literal_lines(self) -> list[str]:
        return [command for _, command in self.commands if isinstance(command, str)]

    def command_patterns(self) -> dict[str, str]:
        named = {*self.literal_lines(), *(self.send if isinstance(self.send, dict) else ())}
        lines = self.user_commands.values()
        return {line: line for line in lines if isinstance(line, str) and line not in named}


class BinaryBoardSettings(TransportSettings, BinaryLink, BoardMapping):
    pass


class DbcBoardSettings(DbcLink, BoardMapping):
    pass


class CspCanBoardSettings(CspCanLink, BoardMapping):
    pass


class TextBoard(MappedBoard[TextBoardSettings]):
    settings_type = TextBoardSettings
    link_name = "lines of text"

    def open_port(self, port: str) -> Port:
        return self.settings.open_port(port)


class BinaryBoard(MappedBoard[BinaryBoardSettings]):
    settings_type = BinaryBoardSettings
    link_name = "binary frames"

    def open_port(self, port: str) -> Port:
        return self.settings.open_port(port)


class DbcBoard(MappedBoard[DbcBoardSettings]):
    settings_type = DbcBoardSettings
    link_name = "a DBC file"

    def open_port(self, port: str) -> Port:
        return open_can_port(port, self.settings)


class CspCanBoard(MappedBoard[CspCanBoardSettings]):
    settings_type = CspCanBoardSettings
    link_name = "CSP on CAN"

    def open_port(self, port: str) -> Port:
        return open_can_port(port, self.settings)
