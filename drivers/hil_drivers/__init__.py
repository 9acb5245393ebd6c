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
    from hil_drivers.drives import DriveAxis, DrivesSettings
    from hil_drivers.errors import DeviceError, SetupError
    from hil_drivers.library.drives import LibraryDrives, LibraryDrivesSettings
    from hil_drivers.library.relays import LibraryRelays
    from hil_drivers.library.sensors import LibraryAttitudeSensor, LibraryMagnetometer, SensorSettings
    from hil_drivers.library.supply import LibrarySupply
    from hil_drivers.registry import find_driver
    from hil_drivers.relays.driver import RelayBoard, RelaySettings
    from hil_drivers.settings import SerialSettings, Settings
    from hil_drivers.signals import (
        Actuate,
        AttitudeSample,
        AxesReading,
        AxisState,
        BoardCommand,
        BoardMode,
        BoardReading,
        FieldSample,
        HomeAxes,
        Inject,
        RelayReading,
        SetAxes,
        SetCurrent,
        SetMode,
        SetRelay,
        SupplyReading,
        Uplink,
    )
    from hil_drivers.supply import Supply, SupplySettings

__all__ = [
    "Actuate",
    "AttitudeSample",
    "AxesReading",
    "AxisState",
    "Board",
    "BoardCommand",
    "BoardMode",
    "BoardReading",
    "Connection",
    "DeviceError",
    "DriveAxis",
    "Driver",
    "DrivesSettings",
    "FieldSample",
    "HomeAxes",
    "Inject",
    "LibraryAttitudeSensor",
    "LibraryDrives",
    "LibraryDrivesSettings",
    "LibraryMagnetometer",
    "LibraryRelays",
    "LibrarySupply",
    "RelayBoard",
    "RelayReading",
    "RelaySettings",
    "Script",
    "SensorSettings",
    "SerialSettings",
    "SetAxes",
    "SetCurrent",
    "SetMode",
    "SetRelay",
    "Settings",
    "SetupError",
    "Supply",
    "SupplyReading",
    "SupplySettings",
    "Uplink",
    "find_driver",
]

_HOMES = (  # lightest first
    *("errors", "signals", "settings", "drives", "driver", "board", "registry", "connection"),
    *("supply", "library.supply", "library.sensors", "library.drives", "relays.driver", "library.relays"),
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
