"""The virtual lab, and byte-level stand-ins for its devices.

The names in `__all__` are public, for the twin of a driver of your own. Each is imported on first use.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hil.twins.library import LibraryTwin
    from hil.twins.surroundings import Surroundings
    from hil.twins.twin import Twin

__all__ = ["LibraryTwin", "Surroundings", "Twin"]

_HOMES = {"LibraryTwin": "library", "Surroundings": "surroundings", "Twin": "twin"}


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
