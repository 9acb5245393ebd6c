"""Read an EDS or DCF file (CiA 306). Vendors bend the format, so only what this master uses must be sound."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from hil_drivers.can.cia402.eds import DataSheet

_MOST_BYTES = 16_000_000
_AREAS = (range(0x1000, 0x1C00), range(0x6000, 0x6800))
_EVERY_AREA = (range(0x10000),)
_OBJECT = re.compile(r"([0-9a-f]{4})(?:sub([0-9a-f]{1,2}))?")
_NODE_ID = re.compile(r"\$nodeid\+?|\+\$nodeid")
_SIGNED_BITS = {2: 8, 3: 16, 4: 32}  # by DataType
_SIXTEEN_BITS = (3, 6)
_WRITABLE = ("rw", "wo", "rww", "rwr")
_MOST_MEMBERS = 254
_NAME = "parametername"
_NO_LIMIT = (0, 0xFF, 0xFFFF, 0xFFFF_FFFF)

_Section = dict[str, str]


class DescribedObject(NamedTuple):
    name: str
    data_type: int  # 0 if the file gives none
    value: int | None


def read_objects(path: Path, most_bytes: int) -> dict[tuple[int, int], DescribedObject]:
    """Every object, by index and sub-index. Raises ValueError."""
    return {
        (int(key[:4], 16), int(key[5:], 16)): DescribedObject(
            variable.get(_NAME, ""), _data_type(variable), _stated(variable, "parametervalue", "defaultvalue")
        )
        for key, variable in _read(path, _EVERY_AREA, most_bytes)[1].items()
    }


def read_data_sheet(path: Path) -> DataSheet:
    """Raises ValueError."""
    sections, variables = _read(path, _AREAS, _MOST_BYTES)
    info = sections.get("deviceinfo", {})
    rates = (key.removeprefix("baudrate_") for key in info if _number(info[key]))
    values = {key: _stated(variable, "parametervalue", "defaultvalue") for key, variable in variables.items()}
    limits = {key: _limits(variable) for key, variable in variables.items()}
    return DataSheet(
        file=path.name,
        bitrates=tuple(sorted(1000 * int(rate) for rate in rates if re.fullmatch("[0-9]{1,4}", rate))),
        supported_modes=values.get("6502:00"),
        present=" ".join(variables),
        writable=" ".join(key for key, v in variables.items() if v.get("accesstype") in _WRITABLE),
        mappable=" ".join(key for key, v in variables.items() if _number(v.get("pdomapping", ""))),
        sixteen_bit=" ".join(k for k, v in variables.items() if _data_type(v) in _SIXTEEN_BITS),
        configured=" ".join(k for k, v in variables.items() if _stated(v, "parametervalue") is not None),
        values={key: value for key, value in values.items() if value is not None},
        limits={key: limit for key, limit in limits.items() if limit != (None, None)},
    )


def _read(
    path: Path, areas: tuple[range, ...], most_bytes: int
) -> tuple[dict[str, _Section], dict[str, _Section]]:
    sections = _sections(_read_text(path, most_bytes))
    if not (variables := _variables(sections, areas)):
        raise ValueError(f"is not an EDS or DCF file ({path} describes no object); get it from the vendor")
    return sections, variables


def _read_text(path: Path, most_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise ValueError(
            f"cannot be read ({path}: {error.strerror}); give the drive's EDS or DCF file"
        ) from error
    if len(data) > most_bytes:
        size = f"{most_bytes / 1e6:.3g} MB"
        raise ValueError(f"is not an EDS or DCF file ({path} is over {size}); get it from the vendor")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:  # vendors' tools write Windows code pages; only names are affected
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def _sections(text: str) -> dict[str, _Section]:
    """In lower case, and without blanks but in names. configparser would refuse a file for one stray line."""
    sections: dict[str, _Section] = {}
    section: _Section = {}
    lists_names = False
    for written in re.split("[\r\n]+", text.lower()):
        line = "".join(written.partition(";")[0].split())
        if line.startswith("[") and line.endswith("]"):
            section, lists_names = sections.setdefault(line[1:-1], {}), line.endswith("name]")
        elif "=" in line:
            key, _, section[key] = line.partition("=")
            if key == _NAME or lists_names:
                section[key] = written.partition("=")[2].partition(" ;")[0].strip()
    return sections


def _variables(sections: dict[str, _Section], areas: tuple[range, ...]) -> dict[str, _Section]:
    variables = {}
    for name, section in sections.items():
        match = _OBJECT.fullmatch(name)
        if not match or not any(int(match[1], 16) in area for area in areas):
            continue
        index = match[1].upper()
        if members := _number(section.get("compactsubobj", "")):  # one section stands for all the members
            given, names = (
                {_number(sub): text for sub, text in sections.get(name + part, {}).items()}
                for part in ("value", "name")
            )
            variables[f"{index}:00"] = {"accesstype": "ro", "defaultvalue": str(members)}
            for sub in range(1, min(members, _MOST_MEMBERS) + 1):
                own_name = names.get(sub, section.get(_NAME, "") if sub == 1 else "")
                variables[f"{index}:{sub:02X}"] = section | {
                    "parametervalue": given.get(sub, ""),
                    _NAME: own_name,
                }
        elif match[2] or not (f"{name}sub0" in sections or f"{name}sub1" in sections):
            variables[f"{index}:{int(match[2] or '0', 16):02X}"] = section
    return variables


def _number(text: str) -> int | None:
    """The node's id counts as zero. A leading zero means octal, though vendors write 08 too."""
    text = _NODE_ID.sub("", text).strip('"')
    if re.fullmatch("[-+]?0x[0-9a-f]{1,16}", text):
        return int(text, 16)
    if re.fullmatch("[-+]?[0-9]{1,20}", text):
        return int(text, 8 if re.fullmatch("0[0-7]+", text) else 10)
    return None


def _data_type(variable: _Section) -> int:
    return _number(variable.get("datatype", "")) or 0


def _stated(variable: _Section, *keys: str) -> int | None:
    """The first of these that holds a number. A negative one is often written as its bits."""
    value = next((n for key in keys if (n := _number(variable.get(key, ""))) is not None), None)
    bits = _SIGNED_BITS.get(_data_type(variable))
    return value - 2**bits if value and bits and 2 ** (bits - 1) <= value < 2**bits else value


def _limits(variable: _Section) -> tuple[int | None, int | None]:
    """Editors write 0 to 0, all that the bits can hold, or a range upside down, where they mean none."""
    low, high = _stated(variable, "lowlimit"), _stated(variable, "highlimit")
    meaningless = low is not None and high is not None and (low > high or (low == 0 and high in _NO_LIMIT))
    by_node = "$nodeid" in variable.get("lowlimit", "") + variable.get("highlimit", "")
    return (None, None) if meaningless or by_node else (low, high)
