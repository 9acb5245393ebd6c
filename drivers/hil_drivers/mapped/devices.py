"""Mapped supplies, relays, magnetometers and drives on each kind of link."""

from collections import Counter
from typing import ClassVar, Self

from pydantic import Field, field_validator, model_validator

from hil_drivers.mapped.axes import DrivesSections
from hil_drivers.mapped.binary import BinaryLink
from hil_drivers.mapped.device import MappedDevice
from hil_drivers.mapped.device_sections import DeviceCommands, DeviceSections
from hil_drivers.mapped.device_wiring import DeviceWiring
from hil_drivers.mapped.frames import Frames
from hil_drivers.mapped.network import TransportSettings
from hil_drivers.mapped.requests import AskedMessage
from hil_drivers.mapped.text import Pattern, Patterns, TextChannel, TextLink, by_name, one_line
from hil_drivers.port_names import is_visa
from hil_drivers.ports import Port
from hil_drivers.settings import Settings, error_at
from hil_drivers.visa import VisaPort

ECHO_OF = "echo of "

_UNTERMINATED_GAP_S = 0.02  # a USB adapter may join messages that are closer
_VISA_TIMEOUT_S = 0.3


class DeviceMapping(TransportSettings, DeviceSections):
    @model_validator(mode="after")
    def _fits_the_link(self) -> Self:
        DeviceWiring(self, Counter())
        return self


class TextDeviceSettings(TextLink, DeviceMapping):
    receive: Patterns = Field(
        default=(), description="The lines that it prints: a list, or each under a name"
    )
    echoes: bool = Field(default=False, description="It prints each line that it reads")

    @field_validator("receive")
    @classmethod
    def _prints_something(cls, patterns: Patterns) -> Patterns:
        return patterns  # it need not

    @field_validator("commands")
    @classmethod
    def _commands_are_single_lines(cls, commands: DeviceCommands) -> DeviceCommands:
        for name, words in commands:
            for word in words:
                try:
                    if isinstance(word, str):
                        one_line(word)
                except ValueError as error:
                    raise error_at((name,), str(error)) from None
        return commands

    @property
    def least_gap_s(self) -> float:
        return _UNTERMINATED_GAP_S if self.gap_s is None and self.line_end == "none" else self.gap_s or 0.0

    def literal_lines(self) -> list[str]:
        return [word for _, words in self.commands for word in words if isinstance(word, str)]

    def from_device(self) -> TextChannel:
        own = {name: Pattern.parse(text) for name, text in by_name(self.receive).items()}
        echoes = {ECHO_OF + name: pattern for name, pattern in self._echoed().items()}
        return TextChannel(own | echoes, "`receive`", self, self.boot_text or "")

    def with_protocol(self, requests: dict[str, AskedMessage]) -> dict[str, AskedMessage]:
        """A message with no other reply is answered by its echo."""
        return {
            name: AskedMessage(reply=ECHO_OF + name, match={hole.name: hole.name for hole in pattern.holes})
            for name, pattern in self._echoed().items()
        } | requests

    def _echoed(self) -> dict[str, Pattern]:
        return self.to_device().patterns if self.echoes else {}


class BinaryDeviceSettings(BinaryLink, DeviceMapping):
    receive: Frames = Field(default={}, description="The device's frames")


class TextDrivesSettings(DrivesSections, TextDeviceSettings):
    pass


class BinaryDrivesSettings(DrivesSections, BinaryDeviceSettings):
    pass


class TextDevice(MappedDevice[TextDeviceSettings]):
    settings_type: ClassVar[type[Settings]] = TextDeviceSettings

    def open_port(self, port: str) -> Port:
        return VisaPort(port, _VISA_TIMEOUT_S) if is_visa(port) else self.settings.open_port(port)


class BinaryDevice(MappedDevice[BinaryDeviceSettings]):
    settings_type: ClassVar[type[Settings]] = BinaryDeviceSettings

    def open_port(self, port: str) -> Port:
        return self.settings.open_port(port)


class TextDrives(TextDevice):
    settings_type = TextDrivesSettings


class BinaryDrives(BinaryDevice):
    settings_type = BinaryDrivesSettings
