import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.spatial.transform import Rotation

from hil.bench.plan import node_plan
from hil.config.loading import load_bench
from hil.twins.timeline import Timeline
from hil.twins.twin import plug_in
from hil.twins.vn100 import Vn100Twin
from hil_drivers.clock import MILLISECOND
from hil_drivers.errors import SetupError
from hil_drivers.state import DriverState
from hil_drivers.vn100 import codec
from hil_drivers.vn100.driver import Vn100, Vn100Settings
from tests.drivers.can.rig import SENSOR
from tests.loopback import Loopback

# Published examples; the first is from Safran's VersaSync manual.
PUBLISHED = [
    b"$VNRRG,15,-0.017057,-0.000767,+0.056534,+0.998255,+1.0670,-0.2568,+3.0696,-00.019,+00.320,-09.802,"
    b"-0.002801,-0.001186,-0.001582*65\r\n",
    b"$VNQMR,+0.021375,-0.049923,+0.797361,-0.601055,-0.2354,+0.8029,+1.8875,+00.795,-00.412,-09.709,"
    b"-00.0201,-00.0055,-00.0149*76\r\n",
    b"$VNQMR,+0.004183,+0.001149,+0.089285,+0.995997,+00.0113,-00.2384,+00.1800,+00.020,-00.092,-09.683,"
    b"-00.000272,+00.000824,+00.000073,T0000000543*3D\r\n",
    b"$VNYMR,+100.949,-007.330,+000.715,-00.0049,-00.2449,+00.5397,-01.258,-00.100,-09.701,"
    b"-00.000018,+00.001122,-00.000551*69\r\n",
]


class Platform:
    """Turns steadily about an axis of its own."""

    def __init__(self, timeline, rate_rad_s=(0.0, 0.0, 0.0)):
        self.timeline, self.rate = timeline, rate_rad_s
        self.field = (20e-6, 0.0, -40e-6)

    def at(self, time_ns):
        return Rotation.from_rotvec((0.2, -0.3, 1.0)) * Rotation.from_rotvec(
            np.multiply(self.rate, time_ns * 1e-9)
        )

    def attitude(self):
        return tuple(self.at(self.timeline.now_ns).as_quat())

    def rate_rad_s(self):
        return self.rate

    def field_lab_t(self):
        return self.field


def sensor(rate_rad_s=(0.0, 0.0, 0.0), seed=1, **changes):
    settings, timeline = Vn100Settings.model_validate(SENSOR | changes), Timeline()
    platform = Platform(timeline, rate_rad_s)
    return Loopback(Vn100(settings), Vn100Twin(timeline, settings, platform, seed)), platform


def error_deg(loop, platform):
    """The newest sample's error, as a rotation vector in room axes."""
    sample = loop.driver.readings[-1]
    return (Rotation.from_quat(sample.attitude) * platform.at(sample.time_ns).inv()).as_rotvec(degrees=True)


def read(data):
    counters = Counter()
    return codec.SentenceReader(counters).feed(data), counters


# Not the second, whose acceleration is 9° from its vertical: it fits neither sense of the quaternion.
@pytest.mark.parametrize("line", [PUBLISHED[0], *PUBLISHED[2:]])
def test_a_published_attitude_agrees_with_its_own_accelerometer(line):
    (fields,), _ = read(line)
    sample = codec.measurement(fields)
    north_east_down = Rotation.from_quat(sample.attitude).apply(sample.acceleration_m_s2)
    assert north_east_down == pytest.approx((0, 0, -9.75), abs=0.2)


def test_published_values():
    first, second, _, last = map(codec.measurement, read(b"".join(PUBLISHED))[0])
    assert first.attitude == pytest.approx((-0.017057, -0.000767, 0.056534, 0.998255), abs=1e-6)
    assert first.field_t == pytest.approx((106.7e-6, -25.68e-6, 306.96e-6))
    assert first.rate_rad_s == (-0.002801, -0.001186, -0.001582)
    assert second.attitude == pytest.approx((0.021375, -0.049923, 0.797361, -0.601055), abs=1e-5)
    angles = Rotation.from_quat(last.attitude).as_euler("ZYX", degrees=True)
    assert angles == pytest.approx((100.949, -7.330, 0.715))


