"""The firmware of five kinds of cage, written out byte by byte. None of it knows of a mapping.

`python -m tests.cages.stand_ins SHAPE FILE` serves one kind on pseudo-terminals; FILE is its bench.
"""

import contextlib
import re
import sys
from pathlib import Path
from unittest import mock

from hil.config.loading import load_bench, load_scenario
from hil.jobs.magnetic.lab import MagneticLab
from hil.run.twins import serve_twins
from hil.twins.twin import Twin

MS = 1_000_000
EXAMPLES = Path(__file__).parents[2] / "examples" / "cages"


class Firmware(Twin):
    """Reads lines, once it has booted. Whatever it was not meant to get is kept in `strange`."""

    boot_ms = 1500
    baud = 115_200

    def __init__(self, lab, name):
        super().__init__(lab.timeline, 10**10 // self.baud)
        self.lab, self.strange, self.heard = lab, [], []
        self.coils = [lab.coils["xyz".index(name[-1])]] if name.startswith("coil_") else lab.coils
        self.amperes = [0.0] * len(self.coils)
        self.stuck = False  # it goes on answering, and its outputs stay as they are
        self.pending = b""

    @property
    def outputs_on(self):
        return any(self.amperes)

    def receive(self, data):
        if self.timeline.now_ns >= self.boot_ms * MS:
            self.take(data)

    def take(self, data):
        *lines, self.pending = (self.pending + data).split(b"\n")
        for line in lines:
            self.heard.append(line)
            if not self.obey(line):
                self.strange.append(line)

    def drive(self, amperes):
        if not self.stuck:
            self.amperes = list(amperes)
            for coil, current_a in zip(self.coils, amperes, strict=True):
                coil.drive(current_a)

    def field_ut(self):
        return tuple(part * 1e6 for part in self.lab.field_at_reference_t())

    def currents_a(self):
        return tuple(coil.current_a for coil in self.coils)


class SignedBridges(Firmware):
    """Its loop takes one command in 100 ms, so a faster host falls ever further behind. Counts wrap round."""

    def __init__(self, lab, name):
        super().__init__(lab, name)
        self.queue, self.longest_queue = [], 0
        self.timeline.call_at(self.boot_ms * MS, self.loop)

    def obey(self, line):
        if match := re.fullmatch(rb"X:(-?\d+),Y:(-?\d+),Z:(-?\d+)", line):
            self.queue.append([int(count) for count in match.groups()])
            self.longest_queue = max(self.longest_queue, len(self.queue))
        return match

    def loop(self):
        self.send(b"I:%.3f,%.3f,%.3f\r\nB:%.2f,%.2f,%.2f\r\n" % (*self.currents_a(), *self.field_ut()))
        if self.queue:
            self.drive([abs(n) % 256 * (2.0 if n > 0 else -2.0) / 255 for n in self.queue.pop(0)])
        self.timeline.call_later(100 * MS, self.loop)


class HalfBridges(Firmware):
    def obey(self, line):
        if not re.fullmatch(rb"\d+( \d+){5}", line):
            return False
        duties = [int(word) for word in line.split()]
        pairs = list(zip(duties[::2], duties[1::2], strict=True))
        self.drive([(forward - backward) * 1.8 / 100 for forward, backward in pairs])
        self.send(b"OK\r\n")
        return max(duties) <= 100 and not any(all(pair) for pair in pairs)  # both on is a short circuit


class Amplifiers(Firmware):
    """A millisecond of silence ends a message, and any text is a set-point."""

    def take(self, data):
        self.pending, self.last_ns = self.pending + data, self.timeline.now_ns
        self.timeline.call_later(MS, self.end)

    def end(self):
        if not self.pending or self.timeline.now_ns < self.last_ns + MS:
            return
        text, self.pending = self.pending, b""
        self.heard.append(text)
        if re.fullmatch(rb"(-?\d\.\d{3},){2}-?\d\.\d{3}", text):
            self.drive([float(word) for word in text.split(b",")])
        else:
            self.strange.append(text)
            self.drive([2.5] * 3)
        self.send(b"Setting currents\r\nField (uT): %.2f %.2f %.2f\r\n" % self.field_ut())
        self.send(b"Currents (A): %.3f %.3f %.3f\r\n" % self.currents_a())


class TextSupply(Firmware):
    boot_ms, baud = 0, 9600

    def obey(self, line):
        if match := re.fullmatch(rb"Si(\d{1,4})", line):
            self.drive([int(match[1]) / 1000])
            self.send(line + b"\r\n")
        return match


class PolarityWord(Firmware):
    baud = 9600

    def __init__(self, lab, name):
        super().__init__(lab, name)
        self.reversed = [False] * 3

    def obey(self, line):
        if line == b"m":
            self.send(b"%.2f,%.2f,%.2f\r\n" % self.field_ut())
        elif re.fullmatch(rb"[01]{3}", line):
            for axis, digit in enumerate(line.decode()):
                self.put(axis, digit == "1")
        else:
            return False
        return True

    def put(self, axis, reverse):
        if reverse != self.reversed[axis]:
            self.reversed[axis] = reverse
            self.coils[axis].throw_relay()


class PolarityLetters(PolarityWord):
    baud = 115_200

    def take(self, data):
        for letter in data.decode():
            if letter in "xyzXYZ":
                self.put("xyz".index(letter.lower()), letter.isupper())
            elif not self.obey(letter.encode()):
                self.strange.append(letter)


class OldSupply(Firmware):
    """Behind an adapter, which passes nothing on until it has the address, and reads only when told to."""

    boot_ms = 0

    def __init__(self, lab, name):
        super().__init__(lab, name)
        self.address, self.on, self.volts, self.limit_a, self.answer = None, False, 0.0, 0.0, b""

    def obey(self, line):
        keyword, *words = line.decode().split()
        if keyword == "++addr":
            self.address = words[0]
        elif keyword == "++read":
            self.send(self.answer)
            self.answer = b""
        elif keyword != "++auto" and self.address != "5":
            return False
        elif keyword == "VSET" and words[1] == "V" and 0 <= float(words[0]) <= 20:
            self.volts = float(words[0])
        elif keyword == "ISET":
            self.limit_a = float(words[0])
        elif keyword == "OUT":
            self.on = words == ["1"]
        elif keyword == "IOUT?":
            self.answer = b"IOUT %6.3f\r\n" % self.currents_a()
        elif keyword != "++auto":
            return False
        self.drive([min(self.volts / self.coils[0].resistance_ohm, self.limit_a) * self.on])
        return True


def _supplies(kind):
    return dict.fromkeys(("coil_x", "coil_y", "coil_z"), kind)


SHAPES = {
    "signed-bridges": {"bridges": SignedBridges},
    "half-bridges": {"bridges": HalfBridges},
    "amplifiers": {"amplifiers": Amplifiers},
    "text-supplies": _supplies(TextSupply) | {"polarity": PolarityWord},
    "relay-cage": _supplies(TextSupply) | {"polarity": PolarityLetters},
    "old-supplies": _supplies(OldSupply),
}


def bench_of(shape):
    return shape if shape == "relay-cage" else str(EXAMPLES / f"{shape}.yaml")


@contextlib.contextmanager
def standing_in(shape):
    """Meanwhile, every virtual lab has this firmware in place of the twins."""
    usual = MagneticLab.twin

    def twin(lab, name, served=False):
        return SHAPES[shape][name](lab, name) if name in SHAPES[shape] else usual(lab, name, served)

    with mock.patch.object(MagneticLab, "twin", twin):
        yield


if __name__ == "__main__":
    _, shape, path = sys.argv
    with standing_in(shape):
        serve_twins(
            load_scenario("sprout-detumble"),
            load_bench(bench_of(shape)),
            Path(path),
            False,
            lambda ports: None,
            lambda name, on: print(f"{name}: outputs {'on' if on else 'off'}", file=sys.stderr, flush=True),
        )
