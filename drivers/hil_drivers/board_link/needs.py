"""What a run needs of the board link: room on the line, and signals that not every firmware knows."""

from collections.abc import Iterator

from hil_drivers.board_link import codec, tagged
from hil_drivers.board_link.codec import Expect, Kind
from hil_drivers.clock import SECOND
from hil_drivers.errors import SetupError
from hil_drivers.signals import Uplink

TELEMETRY_BYTES = 106  # on the line, without sun sensors

_HIGHEST_LOAD = 0.95


def questions(uplink: Uplink) -> Iterator[tuple[Expect, str]]:
    """What to ask the board before arming, and its name for the user. None for what the fixed frames hold."""
    for kind, counts in ((Kind.INJECT_SIGNALS, uplink.injects), (Kind.ACTUATE_SIGNALS, uplink.actuates)):
        for field, count in counts.items():
            if not codec.in_fixed_frame(field, count):
                subject = f"{field} for {count} wheels" if field.startswith("wheel") else field
                yield Expect(kind, tagged.TAGS[field], count), subject
    if uplink.commands:
        yield Expect(Kind.COMMAND), f"commands of your own ({', '.join(uplink.commands)})"


def most_cycles_hz(cycle_bytes: int, byte_ns: int) -> float:
    return _HIGHEST_LOAD * SECOND / (cycle_bytes * byte_ns)


def check_line_load(uplink: Uplink, byte_ns: int, baud: int) -> None:
    """Each cycle needs one report, and one of all that is sent. Raises SetupError."""
    sent = sum(
        codec.FRAMING_BYTES + sum(tagged.size_of(field, count) for field, count in counts.items())
        for counts in (uplink.injects, uplink.actuates)
    )
    reported = TELEMETRY_BYTES + 4 * len(uplink.numbers.get("sun_normals", ())) // 3
    rate_hz = uplink.numbers.get("rate_hz", (0.0,))[0]
    for verb, length in (("report", reported), ("be sent", sent)):
        if rate_hz > (most_hz := most_cycles_hz(length, byte_ns)):
            raise SetupError(
                f"can {verb} {most_hz:.0f} cycles a second at {baud} baud, not {rate_hz:g}; "
                "raise `baud`, or lower `control.rate_hz`"
            )
