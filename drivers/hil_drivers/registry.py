"""Drivers by the name that a bench file gives them."""

import importlib
from typing import Any

from hil_drivers.driver import Driver
from hil_drivers.errors import SetupError

ENTRY_POINT_GROUP = "adcs_hil.drivers"

# Named and not imported, so that a node loads only its own driver.
_BUILT_IN = {
    "binary-attitude": (
        "mapped.motion_capture:BinaryAttitude",
        "A platform's attitude, as binary frames from motion capture",
    ),
    "binary-board": ("mapped.boards:BinaryBoard", "A board that speaks binary frames, CCSDS, PUS or CSP"),
    "binary-device": (
        "mapped.devices:BinaryDevice",
        "Supplies, relays or a magnetometer that speak binary frames",
    ),
    "binary-drives": ("mapped.devices:BinaryDrives", "Motors behind a microcontroller, in binary frames"),
    "board-link": ("board_link.driver:BoardLink", "A board that speaks our own link"),
    "can-drives": ("can.driver:CanDrives", "A CAN bus of CiA 402 and ODrive axes"),
    "csp-can-board": ("mapped.boards:CspCanBoard", "A board that speaks CSP on CAN"),
    "dbc-board": ("mapped.boards:DbcBoard", "A board on CAN, described by a DBC file"),
    "hmr2300": ("hmr2300.driver:Hmr2300", "Honeywell HMR2300 magnetometer"),
    "kepco-bop": ("scpi.driver:KepcoBop", "Kepco BOP bipolar supply"),
    "keysight-e3631a": ("scpi.triple:KeysightE3631a", "Keysight E3631A triple supply"),
    "korad": ("korad.driver:Korad", "Korad KA3005P or KD3005P supply"),
    "lcus-relay": ("relays.driver:LcusRelay", "LCUS relay board"),
    "numato-relay": ("relays.driver:NumatoRelay", "Numato relay board"),
    "rigol-dp832": ("scpi.triple:RigolDp832", "Rigol DP832 triple supply"),
    "scpi-supply": ("scpi.driver:ScpiSupply", "Any other SCPI supply, with presets for Siglent and Aim-TTi"),
    "stop-loop": ("stop_loop:StopLoop", "An emergency-stop button in a serial loop"),
    "text-attitude": (
        "mapped.motion_capture:TextAttitude",
        "A platform's attitude, as lines from motion capture",
    ),
    "text-board": ("mapped.boards:TextBoard", "A board that prints lines of text"),
    "text-device": (
        "mapped.devices:TextDevice",
        "Supplies, relays or a magnetometer that speak lines of text",
    ),
    "text-drives": ("mapped.devices:TextDrives", "Motors behind a microcontroller, in lines of text"),
    "text-magnetometer": ("text_magnetometer:TextMagnetometer", "A magnetometer that prints lines of text"),
    "vicon-udp": ("vicon.driver:Vicon", "A platform's attitude, from Vicon Tracker's UDP object stream"),
    "vn100": ("vn100.driver:Vn100", "VectorNav VN-100 attitude sensor"),
}


def driver_names() -> list[str]:
    from importlib.metadata import entry_points  # slow, and needed only for users' drivers

    return sorted({*_BUILT_IN, *entry_points(group=ENTRY_POINT_GROUP).names})


def is_built_in(name: str) -> bool:
    return name in _BUILT_IN


def describe_driver(name: str) -> str:
    _, description = _BUILT_IN.get(name, ("", "From an installed package"))
    return description


def find_driver(name: str) -> type[Driver[Any]]:
    """A built-in driver, or one that an installed package offers by entry point."""
    if name in _BUILT_IN:
        place, _ = _BUILT_IN[name]
        module, attribute = place.split(":")
        found = getattr(importlib.import_module(f"hil_drivers.{module}"), attribute)
    else:
        found = _load_entry_point(name)
    if not (isinstance(found, type) and issubclass(found, Driver)):
        raise SetupError(f"the entry point {name!r} is not a subclass of hil_drivers.Driver")
    lacking = sorted(found.__abstractmethods__) + ["settings_type"] * (not hasattr(found, "settings_type"))
    if lacking:
        raise SetupError(f"the driver {name!r} is not complete; give {found.__name__} {', '.join(lacking)}")
    return found


def _load_entry_point(name: str) -> object:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            return entry.load()
        except Exception as error:
            raise SetupError(f"the driver {name!r} ({entry.value}) failed to load: {error!r}") from error
    raise SetupError(f"there is no driver {name!r}; choose from {', '.join(driver_names())}")