def test_the_relabelled_line_that_circulates_is_invalid():
    relabelled = PUBLISHED[0].replace(b"VNRRG,15", b"VNQMR")
    assert read(relabelled) == ([], {"bad_checksums": 1})
    assert read(relabelled.replace(b"*65", b"*44"))[0]
    assert not read(relabelled.replace(b"*65", b"*XX"))[0]


def test_commands_and_the_crc():
    assert codec.read_register(15) == b"$VNRRG,15*77\r\n"
    assert codec.write_register(6, 8) == b"$VNWRG,06,8*64\r\n"
    assert codec.write_register(35, 1, 0, 1, 1) == b"$VNWRG,35,1,0,1,1*71\r\n"
    assert read(b"$VNRRG,15*92EA\r\n")[0] == [["VNRRG", "15"]]


@given(st.binary(max_size=600), st.sampled_from(PUBLISHED), st.lists(st.integers(0, 700), max_size=8))
def test_the_next_sentence_is_found_after_anything_split_anywhere(noise, line, cuts):
    reader, data, found = codec.SentenceReader(Counter()), noise + line[:40] + line, []
    for start, end in itertools.pairwise([0, *sorted(cuts), None]):
        found += reader.feed(data[start:end])
        assert len(reader._partial) <= 256
    assert found[-1:] == read(line)[0]


@given(st.lists(st.sampled_from(["", "nan", "1e999", "0", "1", "0.5", "x", "T1"]), max_size=15))
def test_no_unsound_sample_gets_through(values):
    loop, _ = sensor()
    driver = loop.connect().driver
    driver.receive(codec.encode("VNQMR", *values), loop.timeline.now_ns)
    for sample in driver.readings:
        assert math.hypot(*sample.attitude) == pytest.approx(1)
        assert math.isfinite(sum(sample.rate_rad_s))


def test_a_level_sensor_heading_east_in_lab_axes():
    """By hand, without the twin: east is the lab's -y, and turning right is negative about up."""
    loop, _ = sensor()
    driver = loop.connect().driver
    driver.receive(codec.encode("VNQMR", 0, 0, 0.707107, 0.707107, 0, 0, 0, 0, 0, -9.8, 0, 0, 0.1), 10**9)
    sample = driver.readings[-1]
    assert Rotation.from_quat(sample.attitude).as_rotvec(degrees=True) == pytest.approx((0, 0, -90), abs=1e-6)
    assert sample.rate_rad_s == pytest.approx((0, 0, -0.1))


@pytest.mark.parametrize("mounting", [(1, 0, 0, 0), (0, 0, 0, 1), (0.3, -0.5, 0.1, 0.8)])
def test_attitude_and_rate_are_the_platforms_however_it_is_mounted(mounting):
    loop, platform = sensor((0.1, -0.2, 0.3), mounting=mounting, heading_mode="absolute")
    loop.connect().run(1)
    assert loop.driver.identity == "VN-100T TWIN serial 0000000000"
    assert len(loop.driver.readings) == pytest.approx(101, abs=1)
    assert error_deg(loop, platform) == pytest.approx((0, 0, 0), abs=0.03)
    assert loop.driver.readings[-1].rate_rad_s == pytest.approx(platform.rate, abs=3e-3)
    loop.stop()
    assert (loop.driver.state, loop.driver.counters) == (DriverState.SAFE, {})


@pytest.mark.parametrize(("mode", "turned_deg"), [("absolute", -90), ("relative", 0)])
def test_a_cages_field_turns_a_magnetic_heading(mode, turned_deg):
    loop, platform = sensor(heading_mode=mode, rate_hz=10)
    loop.connect()
    before = error_deg(loop, platform)
    platform.field = (0.0, 30e-6, 10e-6)
    loop.run(20)
    assert error_deg(loop, platform) - before == pytest.approx((0, 0, turned_deg), abs=0.2)


def test_relative_heading_starts_anywhere_but_repeats_with_its_seed():
    def heading(seed):
        loop, platform = sensor(seed=seed)
        return error_deg(loop.connect(), platform)[2]

    assert heading(1) == heading(1)
    assert np.std([heading(seed) for seed in range(10)]) > 50


