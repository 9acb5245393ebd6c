"""Boards in the field speak the first release's frames, byte for byte."""

import pytest

from hil_drivers import Actuate, BoardMode, Inject, SetMode
from hil_drivers.board_link import codec
from tests.release.frozen import frozen

SIGNALS = {"Actuate": Actuate, "Inject": Inject, "SetMode": SetMode}
each_frame = pytest.mark.parametrize("sample", frozen("board-link.json"), ids=lambda s: s["message"])


def message(sample):
    fields = {k: tuple(v) if isinstance(v, list) else v for k, v in sample["values"].items()}
    if "mode" in fields:
        fields["mode"] = BoardMode[fields["mode"]]
    return (SIGNALS.get(sample["message"]) or getattr(codec, sample["message"]))(**fields)


@each_frame
def test_a_message_is_sent_as_the_same_bytes(sample):
    assert codec.encode(message(sample), sample["sequence"]).hex() == sample["hex"]


@each_frame
def test_a_frame_is_read_as_the_same_message(sample):
    (frame,) = codec.FrameReader().feed(bytes.fromhex(sample["hex"]))
    read = codec.decode(frame)
    assert (frame.sequence, type(read).__name__, read) == (
        sample["sequence"],
        sample["message"],
        message(sample),
    )
