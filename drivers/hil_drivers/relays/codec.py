"""The commands of LCUS and Numato relay boards. Our channels count from 1."""

import re

LCUS_QUERY = b"\xff"
NUMATO_VERSION = b"ver\r"

_LCUS_START = 0xA0
_NUMATO_INDICES = b"0123456789ABCDEFGHIJKLMNOPQRSTUV"
_NUMATO_VERSION = re.compile(rb"ver[\r\n]+([ -=?-~]+)[\r\n]+>")


def encode_lcus(channel: int, closed: bool) -> bytes:
    body = bytes((_LCUS_START, channel, closed))
    return body + bytes((sum(body) & 0xFF,))


def decode_lcus(reply: bytes, channel: int, channels: int) -> bool | None:
    """Boards answer with a line for each relay, or with a byte for each. None until the last has come."""
    if len(reply) == channels and max(reply) <= 1:
        return reply[channel - 1] == 1
    states = {int(number): state for number, state in re.findall(rb"CH(\d\d?): ?(ON|OFF)", reply)}
    return states[channel] == b"ON" if channel in states and channels in states else None


def encode_numato(action: bytes, channel: int, digits: int = 1) -> bytes:
    """`action` is on, off or read. With one digit, relays past the tenth are letters."""
    index = b"%0*d" % (digits, channel - 1) if digits > 1 else _NUMATO_INDICES[channel - 1 : channel]
    return b"relay %s %s\r" % (action, index)


def decode_numato(reply: bytes, channel: int, digits: int = 1) -> bool | None:
    """The echo says which relay an answer is about."""
    echo = encode_numato(b"read", channel, digits).strip()
    answers = re.findall(echo + rb"[\r\n]+(on|off)[\r\n]+>", reply)
    return answers[-1] == b"on" if answers else None


def decode_numato_version(reply: bytes) -> str | None:
    match = _NUMATO_VERSION.search(reply)
    return match[1].decode() if match else None
