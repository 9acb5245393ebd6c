"""Calls to a library as lines of JSON, so that a trace holds them and a replay needs no library."""

import json
from collections.abc import Iterable
from typing import Any, NamedTuple

from hil_drivers.errors import DeviceError

Call = tuple[Any, ...]  # a method's name, then its arguments

LONGEST_LINE = 65_536
OPEN = "open"
_COMMANDS = (OPEN, "switch_on", "switch_off", "set_current", "set_relay", "set_speed")
_QUERIES = ("measure_current", "read_relay", "read_field_t", "read_attitude", "read_rate_rad_s", "read_axis")


class Reply(NamedTuple):
    number: int
    results: list[Any]  # one for each call
    failure: str = ""


def encode_request(number: int, calls: Iterable[Call]) -> bytes:
    return _line([number, *calls])


def decode_reply(line: bytes) -> Reply | None:
    try:
        number, results, failure = json.loads(line)
    except (ValueError, TypeError, RecursionError):
        return None
    sound = isinstance(number, int) and isinstance(results, list) and isinstance(failure, str)
    return Reply(number, results, failure) if sound else None


def carry_out(request: bytes, device: object) -> bytes:
    """Make the calls in order, until one fails. Returns the reply; none for a line that is no request."""
    try:
        number, *calls = json.loads(request)
        calls = [(name, arguments) for name, *arguments in calls]
    except (ValueError, TypeError, RecursionError):
        return b""
    results = []
    for name, arguments in calls:
        try:
            if name not in _COMMANDS + _QUERIES:
                raise DeviceError("it is no call of a driver")
            result = getattr(device, name)(*arguments)
            results.append(json.loads(_line(result)) if name == OPEN or name in _QUERIES else None)
        except (Exception, SystemExit) as error:  # some libraries exit when they find no device
            cause = str(error) if isinstance(error, DeviceError) else repr(error)
            return _line(Reply(number, results, f"{name} failed: {cause}"[:1000]))
    return _line(Reply(number, results))


def _line(content: object) -> bytes:
    return json.dumps(content, default=_plain).encode() + b"\n"


def _plain(value: Any) -> object:
    """Libraries give numpy's arrays and numbers, and sequences of their own."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, Iterable) else float(value)
