"""The same detumble behind each link. The C board's is in test_program.py."""

import random
import re
import shlex

import numpy as np
import pytest

from hil.errors import InputError
from hil.run.conclusion import raise_if_refused
from hil_drivers import BoardReading
from hil_drivers.mapped.board import NOT_STOPPED
from tests.boards.benches import BOARD, OWNS_ALL, PROTOCOLS, ROOT, lockstep
from tests.command import hil_json

MAPPED = ["text", "binary", "dbc"]
SHORT = "duration_s=14"
HOW_TO = (ROOT / "docs" / "connect-a-board.md").read_text(encoding="utf-8")


def passes(run):
    result = run.run_to_end()
    assert (result.verdict, result.error) == ("pass", None)
    assert result.devices["board"].safe == (NOT_STOPPED not in result.devices["board"].counters)
    return result


@pytest.fixture(scope="module")
def on_our_link():
    return passes(lockstep("virtual"))


@pytest.fixture
def how_to_bench(tmp_path):
    [yaml] = re.findall(r"```yaml\n(.*?)```", HOW_TO, re.DOTALL)
    assert len(yaml.splitlines()) < 30
    (tmp_path / "my-bench.yaml").write_text(yaml, encoding="utf-8")
    return tmp_path / "my-bench.yaml"


@pytest.mark.parametrize(
    ("name", "owns"),
    [
        ("binary", "[law, max_dipole]"),
        ("dbc", "[law, max_dipole]"),
        *((name, "[all]") for name in ["text", *PROTOCOLS]),
    ],
)
def test_demo(name, owns, on_our_link):
    run = lockstep(name, f"control.board_owns={owns}")
    result = passes(run)
    assert result.metrics["final_rate_deg_s"] == pytest.approx(
        on_our_link.metrics["final_rate_deg_s"], abs=0.05
    )
    assert result.metrics["field_error_rms_ut"] < 0.15  # the torquers make about 10 µT at the reference
    assert result.devices["board"].counters == {}
    assert not run.twins["board"].outputs_on
    assert run.lab.dipole_a_m2 == (0, 0, 0)


def test_the_how_to(how_to_bench):
    [command] = re.findall(r"```sh\nhil (.*?)\n```", HOW_TO)
    status, result = hil_json(*shlex.split(command), cwd=how_to_bench.parent)
    assert (status, result["verdict"]) == (0, "pass")
    assert result["devices"]["board"]["counters"] == {NOT_STOPPED: 1}
    assert NOT_STOPPED in HOW_TO


def test_a_gain_over_a_text_link_must_be_the_boards_own(how_to_bench):
    others = "law, rate_hz, max_dipole"
    with pytest.raises(InputError, match=r"cannot be sent bdot_gain.*board_owns: \[bdot_gain\]"):
        lockstep(how_to_bench, f"control.board_owns=[{others}]")
    passes(lockstep(how_to_bench, f"control.board_owns=[{others}, gain]", SHORT))


@pytest.mark.parametrize("name", ["binary", "dbc"])
def test_an_uplinked_gain_is_flown(name):
    result = lockstep(
        name, "control.board_owns=[law, max_dipole]", "control.gain=-1.5e5", "duration_s=3"
    ).run_to_end()
    assert result.metrics["final_rate_deg_s"] > 11


def test_a_setting_that_its_signal_cannot_hold_is_bad_input():
    run = lockstep("dbc", "control.board_owns=[law, max_dipole]", "control.rate_hz=12.5")
    run.run_to_end()
    with pytest.raises(InputError, match=r"LoopRate would be 12\.5"):
        raise_if_refused(run.operator)


@pytest.mark.parametrize("name", ["virtual", *MAPPED])
def test_the_host_runs_the_law(name):
    run = lockstep(name, "control.runs_on=host", SHORT, "bench.lab={}")  # a cage just as calibrated
    assert passes(run).metrics["field_error_rms_ut"] < 0.15
    assert run.lab.dipole_a_m2 == (0, 0, 0)


def test_the_host_runs_the_law_for_a_board_that_echoes_nothing():
    bare = [f"{BOARD}.commands={{}}", f"{BOARD}.reports.dipole=", f"{BOARD}.switch_off_by_hand=true"]
    run = lockstep("text", "control.runs_on=host", SHORT, *bare, "bench.cage.reference_position_m=[1, 0, 0]")
    assert passes(run).devices["board"].counters == {NOT_STOPPED: 1}
    assert run.lab.dipole_a_m2 == (0, 0, 0)


@pytest.mark.parametrize("name", MAPPED)
def test_an_injected_magnetometer_needs_no_coils(name):
    dead_cage = ["bench.lab.coil_output=0", "bench.guard.field_check=false"]
    run = lockstep(name, OWNS_ALL, SHORT, "spacecraft.magnetometer.source=injected", *dead_cage)
    assert run.run_to_end().metrics["final_rate_deg_s"] < 2


