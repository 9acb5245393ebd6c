import numpy as np
import pytest

from hil.config.loading import load_scenario
from hil.errors import InputError
from hil.run.watched import simulate_watched
from tests.bench.lockstep import KeptBench

SHORT = "duration_s=8"


def faults(*entries):
    return f"faults=[{', '.join('{' + entry + '}' for entry in entries)}]"


def flown(scenario, *overrides):
    bench = KeptBench(scenario, *overrides)
    bench.result = bench.run_to_end()
    assert not bench.outputs_on
    return bench


def simulated(*overrides, name="demo"):
    return simulate_watched(load_scenario(name, overrides), None, 0.0)


@pytest.mark.parametrize(
    "entries",
    [
        ["kind: stuck, target: magnetometer, at_s: 2"],
        ["kind: silent, target: magnetometer, at_s: 2, duration_s: 3"],
        ["kind: dead, target: torquer_x"],
        [
            "kind: reversed, target: torquer_x",
            "kind: reversed, target: torquer_y, when: {signal: rate_deg_s, below: 9.8}",
        ],
    ],
    ids=["stuck", "silent", "dead", "reversed"],
)
def test_a_spacecrafts_fault_does_the_same_harm_on_the_bench_and_in_the_simulation(entries):
    on_bench = flown("demo", SHORT, faults(*entries)).result.metrics["final_rate_deg_s"]
    assert on_bench == pytest.approx(simulated(SHORT, faults(*entries))["final_rate_deg_s"], rel=0.1)
    assert on_bench > 1.2 * simulated(SHORT)["final_rate_deg_s"]


def test_the_stepped_simulation_agrees_with_the_compiled_one():
    never = faults("kind: dead, target: torquer_x, at_s: 1e6")
    stepped, compiled = (
        simulated("duration_s=300", *extra, name="sprout-pointing") for extra in ((never,), ())
    )
    for name in ("final_rate_deg_s", "pointing_error_deg"):
        assert stepped[name] == pytest.approx(compiled[name], rel=1e-6)


def test_magnetometer_spikes_fire_the_torquers_and_the_raw_samples_are_kept():
    still = ("spacecraft.initial_rate_deg_s=[0, 0, 0]", "control.gain=2e4", SHORT)
    bench = flown(
        "demo",
        *still,
        faults("kind: spike, target: magnetometer, size: [30, 0, 0], unit: uT, period_s: 2, at_s: 1"),
    )
    readings = [reading for reading in bench.messages("/board/board_reading") if reading.mode]
    fields = np.array([reading.field_t[0] for reading in readings])
    spikes = np.flatnonzero(fields > np.median(fields) + 25e-6)
    assert 3 <= len(spikes) <= 5 and all(readings[index].dipole_a_m2[0] == -0.5 for index in spikes)


def test_a_fault_starts_on_its_condition_and_ends_after_its_duration():
    bench = flown(
        "demo",
        SHORT,
        faults("kind: dead, target: torquer_z, when: {signal: rate_deg_s, below: 7}, duration_s: 1"),
    )
    (start_ns, _), (end_ns, _) = bench.kept["/host/injected_fault"]
    states = zip(bench.kept["/host/spacecraft_state"], bench.messages("/host/spacecraft_state"), strict=True)
    assert start_ns == next(
        at for (at, _), state in states if np.degrees(np.linalg.norm(state.rate_rad_s)) < 7
    )
    assert end_ns - start_ns == 1_000_000_000


def test_a_biased_reference_misleads_the_trim_only_so_far():
    bias = faults("kind: bias, target: reference_magnetometer, size: [0, 8, 0], unit: uT")
    bench = flown("demo", bias, "bench.cage.trim_time_s=2")
    assert bench.host._loop._cage.trim_t[1] == pytest.approx(-5e-6)


@pytest.mark.parametrize("kind", ["lose", "corrupt"])
def test_a_checksummed_link_survives_bad_bytes_and_gives_no_wrong_value(kind):
    bench = flown("demo", faults(f"kind: {kind}, target: board, share: 0.001, at_s: 1"))
    assert bench.result.error is None and bench.result.devices["board"].counters["lost frames"] > 10
    sizes = [np.linalg.norm(reading.field_t) for reading in bench.messages("/board/board_reading")[-250:]]
    assert np.ptp(sizes) < 2e-6


