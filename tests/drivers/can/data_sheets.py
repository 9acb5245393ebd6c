"""EDS files of made-up drives, in the shapes that vendors' files have."""

import re

U8, U16, U32, I8, I16, I32 = 5, 6, 7, 2, 3, 4


def _entry(kind, access="rw", value="", mappable=0):
    return {"DataType": kind, "AccessType": access, "DefaultValue": value, "PDOMapping": mappable}


def _plain_drive():
    """Profile velocity and homing, in counts a second, with the four default PDOs of CiA 402."""
    entries = {
        "1000": _entry(U32, "ro", "0x20192"),
        "1016sub1": _entry(U32),
        "1017": _entry(U16),
        "6007": _entry(I16, value=1),
        "6040": _entry(U16, "rww", 0, 1),
        "6041": _entry(U16, "ro", "", 1),
        "6060": _entry(I8, "rww", 1, 1),
        "6061": _entry(I8, "ro", "", 1),
        "6064": _entry(I32, "ro", "", 1),
        "606C": _entry(I32, "ro", "", 1),
        "607A": _entry(I32, "rww", 0, 1),
        "607F": _entry(U32, value=1000),
        "6083": _entry(U32, value=2000),
        "6084": _entry(U32, value=2000),
        "6098": _entry(I8),
        "6099sub1": _entry(U32),
        "6099sub2": _entry(U32),
        "60A9": _entry(U32, value="0x00B50300"),
        "60C2sub1": _entry(U8, value=1),
        "60C2sub2": _entry(I8, value="0xFD"),
        "60FF": _entry(I32, "rww", 0, 1),
        "6502": _entry(U32, "ro", "0x25"),
    }
    for index, can_id, word, others in (
        (0x1400, 0x200, "0x60400010", ("0", "0x60600008", "0x607A0020", "0x60FF0020")),
        (0x1800, 0x180, "0x60410010", ("0", "0x60610008", "0x60640020", "0x606C0020")),
    ):
        for number, other in enumerate(others):
            entries[f"{index + number:X}sub1"] = _entry(U32, value=f"$NODEID+{can_id + 0x100 * number:#x}")
            entries[f"{index + number:X}sub2"] = _entry(U8, value=255)
            for sub, value in enumerate((2 if number else 1, word, other, 0, 0)):
                entries[f"{index + 0x200 + number:X}sub{sub}"] = _entry(U32 if sub else U8, value=value)
    return entries


def write_eds(folder, changes):
    """Each change is a pattern of sections, with the keys that they get; None removes them."""
    entries = _plain_drive()
    for pattern, keys in changes.items():
        for name in [name for name in entries if re.fullmatch(pattern, name)] or [pattern]:
            entries[name] = keys and entries.get(name, {}) | keys
    sections = (
        f"[{name}]\n" + "".join(f"{k}={v}\n" for k, v in e.items()) for name, e in entries.items() if e
    )
    (path := folder / "drive.eds").write_text("[DeviceInfo]\n" + "\n".join(sections))
    return str(path)


READ_ONLY = {"AccessType": "ro"}
_FIXED = {"1[6A]0.sub.": READ_ONLY}
SHAPES = {
    "plain": {},
    "fixed mappings": _FIXED,
    "read-only COB-IDs": {"1[48]0.sub1": READ_ONLY},
    "COB-IDs that cannot be switched off": {"1[48]0.sub1": {"LowLimit": "0x181", "HighLimit": "0x57F"}},
    "all of it fixed": _FIXED | {"1[48]0.sub1": READ_ONLY, "140.sub2": READ_ONLY},
    "TPDOs only on a change": {"180.sub2": READ_ONLY},
    "two entries to a PDO": {"1[6A]0.sub[34]": None},
    "one PDO each way": {"1[468A]0[123]sub.": None},
    "no PDOs": {"1[468A]0.sub.": None},
    "a ramp in the RPDO": _FIXED
    | {"1603sub1": {"DefaultValue": "0x60830020"}, "6083": {"DefaultValue": 400000}},
    "stepper": {  # neither speed can be mapped, and the mappings count their empty entries
        "60FF|606C|607A|6060": {"PDOMapping": 0},
        "1[6A]0.sub0": {"DefaultValue": 4},
        "1[6A]0.sub2": {"DefaultValue": "00"},
        "6040|6060": {"AccessType": "wo"},
    },
    "16-bit speeds": {"60FF|606C": {"DataType": I16}},
    "ramps that are not set": {"608[34]": {"DefaultValue": 0}},
    "no unit, and limits in rpm": {"60A9": None, "607F": {"HighLimit": 6000}},
    "no unit, and homing speeds in rpm": {"60A9": None, "6099sub.": {"HighLimit": 3000}},
    "limits that mean none": {"60FF|60C2sub2": {"DataType": U32, "LowLimit": 0, "HighLimit": "0xFFFFFFFF"}},
    "COB-IDs limited by node": {"1400sub1": {"LowLimit": "$NODEID+0x200", "HighLimit": "$NodeID+0x80000200"}},
    "mappings that cannot be emptied": {"1[6A]0.sub0": {"LowLimit": 1}},
    "milli-rpm": {"60A9": {"DefaultValue": "0xFDB44700"}},
    "degrees a second": {"60A9": {"DefaultValue": "0xFF410300"}},
    "no list of modes": {"6502": {"DefaultValue": ""}},
    "one period only": {
        "6502": {"DefaultValue": "0x1A5"},
        "60C2sub1": {"LowLimit": 1, "HighLimit": 1},
        "60C2sub2": READ_ONLY,
    },
    "one reaction to a lost host": {"6007": READ_ONLY},
    "an object with no type": {"2100": {"ParameterName": "spare"}, "6123": {"ParameterName": "spare"}},
}
