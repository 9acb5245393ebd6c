"""Make a twin's object dictionary what a vendor's EDS or DCF file describes."""

from hil.twins.can.dictionary import Dictionary, Variable
from hil_drivers.can.cia402.eds import DataSheet

_PDO_PARAMETERS = (range(0x1400, 0x1404), range(0x1800, 0x1804))
_PDO_MAPPINGS = (range(0x1600, 0x1604), range(0x1A00, 0x1A04))
_PDO_FLAGS, _PDO_OFF = 0xC000_0000, 0x8000_0000
_LAYOUTS = {8: "B", 16: "H", 32: "I"}
_SPEEDS = (0x606C, 0x60FF)
_OF_THE_RUNNING_DRIVE = (0x1000, 0x1018, 0x603F, 0x6040, 0x6502, 0x60A9)  # no value is taken from the file
_COMMISSIONED = (0x607F,)  # a default of these is only a start


def follow_data_sheet(dictionary: Dictionary, eds: DataSheet) -> None:
    """Entries, access, limits and values. Of a COB-ID only the flags count: a DCF is for one node id."""
    for (index, sub), variable in list(dictionary.variables.items()):
        key, is_cob_id = f"{index:04X}:{sub:02X}", sub == 1 and _among(index, _PDO_PARAMETERS)
        if key not in eds.present:
            del dictionary.variables[index, sub]
            if is_cob_id or _among(index, _PDO_MAPPINGS):
                variable.value = variable.value | _PDO_OFF if is_cob_id else 0
            continue
        if index in _SPEEDS and key in eds.sixteen_bit:
            variable.layout = "h"
        variable.writable &= key in eds.writable
        variable.mappable &= key in eds.mappable
        variable.limits = eds.limits.get(key, (None, None))
        settled = index not in _COMMISSIONED or key in eds.configured or not variable.writable
        if is_cob_id:
            variable.value |= eds.values.get(key, 0) & _PDO_FLAGS
        elif key in eds.values and index not in _OF_THE_RUNNING_DRIVE and settled:
            variable.value = variable.wrapped(eds.values[key])
        elif _among(index, _PDO_MAPPINGS):
            variable.value = 0 if sub else 8
    _add_what_is_mapped(dictionary)


def _add_what_is_mapped(dictionary: Dictionary) -> None:
    """A PDO may start with objects that the twin does not model. They only hold a number."""
    for (index, sub), variable in list(dictionary.variables.items()):
        if sub and _among(index, _PDO_MAPPINGS) and (layout := _LAYOUTS.get(variable.value & 0xFF)):
            dictionary.variables.setdefault(
                (variable.value >> 16, variable.value >> 8 & 0xFF), Variable(layout)
            )


def _among(index: int, areas: tuple[range, ...]) -> bool:
    return any(index in area for area in areas)
