import itertools
import math

import numpy as np
import pytest

from hil.config.loading import load_scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.jobs.cmg_rig.rig import AxisShaft
from hil.jobs.cmg_rig.schema import AXES
from hil.replay.bench import replay
from hil.run.folder import trace_header
from hil.trace import read_signal
from hil.trace.messages import Fault
from hil.trace.writer import new_trace
from tests.bench.lockstep import KeptBench
from tests.command import hil_json

SMALL = ("targets=[{axis: [0, 0, 1], angle_deg: 20}]", "duration_s=18", "requirements=[]")
AXIS = "bench.devices.drives.axes"
ODRIVE = "{protocol: odrive, node_id: 14, gear_ratio: 50, speed_limit_rad_s: 1, stop: quick-stop}"
CIA402_WHEEL = (
    "{protocol: cia402, node_id: 6, counts_per_rev: 4096, rate_hz: 10, speed_limit_rad_s: 550, stop: coast}"
)


def settling_in_simulation_s(name, *overrides):
    return job_for(load_scenario(name, overrides)).simulate(None, 0.0)["settling_time_s"]


def speeds(bench):
    return np.array([AxisShaft(bench.lab.rig.axes, axis).speed_rad_s() for axis in range(len(AXES))])


@pytest.fixture(scope="module")
def slew():
    bench = KeptBench("cmg-slew-z")
    bench.result = bench.run_to_end()
    return bench


def test_the_slew_settles_as_in_the_simulation_and_the_platform_really_turned(slew):
    assert slew.result.verdict == "pass"
    assert slew.result.metrics["settling_time_s"] == pytest.approx(
        settling_in_simulation_s("cmg-slew-z"), rel=0.1
    )
    assert math.degrees(2 * math.acos(abs(slew.lab.rig.motion.attitude[3]))) == pytest.approx(180, abs=1)


def test_the_states_come_in_order_and_the_rig_ends_still(slew):
    activities = [status.activity for status in slew.messages("/host/host_status")]
    states = [state for state, _ in itertools.groupby(activities) if state != "stop"]  # too brief to be seen
    assert states == ["connect", "home", "spin up", "ready", "run", "spin down"]
    assert not slew.outputs_on and np.abs(speeds(slew)).max() < 6


def test_the_run_starts_at_rest_with_gimbals_home(slew):
    first = slew.messages("/host/rig_state")[0]
    assert np.degrees([*first.gimbal_rad, first.skew_rad]) == pytest.approx([0, 0, 0, 0, 54.73], abs=0.1)
    assert first.wheel_speed_rad_s == pytest.approx([4000 * math.pi / 30] * 4, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize(
    "wiring",
    [
        (f"{AXIS}.gimbal_2={ODRIVE}", f"{AXIS}.wheel_1={CIA402_WHEEL}"),
        (f"{AXIS}.gimbal_1.mode=position", f"{AXIS}.skew.mode=position", f"{AXIS}.gimbal_3.sign=-1"),
        ("host.rate_hz=200",),
    ],
    ids=["protocols swapped", "position mode", "200 Hz"],
)
def test_other_wirings_fly_the_same_slew(wiring):
    result = KeptBench("cmg-slew-z", *SMALL, *wiring).run_to_end()
    assert result.error is None
    assert result.metrics["settling_time_s"] == pytest.approx(
        settling_in_simulation_s("cmg-slew-z", *SMALL), rel=0.1
    )


def test_a_stop_brakes_the_gimbals_and_lets_the_wheels_coast():
    bench = KeptBench("cmg-slew-z").run_until(0.8)
    assert np.abs(speeds(bench)[:4]).min() > 0.3
    bench.stop(Fault("stopped by Ctrl-C"))
    bench.run_for(0.3)
    assert not bench.outputs_on and not speeds(bench)[:5].any()
    assert speeds(bench)[5:].min() > 0.98 * 4000 * math.pi / 30


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda twins: twins["drives"].drives["gimbal_2"].raise_fault(), "gimbal_2 (node 2)"),
        (lambda twins: setattr(twins["drives"].drives["skew"].station, "silent", True), "skew (node 5)"),
        (lambda twins: setattr(twins["attitude"], "silent", True), "attitude"),
    ],
    ids=["drive fault", "lost heartbeat", "stale attitude"],
)
def test_a_fault_stops_every_drive_and_is_named(mishap, words):
    bench = KeptBench("cmg-slew-z").run_until(0.5)
    mishap(bench.twins)
    bench.run_for(1.0)
    assert not bench.outputs_on and not speeds(bench)[:5].any()
    result = bench.run_to_end()
    assert result.exit_status == 3 and words in result.error


