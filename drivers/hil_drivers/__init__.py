"""Wire protocols and device drivers of adcs-hil. Usable alone: nothing here imports `hil`.

The names in `__all__` are the public API, for a driver of your own and for scripts. Each is imported on
first use, so that a process pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hil_drivers.board import Board
    from hil_drivers.connection import Connection
    from hil_drivers.driver import Driver, Script
    from hil_drivers.errors import DeviceError, SetupError
    from hil_drivers.registry import find_driver
    from hil_drivers.settings import SerialSettings, Settings
    from hil_drivers.signals import (
        Actuate,
        AttitudeSample,
        BoardCommand,
        BoardMode,
        BoardReading,
        FieldSample,
        Inject,
        SetCurrent,
        SetMode,
        SetRelay,
        SupplyReading,
        Uplink,
    )

__all__ = [
    "Actuate",
    "AttitudeSample",
    "Board",
    "BoardCommand",
    "BoardMode",
    "BoardReading",
    "Connection",
    "DeviceError",
    "Driver",
    "FieldSample",
    "Inject",
    "Script",
    "SerialSettings",
    "SetCurrent",
    "SetMode",
    "SetRelay",
    "Settings",
    "SetupError",
    "SupplyReading",
    "Uplink",
    "find_driver",
]

_HOMES = ("errors", "signals", "settings", "driver", "board", "registry", "connection")  # lightest first


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
