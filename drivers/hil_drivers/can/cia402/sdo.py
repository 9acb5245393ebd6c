"""An SDO client for one node, as scripts."""

import struct

from hil_drivers.can.cia402 import codec
from hil_drivers.can.cia402.codec import Entry
from hil_drivers.can.codec import CanFrame
from hil_drivers.can.link import CanLink
from hil_drivers.clock import MILLISECOND
from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError, SetupError

_TIMEOUT_NS = 250 * MILLISECOND
_TRIES = 3
_LONGEST_SEGMENTS = 40
_ABORT, _EXPEDITED, _SIZED, _LAST_SEGMENT = 0x80, 0x02, 0x01, 0x01


class SdoAbortError(SetupError):
    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.no_such_entry = code in codec.NO_SUCH_ENTRY


class SdoClient:
    """One transfer at a time: many servers have room for a single request."""

    def __init__(self, link: CanLink, node_id: int, label: str) -> None:
        self._link, self._label = link, label
        self._can_id = codec.SDO_REQUEST + node_id
        self._request = bytes(8)
        self._purpose = ""
        self._reply = b""
        self.surplus_replies = 0

    def take_reply(self, data: bytes) -> None:
        self.surplus_replies += 1
        if codec.sdo_answers(self._request, data):
            self._reply = data

    def begin_write(self, entry: Entry, value: int) -> None:
        """Send at once, abandoning any transfer in progress; `finish` waits for the answer."""
        self._begin(codec.sdo_download(entry, value), f"writing {value:#x} to {entry}")

    def write(self, entry: Entry, value: int) -> Script[None]:
        self.begin_write(entry, value)
        yield from self.finish()

    def read(self, entry: Entry) -> Script[int]:
        data = yield from self.read_bytes(entry)
        size = struct.calcsize(f"<{entry.layout}")
        return int.from_bytes(data[:size], "little", signed=entry.layout.islower())

    def read_bytes(self, entry: Entry) -> Script[bytes]:
        self._begin(codec.sdo_upload(entry), f"reading {entry}")
        reply = yield from self.finish()
        if reply[0] & _EXPEDITED:
            return reply[4 : 8 - (reply[0] >> 2 & 3 if reply[0] & _SIZED else 0)]
        data = b""
        for number in range(_LONGEST_SEGMENTS):
            self._begin(codec.sdo_upload_segment(number), self._purpose)
            reply = yield from self.finish()
            data += reply[1 : 8 - (reply[0] >> 1 & 7)]
            if reply[0] & _LAST_SEGMENT:
                return data
        raise SdoAbortError(f"{self._label}: {entry} does not end; check what is at this node id")

    def finish(self) -> Script[bytes]:
        for attempt in range(_TRIES):
            if attempt:
                self._link.counters["sdo_retries"] += 1
                self._send()
            if (yield from self._link.wait_for(lambda: self._reply, _TIMEOUT_NS)):
                break
        else:
            raise DeviceError(
                f"{self._label}: no answer when {self._purpose}; check its power, cable, node id and bitrate"
            )
        if self._reply[0] & 0xE0 == _ABORT:
            code = int.from_bytes(self._reply[4:], "little")
            raise SdoAbortError(
                f"{self._label}: the drive refused {self._purpose} ({codec.describe_abort(code)}); "
                "check the axis' settings against the drive's manual",
                code,
            )
        return self._reply

    def _begin(self, request: bytes, purpose: str) -> None:
        self._request, self._purpose, self._reply = request, purpose, b""
        self._send()

    def _send(self) -> None:
        self.surplus_replies -= 1
        self._link.send(CanFrame(self._can_id, self._request))
