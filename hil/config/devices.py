"""One entry under a bench's `devices:`: a driver, a port, and that driver's own settings."""

import os
import re
import zlib
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializationInfo,
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from hil.readers.text import read_text
from hil_drivers.board import Board
from hil_drivers.driver import Driver
from hil_drivers.errors import SetupError
from hil_drivers.mapped.device import MappedDevice
from hil_drivers.mapped.device_sections import DeviceSections
from hil_drivers.registry import find_driver
from hil_drivers.settings import Settings, error_at

TWIN_PORT = "twin"
RESERVED_NAMES = ("host", "guard", "recorder", "operator", "twins")


def _usable_in_topics(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,31}", name):
        raise ValueError("is no device name; use up to 32 letters, digits, _ and -, starting with a letter")
    if name in RESERVED_NAMES:
        raise ValueError("is the name of one of the bench's own processes; choose another")
    return name


DeviceName = Annotated[str, AfterValidator(_usable_in_topics)]


class Device(Settings):
    driver: str
    port: Annotated[str, Field(min_length=1, description="`twin` asks for a twin in place of hardware")]
    twin: bool = Field(default=False, description="The port leads to a twin that another process serves")
    program: Annotated[tuple[str, ...], Field(min_length=1)] | None = Field(
        default=None, description="A program and its arguments, to run in place of a board's twin"
    )
    lockstep: bool = Field(default=False, description="The program waits on the lab's clock, not on its own")
    settings: SerializeAsAny[Settings]

    @property
    def is_twin(self) -> bool:
        return self.twin or self.is_own_twin

    @property
    def is_own_twin(self) -> bool:
        """One that the run serves itself."""
        return self.port == TWIN_PORT

    @property
    def driver_type(self) -> type[Driver[Any]]:
        found = find_driver(self.driver)
        if issubclass(found, MappedDevice) and isinstance(self.settings, DeviceSections):
            return found.in_its_roles(self.settings)
        return found

    def make_driver(self) -> Driver[Any]:
        return self.driver_type(self.settings)

    @model_validator(mode="before")
    @classmethod
    def _gather_settings(cls, data: object, info: ValidationInfo) -> object:
        if not isinstance(data, dict):
            return data
        if not isinstance(data.get("driver"), str):
            raise error_at(("driver",), "is missing; name the device's driver, such as kepco-bop")
        try:
            driver_type = find_driver(data["driver"])
        except SetupError as error:
            raise error_at(("driver",), f"cannot be used: {error}") from None
        own = {key: data[key] for key in cls.model_fields if key in data and key != "settings"}
        rest = {key: value for key, value in data.items() if key not in own}
        if not driver_type.needs_port:  # a run still locks the device, and notes it as armed, by a name
            own.setdefault("port", f"library://{data['driver']}/{zlib.crc32(repr(rest).encode()):08x}")
        context = (info.context or {}) | {"port": data.get("port"), "read_text": read_text}
        return own | {"settings": driver_type.settings_type.model_validate(rest, context=context)}

    @field_validator("program")
    @classmethod
    def _place_program(cls, words: tuple[str, ...] | None, info: ValidationInfo) -> tuple[str, ...] | None:
        """A path starts from the bench file's folder; a bare name is looked for on PATH when it is run."""
        if words and (not words[0] or any("\0" in word for word in words)):
            raise ValueError("must be a program's path, then its arguments")
        if not words or "/" not in words[0]:
            return words
        folder = (info.context or {}).get("folder", "")
        return (str(Path(folder, os.path.expanduser(words[0])).absolute()), *words[1:])  # noqa: PTH111

    @model_validator(mode="after")
    def _program_stands_in_for_a_board(self) -> Self:
        if self.lockstep and not self.program:
            raise error_at(("lockstep",), "is for a `program`; name one, or remove it")
        if self.program and not self.is_twin:
            raise error_at(("program",), "runs in place of a twin; set `port: twin`, or remove it")
        if self.program and not issubclass(self.driver_type, Board):
            raise error_at(
                ("program",), f"can stand in only for a board, and {self.driver} is none; remove it"
            )
        return self

    @model_serializer(mode="wrap")
    def _flatten(self, dump: SerializerFunctionWrapHandler, info: SerializationInfo) -> dict[str, Any]:
        data: dict[str, Any] = dump(self)
        data.update(data.pop("settings", {}))
        return data
