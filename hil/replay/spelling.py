"""A number in a text protocol may be written in several ways."""

import re

_NUMBER = re.compile(rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?")
_TEXT = re.compile(rb"[\x20-\x7e\t\r\n]+")
_CHECKSUM = re.compile(rb"\*[0-9A-Fa-f]{2,4}(?=\s*$)", re.M)


def differ_only_in_spelling(old: bytes, new: bytes) -> bool:
    """As `CURR 0.5` and `CURR +5.00E-1` do. Two whole numbers must be written alike: they may be names."""
    if not (_TEXT.fullmatch(old) and _TEXT.fullmatch(new)):
        return False
    old, new = _CHECKSUM.sub(b"*", old), _CHECKSUM.sub(b"*", new)
    if old == new or _NUMBER.split(old) != _NUMBER.split(new):
        return False
    return all(
        before == after or (b"." in before + after and float(before) == float(after))
        for before, after in zip(_NUMBER.findall(old), _NUMBER.findall(new), strict=True)
    )
