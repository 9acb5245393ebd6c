"""Korad replies. Nothing ends one, so each is read from all the bytes that came since its query."""

import re

_CURRENT = re.compile(rb"\d\.\d{3}")
_VOLTAGE = re.compile(rb"\d\d\.\d\d")
_IDENTITY = re.compile(rb"(?:[A-Z]{3}|S-LS)[ -~]{2,40}?V ?\d+\.\d+(?: SN: ?\w+)?")
_PADDING = b"\0\r\n"  # some firmwares end a reply with a line feed
_OUTPUT_BIT = 0x40  # the other bits differ between firmwares


def encode_current(current_a: float) -> bytes:
    return f"ISET1:{current_a:z05.3f}".encode()


def encode_voltage(voltage_v: float) -> bytes:
    return f"VSET1:{voltage_v:05.2f}".encode()


def decode_current(reply: bytes) -> float | None:
    return _number(_CURRENT, reply)


def decode_voltage(reply: bytes) -> float | None:
    return _number(_VOLTAGE, reply)


def decode_output(reply: bytes) -> bool | None:
    """One raw byte, which may be zero. More than that is the tail of some other reply."""
    return bool(reply[0] & _OUTPUT_BIT) if reply and not reply[1:].strip(_PADDING) else None


def decode_identity(reply: bytes) -> str | None:
    match = _IDENTITY.search(reply)
    return match[0].decode() if match else None


def _number(form: re.Pattern[bytes], reply: bytes) -> float | None:
    """Five characters, which a stray sixth and NULs or a line end may follow."""
    text = reply.strip(_PADDING)
    return float(text[:5]) if len(text) <= 6 and form.match(text) else None