def test_gyro_noise_has_the_data_sheets_density():
    loop, _ = sensor()
    loop.connect().run(10)
    rates_deg_s = np.degrees([sample.rate_rad_s for sample in loop.driver.readings])
    assert rates_deg_s.std() == pytest.approx(0.0035 * math.sqrt(100), rel=0.05)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"baud": 115200}, "`baud` to 230400 or more"), ({"baud": 250000}, "a VN-100 lacks")],
)
def test_refused_settings(changes, words):
    with pytest.raises(ValidationError, match=words):
        Vn100Settings.model_validate(SENSOR | changes)


@pytest.mark.parametrize(("baud", "rate_hz"), [(9600, 5), (115200, 50), (230400, 100), (460800, 200)])
def test_the_fastest_rate_for_a_baud_works_twice_running(baud, rate_hz):
    first, _ = sensor(baud=baud, rate_hz=rate_hz)
    first.connect().stop()
    second = Loopback(Vn100(first.driver.settings), first.twin).connect()
    second.run(1)
    assert second.driver.fault is None
    assert len(second.driver.readings) == pytest.approx(rate_hz + 1, abs=1)


def test_a_silent_stream_is_a_fault():
    loop, _ = sensor()
    loop.connect().twin.silent = True
    loop.run(0.24)
    assert loop.driver.fault is None
    loop.run(0.02)
    assert "stale attitude" in str(loop.driver.fault)


def test_a_garbled_stream_is_counted_and_goes_stale():
    loop, _ = sensor()
    send = loop.connect().twin.send
    loop.twin.send = lambda line: send(line.replace(b"QMR,", b"QMR,0"))
    loop.run(1)
    assert loop.driver.counters["bad_checksums"] > 20
    assert "stale attitude" in str(loop.driver.fault)


def test_no_sensor_and_the_wrong_sensor():
    loop, _ = sensor()
    loop.twin.silent = True
    assert "no answer from a VN-100 at 460800 baud" in str(loop.connect().driver.fault)
    loop, _ = sensor()
    loop.twin._constants[1] = "VN-300"
    assert isinstance(loop.connect().driver.fault, SetupError)


def test_a_refusal_is_put_in_words():
    loop, _ = sensor(baud=115200, rate_hz=50)
    loop.driver = Vn100(Vn100Settings.model_validate(SENSOR))
    assert "baud rate too low (VNERR 0C)" in str(loop.connect().driver.fault)


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        (b"$VNRRG,35*XX", b"$VNRRG,35,1,1,1,1*75"),
        (b"$VNWRG,07,2*XX", b"$VNWRG,07,2*6F"),
        (b"$VNRRG,35*00", b"$VNERR,03"),
        (b"$VNFOO*XX", b"$VNERR,04"),
        (b"$VNWRG,35,1*XX", b"$VNERR,05"),
        (b"$VNWRG,07,30*XX", b"$VNERR,07"),
        (b"$VNRRG,250*XX", b"$VNERR,08"),
    ],
)
def test_the_twins_answers(command, answer):
    twin, answers = sensor()[0].twin, []
    plug_in(twin, answers.append)(command + b"\r\n")
    twin.timeline.run_until(10 * MILLISECOND)
    assert answers[0].startswith(answer)


@pytest.mark.parametrize(("settings", "misled"), [({}, False), ({"ignore_magnetometer": False}, True)])
def test_a_field_that_turns_slowly_misleads_a_relative_heading_unless_the_sensor_is_told(settings, misled):
    loop, platform = sensor(rate_hz=10, **settings)
    before = error_deg(loop.connect(), platform)[2]
    for step in range(300):
        angle_rad = math.radians(step / 10)
        platform.field = (20e-6 * math.cos(angle_rad), 20e-6 * math.sin(angle_rad), -40e-6)
        loop.run(0.1)
    assert abs(error_deg(loop, platform)[2] - before) == pytest.approx(23 * misled, abs=1.5)
    assert (b"$VNKMD,1*47\r\n" in loop.sent) != misled  # as the user manual prints it


def test_in_a_cage_the_sensor_is_told_whatever_its_heading_mode():
    def told(bench):
        changed = load_bench(bench, ["bench.devices.attitude.heading_mode=indoor"])
        return node_plan(changed, "attitude").settings["ignore_magnetometer"]

    assert told("virtual-floating") and not told("virtual-cmg")