def test_the_guard_holds_the_tilt_limit():
    falling = "platform.air_bearing.centre_of_mass_m=[2e-5, 0, 0]"
    bench = KeptBench("cmg-slew-z", falling, "bench.rig.max_tilt_deg=5", "bench.rig.rest_rate_deg_s=5")
    assert "the platform's tilt reached 5" in bench.run_to_end().error and not bench.outputs_on


def test_the_guard_holds_the_skew_travel():
    bench = KeptBench("cmg-slew-z").run_until(0.1)
    send = bench.host._loop._io.send

    def runaway():
        bench.host._loop._io.speeds_rad_s["skew"] = 0.2
        send()

    bench.host._loop._io.send = runaway
    assert "skew: the angle reached" in bench.run_to_end().error


def test_a_platform_that_will_not_rest_is_not_flown():
    falling = "platform.air_bearing.centre_of_mass_m=[1e-4, 0, 0]"
    result = KeptBench(
        "cmg-slew-z", falling, "bench.rig.rest_timeout_s=1", "bench.rig.rest_rate_deg_s=0.01"
    ).run_to_end()
    assert "steady it by hand" in result.error and result.metrics["settling_time_s"] is None


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("host.rate_hz=800", "the drives cannot run at 800 Hz"),
        ("bench.devices.drives.bitrate=125000", "bitrate"),
        (f"{AXIS}.gimbal_2.node_id=1", "duplicate"),
        (f"{AXIS}.gimbal_1.speed_limit_rad_s=0.5", "asks 1 rad/s of gimbal_1"),
        (f"{AXIS}.wheel_1.stop=quick-stop", "must be coast"),
        ("bench.rig.max_tilt_deg=30", "tilts the platform by 180"),
        ("bench.rig.gimbal_travel_deg=[-90, 90]", "must lie within"),
        ("bench.rig=null", "max_tilt_deg"),
    ],
)
def test_what_the_rig_cannot_do_is_refused_before_anything_moves(override, words):
    with pytest.raises(InputError, match=words):
        KeptBench("cmg-slew-x", override)


@pytest.mark.long
@pytest.mark.parametrize("name", ["cmg-slew-x", "cmg-tilt-limited"])
def test_the_other_scenarios_pass_on_twins(name):
    assert KeptBench(name).run_to_end().verdict == "pass"


@pytest.mark.long
def test_the_slew_passes_in_real_time(tmp_path):
    status, result = hil_json("run", "cmg-slew-z", "--out", tmp_path)
    assert status == 0 and result["timing"]["ticks"] == 6500
    assert result["metrics"]["settling_time_s"] == pytest.approx(
        settling_in_simulation_s("cmg-slew-z"), rel=0.1
    )


def test_a_late_tick_falls_back_and_replay_follows_it(tmp_path):
    bench = KeptBench("cmg-slew-z", "control.law=mpc", "duration_s=1", "requirements=[]")
    member, path = bench._members["host"], tmp_path / "trace.mcap"
    wake, late = member.wake, [0.5]

    def wake_late_once(now_ns):
        if late and bench.host._time_s >= late[0] and now_ns >= bench.host._deadline_ns(bench.host._tick):
            late.clear()
            bench.host.wake_ns = now_ns + 6_000_000
        else:
            wake(now_ns)

    member.wake = wake_late_once
    with new_trace(path, trace_header("fast", bench.scenario, bench.bench, "twins")) as writer:
        bench.sink = lambda entry: writer.write(*entry)
        bench.run_to_end()
    assert read_signal(path, "host.rig_state.fell_back").values.sum() == 1
    assert replay(path).result.verdict == "pass"
