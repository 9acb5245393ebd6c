from pathlib import Path

import numpy as np
import pytest

from hil.analysis.coil_geometry import Pair, field_ut_per_a
from hil.config.loading import load_bench, load_scenario
from hil.trace.reader import Trace
from tests.bench.lockstep import KeptBench


def measured(result):
    """Times, and the reference magnetometer's field in µT."""
    found = [message.signal for message in Trace(result["trace"]).messages({"/host/field_comparison"})]
    return np.array([c.time_s for c in found]), np.array([c.measured_t for c in found]) * 1e6


@pytest.mark.parametrize(
    ("words", "field_ut"), [(["null"], [0, 0, 0]), (["hold", "--field-ut", "-30,5,12"], [-30, 5, 12])]
)
def test_a_field_is_held(hil, words, field_ut):
    status, result = hil("cage", *words, "--fast", "--duration", 2)
    assert status == 0 and all(device["safe"] for device in result["devices"].values())
    np.testing.assert_allclose(measured(result)[1].mean(axis=0), field_ut, atol=0.7)


def test_a_field_turns_right_handed_in_the_virtual_lab():
    bench = KeptBench("cage-rotate", "rotate.rate_deg_s=45").run_until(2)
    angle = np.radians(45 * bench.operator.host.time_s)
    np.testing.assert_allclose(
        np.multiply(bench.lab.field_t(), 1e6), [40 * np.cos(angle), 40 * np.sin(angle), 0], atol=2
    )


def test_a_dead_cage_trips_the_guard():
    bench = KeptBench("cage-rotate", "bench.lab.coil_output=0")
    assert "field error" in bench.run_to_end().error
    assert not bench.outputs_on


def test_a_real_table_is_played_and_replays_without_its_file(hil, shared_data):
    Path("field.csv").write_bytes(
        (shared_data / "thinsat_bfield_ecf.csv").read_bytes()[:2000].rpartition(b"\n")[0]
    )
    status, result = hil("cage", "play", "field.csv", "--speed", 10, "--duration", 3.2, "--fast")
    times_s, fields_ut = measured(result)
    assert status == 0
    np.testing.assert_allclose(fields_ut[0], [6.5647, 5.9752, 29.7271], atol=0.8)
    np.testing.assert_allclose(fields_ut[times_s.searchsorted(3)], [4.6134, 4.0636, 30.6858], atol=0.8)
    Path("field.csv").unlink()
    assert hil("replay", result["trace"])[0] == 0


def test_a_scenarios_table_is_found_beside_it_and_sets_its_duration(tmp_path):
    (tmp_path / "field.csv").write_text("t_min,bx_nt,by_nt,bz_nt\n5,1000,0,0\n6,0,2000,0\n")
    (tmp_path / "own.yaml").write_text("job: cage\ntable: {file: field.csv, speed: 2}\n")
    scenario = load_scenario(str(tmp_path / "own.yaml"))
    assert scenario.duration_s == 30
    np.testing.assert_allclose(scenario.table.rows, [[0, 1, 0, 0], [60, 0, 2, 0]])


ROTATE = ["cage", "rotate", "--field-ut", "40,0,0"]


@pytest.mark.parametrize(
    ("words", "windings", "expected"),
    [
        (["cage", "hold", "--field-ut", "0,0,120"], "{}", "coil_z: gives -2 to 2 A"),
        (["cage", "play", "late.csv"], "{}", "coil_x: gives -2 to 2 A"),
        (["cage", "play", "bare.csv"], "{}", "--unit"),
        (["cage", "play", "late.csv", "--duration", 9000], "{}", "longer than the table's 7200 s"),
        (ROTATE, "{resistance_ohm: 30}", "gives 20 V"),
        ([*ROTATE, "--rate-deg-s", 720], "{resistance_ohm: 6, inductance_h: 3}", "gives 20 V"),
        (ROTATE, "{max_slew_a_s: 0.09}", "needs 0.096"),
        ([*ROTATE, "--rate-deg-s", 2000], "{}", "set-points a turn"),
        (["cage", "hold", "--field-ut", "1,nan,2"], "{}", "give 3 number"),
        (["cage", "null", "--bench", "virtual-miswired"], "{}", "not calibrated yet"),
        (["calibrate", "cage", "--current-a", 2.5], "{}", "gives -2 to 2 A"),
        (["run", "demo"], "{resistance_ohm: 30}", "gives 20 V"),
        (["run", "demo"], "{max_slew_a_s: 0.1}", "turning at 10.2°/s"),
    ],
)
def test_what_the_supplies_cannot_give_is_refused_before_the_run(hil, words, windings, expected):
    Path("late.csv").write_text("t_s,bx_ut,by_ut,bz_ut\n0,0,0,0\n7000,0,0,0\n7001,200,0,0\n7200,0,0,0\n")
    Path("bare.csv").write_text("t,x,y,z\n0,0,0,0\n1,0,0,0\n")
    status, result = hil(*words, "--fast", "--set", f"bench.cage.windings={windings}")
    assert status == 2 and expected in result["error"]
    assert not Path("runs").exists()


def magpylib_pair(pair):
    import magpylib

    half, coils = pair.size_m / 2, magpylib.Collection()
    corners = [(half, half, 0), (-half, half, 0), (-half, -half, 0), (half, -half, 0), (half, half, 0)]
    for height in (-pair.spacing_m / 2, pair.spacing_m / 2):
        shape = {"vertices": corners} if pair.square else {"diameter": pair.size_m}
        kind = magpylib.current.Polyline if pair.square else magpylib.current.Circle
        coils.add(kind(current=pair.turns, position=(0, 0, height), **shape))
    return coils.rotate_from_rotvec([(0, 90, 0), (-90, 0, 0), (0, 0, 0)][pair.axis], anchor=0)


@pytest.mark.parametrize("square", [True, False])
@pytest.mark.parametrize("axis", range(3))
def test_a_pairs_field_is_magpylibs(axis, square):
    pair, points_m = Pair(axis, square, 1.1, 0.6, 40), np.random.default_rng(0).uniform(-0.3, 0.3, (50, 3))
    np.testing.assert_allclose(
        field_ut_per_a(pair, points_m), magpylib_pair(pair).getB(points_m) * 1e6, atol=1e-4
    )


def test_uniformity_is_the_worst_that_magpylib_finds_in_the_box(hil):
    status, result = hil("cage", "uniformity", "--bench", "virtual-miswired", "--volume-m", "0.3,0.2,0.4")
    geometry = load_bench("virtual-miswired").cage.geometry
    grid_m = np.mgrid[-0.15:0.15:21j, -0.1:0.1:21j, -0.2:0.2:21j].reshape(3, -1).T
    coils = magpylib_pair(Pair(1, True, geometry.size_m[1], geometry.spacing_m[1], geometry.turns[1]))
    centre_t = coils.getB((0, 0, 0))
    worst = np.linalg.norm(coils.getB(grid_m) - centre_t, axis=1).max() / centre_t[1]
    assert status == 0 and result["axes"]["y"]["worst_percent"] == pytest.approx(100 * worst, rel=0.01)
    assert hil("cage", "uniformity", "--bench", "virtual-miswired", "--volume-m", 30)[0] == 2


def test_a_sweep_through_polarity_relays_finds_the_cage(hil):
    status, result = hil("calibrate", "cage", "--bench", "unipolar-cage", "--fast")
    truth = load_bench("unipolar-cage").lab
    assert status == 0 and result["left_out"]["during a reversal"]
    np.testing.assert_allclose(result["matrix_ut_per_a"], truth.matrix_ut_per_a, atol=0.2)