def test_bad_bytes_never_change_a_current_on_its_way_out():
    bench = flown("demo", SHORT, faults("kind: corrupt, target: coil_x, share: 0.01"))
    wanted = {f"CURR {command.current_a:.4f}\n".encode() for command in bench.messages("/coil_x/set_current")}
    sent = {
        message.data for message in bench.messages("/coil_x/bytes_sent") if message.data.startswith(b"CURR")
    }
    assert sent - wanted <= {b"CURR 0.0000\n"} and wanted - sent


@pytest.mark.parametrize(
    ("scenario", "fault", "words"),
    [
        ("demo", "kind: silent, target: reference_magnetometer", "reference_magnetometer: stale data"),
        ("demo", "kind: delay, target: board, delay_s: 2", "board: stale data"),
        ("demo", "kind: lose, target: coil_y, share: 1", "coil_y"),
        ("demo", "kind: unplug, target: lamp", "lamp: its port was lost"),
        ("demo", "kind: voltage-limit, target: coil_x, current_a: 0.01", "coil_x: following error"),
        ("cmg-slew-z", "kind: bus-off, target: drives", "drives"),
        ("cmg-slew-z", "kind: silent, target: attitude", "attitude: stale data"),
    ],
)
def test_a_fault_that_stops_the_run_never_blocks_the_stop(scenario, fault, words):
    result = flown(scenario, faults(f"{fault}, at_s: 1")).result
    assert words in result.error and all(device.safe for device in result.devices.values())


def test_late_bytes_within_the_limit_only_age_the_readings():
    bench = flown("demo", SHORT, faults("kind: delay, target: board, delay_s: 0.3, at_s: 1, duration_s: 2"))
    readings = zip(bench.kept["/board/board_reading"], bench.messages("/board/board_reading"), strict=True)
    assert bench.result.error is None and max(at - reading.time_ns for (at, _), reading in readings) > 0.3e9


def test_a_jammed_gimbal_stays_where_it_was():
    bench = flown("cmg-slew-z", "duration_s=3", faults("kind: jam, target: gimbal_2, at_s: 0.5"))
    angles = np.array([state.gimbal_rad for state in bench.messages("/host/rig_state")])
    assert np.ptp(angles[70:, 1]) < 1e-3 < 0.2 < np.ptp(angles[70:, 0])


def test_an_attitude_bias_turns_the_real_platform_the_other_way():
    hold = ("targets=[{axis: [0, 0, 1], angle_deg: 0}]", "duration_s=20")
    bench = flown(
        "cmg-slew-z", *hold, faults("kind: bias, target: attitude, size: [0, 0, 5], unit: deg, at_s: 1")
    )
    assert np.degrees(2 * np.arcsin(bench.lab.rig.motion.attitude[2])) == pytest.approx(-5, abs=0.4)


@pytest.mark.parametrize(
    ("scenario", "fault", "words"),
    [
        ("demo", "kind: bias, target: magnetometer", "size is missing"),
        ("demo", "kind: bias, target: magnetometer, size: 1, unit: deg", "must be uT"),
        ("demo", "kind: bias, target: reference_magnetometer, size: 1, unit: deg", "must be uT"),
        ("demo", "kind: stuck, target: gyro, share: 0.5", "means nothing"),
        ("demo", "kind: stuck, target: sun_sensors", "not fitted"),
        ("demo", "kind: dead, target: coil_x", "torquer_x"),
        ("demo", "kind: unplug, target: coil_w", "did you mean coil_"),
        ("demo", "kind: jam, target: gimbal_1", "nothing of the kind"),
        ("demo", "kind: unplug, target: lamp, when: {signal: rate, below: 1}", "rate_deg_s"),
        ("cmg-slew-z", "kind: jam, target: wheel_1", "no 'wheel_1'"),
        ("cmg-slew-z", "kind: dead, target: torquer_x", "nothing of the kind"),
        ("bearing-detumble", "kind: dead, target: torquer_x", "really turn it"),
    ],
)
def test_a_fault_that_cannot_strike_is_refused(scenario, fault, words):
    with pytest.raises(InputError, match=words):
        KeptBench(scenario, faults(fault))


def test_the_simulation_refuses_a_fault_of_a_device():
    with pytest.raises(InputError, match="hil run --fast"):
        simulated(faults("kind: unplug, target: lamp"))
