"""Decode CAN frames through a DBC file."""

import copy
from pathlib import Path
from typing import Self

import can
import cantools
from cantools.database.errors import Error

from hil.errors import InputError
from hil.readers.text import read_text
from hil.trace.imports.imported import LARGEST_DESCRIPTION_BYTES, ImportedTrace, number_property


class DbcDecoder:
    """A topic for each message, with its signals scaled as the file says."""

    def __init__(self, path: Path) -> None:
        text = read_text(path, LARGEST_DESCRIPTION_BYTES)
        try:
            database = cantools.database.load_string(text, "dbc", strict=False)
        except Error as error:
            raise InputError(f"--dbc {path}: is no DBC file ({str(error)[:200]}); mend it there") from None
        assert isinstance(database, cantools.database.Database)
        self._messages = {
            (message.frame_id, message.is_extended_frame): message for message in database.messages
        }
        self._root, self._short_frames = "/can", 0
        if not self._messages:
            raise InputError(f"--dbc {path}: describes no message; is it the right file?")

    def for_bus(self, root: str) -> Self:
        other = copy.copy(self)
        other._root = root
        return other

    def notes(self) -> list[str]:
        short = (
            f"{self._short_frames} frames are shorter than the DBC says, and were decoded as far as they go"
        )
        return [short] if self._short_frames else []

    def decode(self, frame: can.Message, time_ns: int, trace: ImportedTrace) -> bool:
        message = self._messages.get((frame.arbitration_id, bool(frame.is_extended_id)))
        if message is None or frame.is_remote_frame:
            return False
        try:
            values = message.decode_simple(bytes(frame.data), decode_choices=False, allow_truncated=True)
        except cantools.database.DecodeError:
            return False
        if not values and message.signals:
            return False
        self._short_frames += len(frame.data) < message.length
        topic = f"{self._root}/dbc/{message.name}"
        if topic not in trace:
            titles = {s.name: f"{s.name} ({s.unit})" if s.unit else s.name for s in message.signals}
            trace.declare(topic, {name: number_property(title) for name, title in titles.items()})
        trace.write(topic, time_ns, dict(values))
        return True
