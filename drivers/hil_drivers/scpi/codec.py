"""SCPI lines, with the flow control, echoes and prompts that serial supplies mix into them."""

import difflib
import math
import re
from collections import deque

from hil_drivers.lines import LineSplitter

XON, XOFF = b"\x11", b"\x13"
_FLOW_CONTROL = (XON, XOFF)
_CR_AS_LF = bytes.maketrans(b"\r", b"\n")
_NOT_TEXT = bytes(code for code in range(256) if not 0x20 <= code < 0x7F and code not in b"\r\n")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_ERROR = re.compile(r"([+-]?\d+)\s*,\s*(.*)")


class ScpiCodec:
    def __init__(self, terminator: str = "\n") -> None:
        self._terminator = terminator
        self._lines = LineSplitter()
        self._recently_sent: deque[str] = deque(maxlen=8)
        self.paused = False  # between XOFF and XON

    def encode(self, command: str, may_be_reply: bool = False) -> bytes:
        """A line like one that was just sent is dropped as an echo, unless a reply can look the same."""
        if not may_be_reply:
            self._recently_sent.append(command)
        return (command + self._terminator).encode("ascii")

    def feed(self, data: bytes) -> list[str]:
        """The replies that `data` completes."""
        if data in _FLOW_CONTROL:  # most often, that is all
            self.paused = data == XOFF
            return []
        last_on, last_off = data.rfind(XON), data.rfind(XOFF)
        if last_on != last_off:
            self.paused = last_off > last_on
        text = data.translate(_CR_AS_LF, _NOT_TEXT)
        if not text:
            return []
        # A Kepco may add ">" as a prompt, and "!" after flow control.
        lines = (line.decode("ascii").strip(" >!") for line in self._lines.feed(text))
        return [line for line in lines if line and line not in self._recently_sent]


def parse_identity(reply: str) -> str | None:
    """An error and a pair of set-points hold a comma too, but start with a number."""
    return reply if "," in reply and not _NUMBER.fullmatch(reply.partition(",")[0].strip('" ')) else None


def parse_applied_current(reply: str) -> float | None:
    """From the quoted voltage and current that answer `APPLy?`."""
    match = re.fullmatch(r'"[^,"]+,([^,"]+)"', reply)
    return parse_number(match[1].strip()) if match else None


def parse_number(reply: str) -> float | None:
    return float(reply) if _NUMBER.fullmatch(reply) and math.isfinite(float(reply)) else None


def parse_switch(reply: str) -> bool | None:
    return {"1": True, "ON": True, "0": False, "OFF": False}.get(reply.upper())


def parse_error(reply: str) -> tuple[int, str] | None:
    """The code and text of a `SYST:ERR?` reply; code 0 is no error."""
    match = _ERROR.fullmatch(reply)
    return (int(match[1]), match[2].strip('"')) if match else None


def means_no_error(reply: str) -> bool:
    """For a reply to `SYST:ERR?` in a layout of the supply's own, or one that the line has damaged."""
    words = "".join(re.findall("[a-z]", reply.lower()))
    if not words:
        return reply.strip('+-", ') == "0"
    return words in ("ok", "none") or difflib.SequenceMatcher(None, words, "noerror").ratio() >= 0.8


def may_be_error(reply: str) -> bool:
    """Whether it holds words or an error's code. A late answer to another query holds neither."""
    worded = re.search("[A-Za-z]{3}", reply) and parse_switch(reply) is None
    return bool(worded or re.fullmatch(r"[+-]?[1-9]\d{2,4}", reply)) and not means_no_error(reply)
