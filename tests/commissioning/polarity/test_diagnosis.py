import shutil
import subprocess

import magpylib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.commissioning.polarity.diagnosis import Diagnosis
from tests.commissioning.polarity.boards import (
    EXAMPLES,
    PRINTING_BOARD,
    SIGNED_ORDERS,
    SOUND,
    diagnosed,
    named,
    recorded,
    reference_at,
    seeded,
)
from tests.conftest import require

SHORT = "duration_s=30"
COUPLED = "twin_magnetometer.torquer_coupling_ut_per_a_m2=[50, 50, 50]"


def approx(matrix):
    return pytest.approx(np.array(matrix), abs=0.05)


def test_a_sound_board_passes_though_its_pulsed_torquers_reach_its_magnetometer():
    result = diagnosed(SHORT, "twin_control={torquer_duty: 0.5, delay_s: 0.04}", COUPLED)
    assert (result.verdict, result.findings, result.notices, result.law) == ("pass", [], [], "damps")
    assert result.magnetometer == approx(SOUND) and result.torquers == approx(SOUND)
    # A difference of two samples is half a cycle old.
    assert result.delay_s == pytest.approx(0.05 + 0.04, abs=0.02) and result.delay_error_s < 0.03
    assert set(result.rate_response.values()) == {"none"}


def test_a_board_that_only_prints_is_diagnosed_by_its_own_law():
    wiring = {"magnetometer": SIGNED_ORDERS[27], "torquers": np.diag([-1, 0.7, 0])}
    result = diagnosed(SHORT, bench=PRINTING_BOARD, **wiring)
    assert named(result) == seeded(**wiring)
    assert result.magnetometer == approx(wiring["magnetometer"])
    assert result.torquers == approx(wiring["torquers"]) and result.rate_response is None


def test_real_coils_are_measured_from_the_field_that_magpylib_gives_them():
    position_m, wiring = (0.15, -0.12, 0.16), SIGNED_ORDERS[29]
    record = recorded(SHORT, *reference_at(*position_m), torquers=0 * SOUND)
    diameter_m = 0.06
    loop = magpylib.current.Circle(current=4 / (np.pi * diameter_m**2), diameter=diameter_m)
    turns = Rotation.from_euler("xy", [[0, 90], [-90, 0], [0, 0]], degrees=True)
    fields_ut = np.array([loop.copy(orientation=turn).getB(position_m) for turn in turns]) * 1e6
    record.reference_ut += record.dipoles_at(record.reference_s) @ wiring.T @ fields_ut
    result = Diagnosis(record, 0.002).result
    assert result.torquers == approx(wiring) and named(result) == seeded(torquers=wiring)


def test_a_law_of_the_wrong_sign_is_told_from_wrong_wiring():
    result = diagnosed(SHORT, "twin_control={gain: -1.0e+5, delay_s: 0.2}")
    assert named(result) == {(f"law_{axis}", "reversed") for axis in "xyz"} and result.law == "spins up"
    assert result.delay_s == pytest.approx(0.25, abs=0.02) and result.fastest_tumble_deg_s is None


@pytest.mark.parametrize(("gain", "effect"), [(1e5, "damps"), (-1e5, "spins up")])
def test_the_answer_to_an_injected_rate(gain, effect):
    result = diagnosed(SHORT, "twin_control.law=bdot-gyro", f"twin_control.gain={gain}")
    assert result.rate_response == dict.fromkeys("xyz", effect) and result.law == "none"
    assert named(result) == {(f"rate_{axis}", "reversed") for axis in "xyz" if gain < 0}


def test_a_far_reference_is_no_pass_and_the_place_it_is_sent_to_serves():
    result = diagnosed(SHORT, *reference_at(1, 0, 0))
    assert (result.verdict, result.torquers, named(result)) == ("fail", None, {("reference", "weak")})
    assert result.magnetometer == approx(SOUND)
    distance_m = float(result.findings[0].remedy.split(" m to ")[1].split()[0])
    assert distance_m > 0.3 and diagnosed(SHORT, *reference_at(distance_m, 0, 0)).verdict == "pass"


def test_a_board_that_lies_turned_is_told_so():
    turn = Rotation.from_euler("z", 25, degrees=True).as_matrix()
    result = diagnosed(SHORT, magnetometer=turn, torquers=turn.T)
    assert named(result) == {(f"{p}_{a}", "misaligned") for p in ("magnetometer", "torquer") for a in "xy"}
    assert any("turned by 25°" in notice or "turned by 24°" in notice for notice in result.notices)


@pytest.mark.long
@pytest.mark.parametrize(
    ("overrides", "board", "expected"),
    [
        ([COUPLED], {}, {(f"law_{axis}", "oscillates") for axis in "xyz"}),
        (
            ["twin_magnetometer.noise_ut=0.0005"],
            {"magnetometer": SOUND / 100},
            {(f"magnetometer_{axis}", "scale") for axis in "xyz"},
        ),
        (
            ["twin_control.torquer_duty=0.5"],
            {"bench": PRINTING_BOARD},
            {(f"torquer_{axis}", "scale") for axis in "xyz"},
        ),
        (
            ["bench.devices.board.reports.field=null"],
            {"bench": PRINTING_BOARD, "magnetometer": np.diag([1, -1, 1])},
            {("law_y", "reversed")},
        ),
        (
            ["bench.lab.coil_output=0.6"],
            {"bench": PRINTING_BOARD},
            {(f"cage_{axis}", "scale") for axis in "xyz"},
        ),
        (
            ["twin_control.gain=0"],
            {"bench": PRINTING_BOARD},
            {(f"torquer_{axis}", "unused") for axis in "xyz"},
        ),
        (["twin_control.rate_hz=50"], {"bench": PRINTING_BOARD}, {("reference", "noisy")}),
        (
            ["bench.lab.devices.board.actuates.dipole.signals=[-mx, my, mz]"],
            {"bench": EXAMPLES / "binary.yaml"},
            {("command_x", "reversed")},
        ),
        (["twin_magnetometer={noise_ut: 0.5, bias_ut: [30, -20, 10]}"], {}, set()),
        (["twin_control.rate_hz=2", "duration_s=60"], {}, set()),
        ([], {"bench": "unipolar-cage"}, set()),
        ([], {"bench": EXAMPLES / "text.yaml"}, set()),
        ([], {"bench": EXAMPLES / "polled.yaml"}, set()),
        (
            [
                f"bench.devices.board.{k}"
                for k in ("reports.dipole=null", "commands={}", "switch_off_by_hand=true")
            ],
            {"bench": EXAMPLES / "text.yaml", "torquers": np.diag([1, 1, -1])},
            {("torquer_z", "reversed")},
        ),
    ],
)
def test_boards_and_benches_of_other_kinds(overrides, board, expected):
    assert named(diagnosed(SHORT, *overrides, **board)) == expected


@pytest.mark.long
def test_a_program_is_miswired_too(tmp_path):
    require(shutil.which("cc") and shutil.which("make"), "needs a C compiler and make")
    subprocess.run(["make", "-s", "-C", EXAMPLES.parents[1] / "firmware", f"BUILD={tmp_path}"], check=True)
    wiring = {"magnetometer": SIGNED_ORDERS[9], "torquers": SIGNED_ORDERS[30]}
    program = f"bench.devices.board.program=[{tmp_path / 'bdot-board'}]"
    result = diagnosed(SHORT, program, bench=EXAMPLES / "c-example.yaml", **wiring)
    assert named(result) == seeded(**wiring) and result.torquers == approx(wiring["torquers"])
