"""An atheris harness for each decoder: `python -m tests.fuzz.fuzz_decoders NAME [libFuzzer's options]`."""

import contextlib
import sys

from hil.config.loading import load_bench
from hil_drivers.board_link import codec, tagged
from hil_drivers.can import codec as can
from hil_drivers.mapped.channel import UNMAPPED
from hil_drivers.signals import BoardMode, SetMode
from tests.boards.benches import EXAMPLES, Script
from tests.boards.links import LINKS, incoming, settings_of

DRIVERS = ["polled", "pus"]
NAMES = [*LINKS, *(f"{name}-driver" for name in DRIVERS), "tagged"]


def as_can_frames(data):
    """The port's own records have a CRC, which would keep a fuzzer from ever reaching the fragments."""
    pieces = (data[at : at + 13] for at in range(0, len(data) - 4, 13))
    return b"".join(
        can.pack(can.CanFrame(int.from_bytes(p[:4]) & 0x1FFF_FFFF, p[5 : 5 + p[4] % 9], True)) for p in pieces
    )


def from_can_frames(stream):
    frames = can.CanFrameReader().feed(stream)
    return b"".join(f.can_id.to_bytes(4) + bytes([len(f.data)]) + f.data.ljust(8) for f in frames)


def link_harness(name):
    """Where the input is split must make no difference."""
    settings, on_can = settings_of(name), name.endswith("-can")

    def harness(data):
        stream = as_can_frames(data) if on_can else data
        cut, whole, split = sum(data) % (len(stream) + 1), incoming(settings), incoming(settings)
        found = whole.feed(stream), split.feed(stream[:cut]) + split.feed(stream[cut:])
        one, other = ([(r.message, repr(r.values)) for r in each if r.message != UNMAPPED] for each in found)
        assert one == other

    channel = incoming(settings)
    seed = b"".join(channel.encode(message, {}) for message in channel.messages * 2)
    return harness, from_can_frames(seed) if on_can else seed


def driver_harness(name):
    """Through requests, counters and reports: a fault is allowed, and an exception is not."""
    device = load_bench(str(EXAMPLES / f"{name}.yaml")).devices["board"]

    def harness(data):
        script = Script(device.make_driver())
        for at in range(0, len(data), 40):
            script.say(data[at : at + 40], 0.15)
            script.driver.arm(script.now_ns)
            script.driver.command(SetMode(BoardMode.AUTO, 0.0), script.now_ns)

    channel = incoming(device.settings)
    numbered = enumerate(channel.messages * 6)
    return harness, b"".join(channel.encode(m, {"packet_count": n, "ticket": n}) for n, m in numbered)


def tagged_harness(data):
    kinds = [kind for kind in codec.Kind if kind.name.endswith("SIGNALS")] + [
        codec.Kind.COMMAND,
        codec.Kind.EXPECT,
    ]
    for kind in kinds:
        with contextlib.suppress(ValueError):
            message = codec.decode(codec.Frame(kind, 0, data[: codec.LONGEST_PAYLOAD]))
            if isinstance(message, codec.ReportSignals):
                tagged.to_names(message.signals)
                tagged.to_fields(message.signals, tagged.TAGS)


def harness_for(name):
    """The function to fuzz, and a sound input to start from."""
    if name == "tagged":
        return tagged_harness, tagged.pack(tagged.of_names({"a": 1.0}) + tagged.of_fields({"utc_s": 2.0}))
    return link_harness(name) if name in LINKS else driver_harness(name.removesuffix("-driver"))


def main():
    import atheris

    harness, _ = harness_for(sys.argv[1])
    for name, module in list(sys.modules.items()):
        if name.startswith(("hil_drivers.mapped.", "hil_drivers.board_link.")):
            owners = [module, *(each for each in vars(module).values() if isinstance(each, type))]
            for function in {id(f): f for owner in owners for f in vars(owner).values()}.values():
                if getattr(function, "__module__", None) == name and hasattr(function, "__code__"):
                    atheris.instrument_func(function)
    atheris.Setup([sys.argv[0], *sys.argv[2:]], harness)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