def test_a_pointing_board_reports_what_it_would_on_our_link():
    sun = ", ".join(f"s{number}" for number in range(6))
    sensors = "f32 bx, f32 by, f32 bz, f32 p, f32 q, f32 r, " + sun.replace("s", "f32 s")
    board = f"""{{driver: binary-board, port: twin, baud: 115200, frame: {{stuffing: cobs, checksum: crc32}},
        receive: {{out: {{fields: [f32 mx, f32 my, f32 mz, u16 on, f32 a, f32 b, f32 c, f32 d,
                                 f32 x, f32 y, f32 z]}}}},
        send: {{in: {{fields: [u8 run, {sensors}]}}}},
        commands: {{start: {{run: 1}}, stop: {{run: 0}}}},
        reports: {{dipole: {{signals: [mx, my, mz], unit: Am2}}, on_time: {{signals: on, unit: ms}},
                  attitude: {{signals: [a, b, c, d], order: wxyz, inverse: true}},
                  sun_direction: {{signals: [x, y, z]}}}},
        injects: {{field: {{signals: [bx, by, bz], unit: uT}}, rate: {{signals: [p, q, r], unit: deg/s}},
                  sun_sensors: {{signals: [{sun}]}}}}}}"""
    injected = [f"spacecraft.{name}.source=injected" for name in ("magnetometer", "gyro", "sun_sensors")]
    last = []
    for more in ([], [f"{BOARD}={board}"]):
        in_sunlight = "orbit.start=2015-03-27T02:05:00Z"
        run = lockstep("virtual", OWNS_ALL, in_sunlight, *injected, *more, scenario="sprout-pointing")
        readings = []
        run.nodes["board"].publish = lambda owner, message, run=run, readings=readings: (
            readings.append(message) if isinstance(message, BoardReading) else None,
            run.publish(owner, message),
        )
        while len([reading for reading in readings if reading.attitude]) < 20:
            assert not run.finished, run.operator.fault
            run.run_for(0.05)
        last.append(readings[-1])
    ours, mapped = last
    assert mapped.on_time_s == pytest.approx(ours.on_time_s)
    assert np.dot(mapped.sun_body, ours.sun_body) > 0.99
    assert abs(np.dot(mapped.attitude, ours.attitude)) > 0.99


def test_a_scenarios_mode_commands_reach_the_board():
    modes = [f"{BOARD}.commands.detumble=BDOT", f"{BOARD}.commands.pointing=POINT"]
    run = lockstep(
        "text", OWNS_ALL, *modes, "control.commands=[{at_s: 2, mode: idle}, {at_s: 4, mode: detumble}]"
    )
    working = []
    for _ in range(3):
        run.run_for(2.2)
        working.append(run.twins["board"].outputs_on)
    assert working == [True, False, True]


@pytest.mark.parametrize("name", ["text", "binary"])
def test_noise_and_cut_frames_are_counted_and_survived(name):
    run, chance = lockstep(name, OWNS_ALL, SHORT), random.Random(1)
    twin = run.twins["board"]
    send = twin.send

    def damage(data):
        harm = chance.choice([data[: len(data) // 2], chance.randbytes(9) + b"\n" + data, b"\xfe" + data[1:]])
        send(harm if chance.random() < 0.15 else data)

    twin.send = damage
    result = passes(run)
    assert sum(result.devices["board"].counters.values()) > 10
    assert (
        result.metrics["field_error_rms_ut"] < 0.15
    )  # samples that a lost report leaves in doubt are passed over


@pytest.mark.parametrize("name", MAPPED)
def test_a_reboot_ends_the_run_of_a_board_that_was_started(name):
    run = lockstep(name, OWNS_ALL)
    run.run_for(4)
    run.twins["board"].reboot()
    result = run.run_to_end()
    assert result.error.startswith("board: rebooted")
    assert result.devices["board"].counters["reboots"] == 1
    assert all(device.safe for device in result.devices.values())


def test_a_board_that_needs_no_telling_survives_a_reboot(how_to_bench):
    run = lockstep(how_to_bench, OWNS_ALL, SHORT, f"{BOARD}.boot_text=Hello")
    run.run_for(4)
    run.twins["board"].reboot()
    assert passes(run).devices["board"].counters["reboots"] == 1


def test_a_pulled_cable_is_not_called_safe():
    run = lockstep("binary", OWNS_ALL)
    run.run_for(4)
    run.twins["board"].send = lambda data: None
    assert "NOT CONFIRMED SAFE: board" in run.run_to_end().error
