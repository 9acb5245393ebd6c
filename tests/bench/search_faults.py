"""The mishaps that the seeded search draws: of links, of devices, and of the lab around them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.trace.messages import OPERATOR, InjectedFault
from hil.twins.can.cia402 import Cia402Twin
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.signals import AttitudeSample, FieldSample
from tests.bench.truth import drives, loads, platform

_LATEST_S = 1.5  # so that one which is never noticed shows before the run ends


@dataclass
class Mishap:
    kind: str
    target: str
    act: Callable[[], None]
    hides: tuple[str, ...] = ()  # what docs/safety.md says that the guard then cannot see
    at_s: float = 0.0
    early: bool = False  # its time is the lab's, and so may fall before arming or time zero
    struck: bool = False

    def __str__(self):
        return f"{self.kind}: {self.target} at {self.at_s:.2f} s{' of the lab' * self.early}"

    def strike_if_due(self, run):
        now_s = run.timeline.now_ns / SECOND if self.early else run.host._time_s
        if self.struck or now_s <= self.at_s:
            return False
        self.struck = True
        self.act()
        return True


def every_mishap(run, chance):
    sources = (_of_links, _of_sensors, _of_supplies, _of_drives, of_the_lab)
    return [mishap for source in sources for mishap in source(run, chance)]


def draw_mishaps(run, chance):
    """One or two. The kind is drawn first, so that a bench with many devices gets no more link faults."""
    every = every_mishap(run, chance)
    kinds = chance.sample(sorted({mishap.kind for mishap in every}), chance.choice([1, 2]))
    drawn = [chance.choice([mishap for mishap in every if mishap.kind == kind]) for kind in kinds]
    for mishap in drawn:
        mishap.early = chance.random() < 0.2
        mishap.at_s = chance.uniform(0, 3.0 if mishap.early else _LATEST_S)
    return drawn


def _injecting(run, chance, kind, target, **sizes):
    fault = InjectedFault(chance.randrange(1, 10**6), True, kind, target, seed=1, **sizes)
    return lambda: run.publish(OPERATOR, fault)


def _setting(owner, name, value):
    return lambda: setattr(owner, name, value)


def _cutting(run, name, duration_s, deaf, mute):
    node, twin = run.nodes[name], run.twins[name]

    def cut():
        if deaf:
            run.timeline.call_later(nanoseconds(duration_s), setattr, node, "write", node.write)
            node.write = lambda data: None
        if mute:
            run.timeline.call_later(nanoseconds(duration_s), setattr, twin, "send", twin.send)
            twin.send = lambda data: None

    return cut


def _direction(chance, length):
    vector = [chance.gauss(0, 1) for _ in range(3)]
    return tuple(length * component / math.hypot(*vector) for component in vector)


def _of_links(run, chance):
    for name in run.nodes:
        duration_s = chance.choice([0.3, 2.0, 1000.0])
        yield Mishap("cable out", name, _cutting(run, name, duration_s, deaf=True, mute=True))
        yield Mishap("deaf device", name, _cutting(run, name, duration_s, deaf=True, mute=False))
        yield Mishap("mute device", name, _cutting(run, name, duration_s, deaf=False, mute=True))
        yield Mishap("lost port", name, _injecting(run, chance, "unplug", name))
        share, kind = 10 ** chance.uniform(-3, -0.5), chance.choice(["lose", "corrupt"])
        yield Mishap("noisy line", name, _injecting(run, chance, kind, name, share=share))
        yield Mishap("late bytes", name, _injecting(run, chance, "delay", name, delay_s=chance.uniform(0, 2)))


def _of_sensors(run, chance):
    for name, node in run.nodes.items():
        if FieldSample in node.driver.gives:
            bias_t = _direction(chance, chance.uniform(40e-6, 200e-6))
            yield Mishap("biased reference", name, _injecting(run, chance, "bias", name, size=bias_t))
            yield Mishap("frozen reference", name, _injecting(run, chance, "stuck", name), ("field",))
        if AttitudeSample in node.driver.gives:
            bias_rad = _direction(chance, math.radians(chance.uniform(1, 30)))
            biased = _injecting(run, chance, "bias", name, size=bias_rad)
            yield Mishap("biased attitude", name, biased, ("tilt",))
            yield Mishap("frozen attitude", name, _injecting(run, chance, "stuck", name))


def _of_supplies(run, chance):
    for (name, channel), load in loads(run).items():
        if name not in run.nodes:
            continue

        def run_away(load=load, most_a=run.bench.devices[name].settings.outputs[channel].max_current_a):
            load.drive(2 * most_a)
            load.drive = lambda current_a, drive=load.drive: drive(2 * most_a if current_a else 0.0)

        def stick(load=load):
            load.drive = lambda current_a, drive=load.drive: None if current_a else drive(0.0)

        kind = "coil" if load in run.lab.coils else "lamp"
        yield Mishap(f"open {kind}", name, _setting(load, "resistance_ohm", 1e6))
        yield Mishap("supply runs away", name, run_away)
        yield Mishap("supply keeps its current", name, stick)
        if kind == "coil":
            yield Mishap("coil reversed", name, load.throw_relay)


def _of_drives(run, chance):
    for axis, (drive, settings) in drives(run).items():
        motor = drive.motor

        def run_away(motor=motor, speed_rad_s=3 * settings.speed_limit_rad_s):
            shaft, turn = motor._shaft, motor._shaft.drive
            _lift_speed_limit(shaft)
            shaft.drive = lambda wanted: turn(speed_rad_s if wanted else 0.0)

        def change_unit(drive=drive):
            _lift_speed_limit(drive.motor._shaft)
            drive._rev_s_per_unit *= 68

        def freeze_encoder(motor=motor):
            motor.position_rev = lambda position_rev=motor.position_rev(): position_rev  # noqa: B008

        yield Mishap(f"seized {'wheel' if settings.stop == 'coast' else 'axis'}", axis, motor.seize)
        yield Mishap("drive runs away", axis, run_away)
        yield Mishap("drive fault", axis, drive.raise_fault)
        yield Mishap("silent drive", axis, _setting(drive.station, "silent", True))
        yield Mishap("frozen encoder", axis, freeze_encoder)
        if isinstance(drive, Cia402Twin):
            yield Mishap("wrong unit of speed", axis, change_unit)


def _lift_speed_limit(shaft):
    shaft._axis["max_speed"] *= 100


def of_the_lab(run, chance):
    if run.bench.cage:
        magnet_t = _direction(chance, chance.uniform(40e-6, 120e-6))
        disturbed_t = tuple(map(sum, zip(run.lab.room_field_t, magnet_t, strict=True)))
        yield Mishap("magnet nearby", "the room", _setting(run.lab, "room_field_t", disturbed_t))
    if body := platform(run):
        rate_rad_s = _direction(chance, math.radians(chance.uniform(10, 90)))
        yield Mishap("platform knocked", "the platform", lambda: _knock(body, rate_rad_s))


def _knock(body, rate_rad_s):
    if hasattr(body, "rig"):
        inertia = np.linalg.inv(body.rig.platform.inverse_inertia)
        body.rig.motion = body.rig.motion._replace(total_momentum_lab=tuple((inertia @ rate_rad_s).tolist()))
    else:
        body._motion = body._catch_up()._replace(rate_rad_s=rate_rad_s)
