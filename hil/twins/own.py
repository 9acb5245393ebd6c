"""Twins that an installed package offers for its own drivers."""

from collections.abc import Callable
from typing import Any

from hil.errors import InputError
from hil.twins.surroundings import Surroundings
from hil.twins.twin import Twin
from hil_drivers.registry import is_built_in

ENTRY_POINT_GROUP = "adcs_hil.twins"

MakeTwin = Callable[[Any, Surroundings], Twin]  # given the device's settings


def find_twin(driver: str) -> MakeTwin | None:
    """The entry point that has the driver's name. Raises InputError."""
    if is_built_in(driver):
        return None
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP, name=driver):
        try:
            make: MakeTwin = entry.load()
        except Exception as error:
            raise InputError(f"the twin of {driver} ({entry.value}) failed to load: {error!r}") from error
        return make
    return None


def make_own_twin(make: MakeTwin, settings: object, surroundings: Surroundings, key: str) -> Twin:
    try:
        twin: object = make(settings, surroundings)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"its twin could not be made: {error!r}", key) from error
    if not isinstance(twin, Twin):
        raise InputError(f"its twin's entry point gave {type(twin).__name__}, not a hil.twins.Twin", key)
    return twin
