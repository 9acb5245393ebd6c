"""The arm job on twins: on its own drives, and with the air-bearing rig as its base."""

import numpy as np
import pytest

from hil.config.loading import load_bench
from hil.errors import InputError
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.simulation import fly
from hil.run.lockstep import Lockstep
from hil.trace.messages import HOST
from tests.command import hil_json
from tests.jobs.arm.scenarios import FASTER, ets7, flown

AXES = "bench.devices.drives.axes"


def on_bench(*overrides, bench="virtual-arm"):
    return Lockstep(ets7(*overrides), load_bench(bench, overrides))


def under_way(*overrides):
    lockstep = on_bench(*overrides)
    while not lockstep.operator.host or lockstep.operator.host.time_s < 4:
        lockstep.run_for(0.5)
    return lockstep


def assert_stopped_safely(lockstep, cause):
    result = lockstep.run_to_end()
    assert result.verdict == "aborted" and cause in result.error
    assert result.devices["drives"].safe and not lockstep.twins["drives"].outputs_on
    return result


@pytest.mark.parametrize(
    ("bench", "law"),
    [
        ("virtual-arm", "boundary-bias"),
        pytest.param("virtual-arm", "boundary-online", marks=pytest.mark.long),
        pytest.param("virtual-cmg", "boundary-bias", marks=pytest.mark.long),
    ],
)
def test_the_bench_agrees_with_the_simulation(bench, law):
    lockstep = on_bench(f"control.law={law}", bench=bench)
    result, scenario = lockstep.run_to_end(), lockstep.scenario
    assert result.verdict == "pass" and all(device.safe for device in result.devices.values())
    assert result.metrics["boundary_ratio_max"] == pytest.approx(
        flown(scenario)["boundary_ratio_max"], abs=0.03
    )
    ours, simulated = (
        [s.angle_rad for s in states] for states in (lockstep.samples.of(ArmState), fly(scenario))
    )
    errors = np.abs(np.subtract(ours, simulated)).max(axis=0) / scenario.max_angle_rad
    assert errors[1] < 0.04 and errors.max() < 0.1


def test_the_platform_itself_turns_by_the_scaled_angle():
    scenario = ets7("stand_in.angle_scale=15", "duration_s=15")
    lockstep = Lockstep(scenario, load_bench("virtual-cmg"))
    while not lockstep.samples.of(ArmState) or lockstep.samples.of(ArmState)[-1].time_s < 14:
        lockstep.run_for(0.05)
    simulated = list(fly(scenario))[14 * 20]
    assert 2 * np.arcsin(lockstep.lab.attitude()[1]) == pytest.approx(15 * simulated.angle_rad[1], rel=0.02)


def test_a_run_is_the_same_every_time():
    def messages():
        lockstep, seen = on_bench("duration_s=3"), []
        lockstep.sink = seen.append
        lockstep.run_to_end()
        return [message for message in seen if message[0].startswith(f"/{HOST}/")]

    assert messages() == messages()


def test_an_orderly_end_leaves_every_shaft_still():
    lockstep = on_bench("duration_s=6")
    assert lockstep.run_to_end().metrics["peak_wheel_momentum_n_m_s"] > 0.3
    assert max(abs(shaft.speed_rad_s()) for shaft in lockstep.lab.shafts.values()) < 0.5


def test_a_drive_fault_brakes_the_joints_and_lets_the_wheels_coast():
    lockstep = under_way()
    lockstep.twins["drives"].drives["joint_3"].raise_fault(0x2310)
    assert_stopped_safely(lockstep, "joint_3")
    assert lockstep.lab.shafts["joint_2"].speed_rad_s() == 0
    assert abs(lockstep.lab.shafts["wheel_y"].speed_rad_s()) > 5


@pytest.mark.parametrize(
    ("axis", "cause"), [("joint_6", "off its path"), ("wheel_y", "behind its set-point")]
)
def test_a_jam_stops_the_run(axis, cause):
    lockstep = under_way("bench.guard.following_check=false")  # the guard would notice it first
    lockstep.lab.shafts[axis].jammed = True
    assert axis in assert_stopped_safely(lockstep, cause).error


def test_the_guard_stops_a_joint_that_runs_past_its_limit():
    lockstep = under_way("robot.links.1.travel_deg=[-31, -26.5]", "move.waypoints.0.joints_deg.1=-27")
    shaft = lockstep.lab.shafts["joint_2"]
    drive = shaft.drive
    shaft.drive = lambda speed_rad_s: drive(0.05 if speed_rad_s else 0.0)
    assert_stopped_safely(lockstep, "joint_2: the angle reached")


def test_a_move_above_the_limit_runs_only_if_it_is_meant():
    with pytest.raises(InputError, match=r"waypoint 2 .* about y reaches 2.1 N·m·s, above the limit of 1.4"):
        on_bench(FASTER)
    assert (
        on_bench(FASTER, "move.above_limit_on_purpose=true", "duration_s=4", "control.law=pd")
        .run_to_end()
        .verdict
        == "fail"
    )


@pytest.mark.parametrize(
    ("bench", "override", "key"),
    [
        ("virtual-arm", f"{AXES}.joint_1.stop=coast", f"{AXES}.joint_1.stop"),
        ("virtual-arm", f"{AXES}.wheel_x.stop=quick-stop", f"{AXES}.wheel_x.stop"),
        ("virtual-arm", f"{AXES}.joint_1.mode=position", f"{AXES}.joint_1.mode"),
        ("virtual-arm", f"{AXES}.joint_1.rate_hz=5", f"{AXES}.joint_1.rate_hz"),
        ("virtual-arm", "robot.links.2.max_rate_deg_s=20", "robot.links.2.max_rate_deg_s"),
        ("virtual-arm", "robot.wheels.max_speed_rpm=6000", "robot.wheels.max_speed_rpm"),
        ("virtual-cmg", "stand_in.angle_scale=100", "stand_in.angle_scale"),
        ("virtual-cmg", "bench.rig.max_tilt_deg=3", "stand_in.angle_scale"),
        ("virtual-cmg", "stand_in.cmg.gimbal.max_rate_rad_s=2", "stand_in.cmg.gimbal.max_rate_rad_s"),
        ("virtual", "seed=0", "bench.devices"),
    ],
)
def test_a_bench_that_does_not_suit_is_refused(bench, override, key):
    with pytest.raises(InputError) as refusal:
        on_bench(override, bench=bench)
    assert refusal.value.key == key


def test_a_stand_in_whose_gimbals_run_out_of_travel_stops():
    lockstep = on_bench("stand_in.cmg.gimbal.travel_deg=[-12, 12]", bench="virtual-cmg")
    assert_stopped_safely(lockstep, "lower stand_in.angle_scale")


@pytest.mark.long
@pytest.mark.parametrize("bench", ["virtual-arm", "virtual-cmg"])
def test_the_whole_move_in_real_time_and_its_replay(bench, tmp_path):
    status, result = hil_json("run", "ets7-arm-move", "--bench", bench, cwd=tmp_path)
    print(result["metrics"], result.get("timing"))
    assert (status, result["error"]) == (0, None)
    assert result["metrics"]["boundary_ratio_max"] == pytest.approx(0.89, abs=0.06)
    assert hil_json("replay", result["trace"], cwd=tmp_path)[1]["first_difference"] is None
