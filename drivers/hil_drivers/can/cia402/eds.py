"""What a vendor's EDS or DCF file says of a drive, kept so that the file is not needed again."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from hil_drivers.can.cia402.codec import Entry
from hil_drivers.can.cia402.objects import SPEED_UNIT, SUPPORTED_MODES
from hil_drivers.settings import Integer, Settings

_STANDARD_AREAS = (range(0x1000, 0x1C00), range(0x6000, 0x6800))
_HIGHEST_SUB = 4  # that this master uses


class DataSheet(Settings):
    """Stands in validated settings where the file's path stood."""

    file: str
    bitrates: tuple[Integer, ...]
    supported_modes: Integer | None
    present: str = Field(description="Entries as index:sub in hex, with spaces between")
    writable: str
    mappable: str
    speed_unit: Annotated[Integer, Field(ge=0, lt=2**32)] | None = Field(default=None, description="Of 60A9")

    def has(self, entry: Entry) -> bool:
        return entry.key in self.present

    def shortcomings(self, written: Iterable[Entry], mapped: Iterable[Entry] = ()) -> list[str]:
        """One phrase for each entry that is missing, or cannot be used as asked."""
        found = {}
        for entries, able, flaw in (
            (written, self.writable, "read-only"),
            (mapped, self.mappable, "not mappable"),
        ):
            for entry in entries:
                if entry.key not in able:
                    found[entry] = f"{entry} is {flaw if self.has(entry) else 'missing'}"
        return list(found.values())


def read_data_sheet(path: Path) -> DataSheet:
    """Raises ValueError."""
    from canopen.objectdictionary.eds import import_eds

    try:
        # Vendors' tools write Windows code pages; only names would be affected.
        text = path.read_bytes().removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    except OSError as error:
        raise ValueError(
            f"cannot be read ({path}: {error.strerror}); give the drive's EDS or DCF file"
        ) from error
    try:
        dictionary = import_eds(io.StringIO(text, newline=None), 1)
    except Exception as error:  # the parser lets through whatever a damaged file provokes
        reason = (str(error).splitlines() or [type(error).__name__])[0]
        raise ValueError(f"is not an EDS or DCF file ({path}: {reason}); get it from the vendor") from error
    variables = _standard_variables(dictionary)
    modes = variables.get(SUPPORTED_MODES.key)
    unit = variables.get(SPEED_UNIT.key)
    stated = (unit.value, unit.default) if unit is not None else ()  # a DCF's own value comes first
    return DataSheet(
        file=path.name,
        bitrates=tuple(sorted(dictionary.device_information.allowed_baudrates)),
        supported_modes=modes.default if modes is not None and isinstance(modes.default, int) else None,
        present=" ".join(variables),
        writable=" ".join(key for key, variable in variables.items() if variable.writable),
        mappable=" ".join(key for key, variable in variables.items() if variable.pdo_mappable),
        speed_unit=next((code & 0xFFFF_FFFF for code in stated if isinstance(code, int)), None),
    )


def _standard_variables(dictionary: Any) -> dict[str, Any]:
    variables = {}
    for index, item in dictionary.items():
        if any(index in area for area in _STANDARD_AREAS):
            for sub, variable in _members(item).items():
                variables[f"{index:04X}:{sub:02X}"] = variable
    return variables


def _members(item: Any) -> dict[int, Any]:
    if not hasattr(item, "subindices"):
        return {0: item}
    # An array in the compact form lists its first member only; the library makes up the others.
    compact = set(item.subindices) == {0, 1} and item.subindices[1].name == item.name
    return {sub: item[sub] for sub in range(_HIGHEST_SUB + 1) if compact or sub in item.subindices}
