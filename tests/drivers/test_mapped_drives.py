"""Steppers and speed controllers behind a microcontroller."""

import math
from pathlib import Path

import pytest
from pydantic import ValidationError

from hil.trace.messages import Fault
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.signals import SetAxes
from hil_drivers.state import DriverState
from tests.bench.lockstep import KeptBench
from tests.boards.benches import make_driver
from tests.commissioning.conftest import hil  # noqa: F401
from tests.loopback import Loopback

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "rigs" / "steppers.yaml")
STEPPER = {
    "stop": "quick-stop",
    "speed_limit_rad_s": 1.0,
    "steps_per_rev": 3200,
    "set_speed": {"magnitude": "rate", "sign": "way", "unit": "deg/s", "scale": 0.1125},
    "position": {"signals": "count", "unit": "deg", "scale": 0.1125},
}
WHEEL = {
    "stop": "coast",
    "speed_limit_rad_s": 500.0,
    "set_speed": {"magnitude": "rpm", "unit": "rpm"},
    "speed": {"signals": "tacho", "unit": "rpm"},
}
MAPPING = {
    "send": ["S{way:+|-}{rate:d}", "W{rpm:d}"],
    "receive": "{count},{tacho}",
    "commands": {"start": "E", "stop": "D"},
    "axes": {"gimbal": STEPPER, "wheel": WHEEL},
}


class Sketch(Twin):
    """Its wheel still coasts from an earlier run."""

    def __init__(self):
        super().__init__(Timeline(), 0)
        self.count, self.rate, self.rpm, self.set_rpm, self.on = 0.0, 0, 3000.0, 0, False
        self.deaf = False
        self.step()

    def receive(self, data):
        line = "" if self.deaf else data.decode().strip()
        self.on = {"E": True, "D": False}.get(line, self.on)
        self.rate = int(line[1:]) if line[:1] == "S" else self.rate
        self.set_rpm = int(line[1:]) if line[:1] == "W" else self.set_rpm
        self.rpm = self.set_rpm if self.on else self.rpm

    def step(self):
        self.count += self.rate * self.on / 100
        self.rpm *= 1 if self.on else 0.9999
        self.send(b"%d,%d\n" % (self.count, self.rpm))
        self.timeline.call_later(10_000_000, self.step)


def turning():
    link = Loopback(make_driver("text-drives", **MAPPING), Sketch()).connect().arm()
    for _ in range(50):
        link.command(SetAxes({"gimbal": -math.radians(45)}))
        link.run(0.02)
    return link


def test_a_stepper_turns_and_a_coasting_wheel_is_never_braked():
    link = turning()
    gimbal = link.driver.readings[-1].axes["gimbal"]
    assert link.sent[-1] == b"S-400\n"
    assert [gimbal.position_rad, gimbal.speed_rad_s] == pytest.approx([-math.radians(45)] * 2, rel=0.03)
    link.run(0.3)
    assert link.twin.rate == 0  # its set-point was not renewed
    link.stop()
    assert link.driver.state is DriverState.SAFE and not link.twin.on and link.twin.rpm > 2900


def test_a_stop_that_is_not_obeyed_is_not_confirmed():
    link = turning()
    link.twin.deaf = True
    link.stop()
    assert link.driver.state is DriverState.UNCONFIRMED
    assert "gimbal, wheel did not show a stop" in str(link.driver.fault)


@pytest.mark.parametrize("speeds", [{"gimbal": 1.01}, {"wheel": -1.0}, {"wheel": math.nan}])
def test_a_speed_outside_its_range_is_never_sent(speeds):
    link = turning()
    before = len(link.sent)
    link.command(SetAxes(speeds))
    link.run(5)
    assert "refused" in str(link.driver.fault) and set(link.sent[before:]) == {b"D\n", b"S-0\n", b"W0\n"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"commands": {}}, "a speed of zero brakes"),
        ({"axes": {"gimbal": STEPPER | {"position": None}}}, "nothing can guard"),
        ({"axes": {"wheel": WHEEL | {"speed": None}}}, "nothing can guard"),
        ({"axes": {"gimbal": STEPPER | {"set_speed": WHEEL["set_speed"]}}}, "is outside the 0 to"),
        ({"axes": {"wheel": WHEEL | {"set_speed": {"magnitude": "rpm", "unit": "%"}}}}, "give both"),
    ],
)
def test_a_mapping_that_cannot_stop_or_be_watched_is_refused(change, words):
    with pytest.raises(ValidationError, match=words):
        make_driver("text-drives", **MAPPING | change)


@pytest.mark.long
def test_the_example_passes_a_slew_and_replays(hil):  # noqa: F811
    status, result = hil("run", "cmg-fixed-skew", "--bench", EXAMPLE, "--fast")
    assert (status, result["error"]) == (0, None) and result["devices"]["motors"]["safe"]
    watched = {check["name"]: check["watched_percent"] for check in result["guard_checks"]}
    assert watched["gimbal_1: the speed against the change of position"] == 0
    assert watched["gimbal_1: the speed against its command"] > 99
    assert hil("replay", result["trace"])[0] == 0


def test_the_example_spins_up_on_its_twin_and_then_coasts():
    bench = KeptBench("cmg-fixed-skew", bench=EXAMPLE)
    bench.run_for(3)
    assert bench.operator.fault is None and "motors" in bench.outputs_on
    bench.stop(Fault("enough"))
    assert bench.run_to_end().devices["motors"].safe and not bench.outputs_on
