"""From a miswired, uncalibrated bench to a true field, by the commands that the manual gives."""

import math
from pathlib import Path

import numpy as np
import pytest

from hil.config.bench import Bench
from hil.config.loading import load_bench
from hil.trace.reader import Trace
from tests.bench.lockstep import KeptBench

TRUTH = load_bench("virtual-miswired").lab


def twins_lag_s():
    """Seen from inside the virtual lab: how far, in time, a coil's current trails its set-points."""
    bench = KeptBench("cage-rotate", "rotate.rate_deg_s=0", "bench.cage.max_trim_ut=0").run_until(0.1)
    loop, coil, samples = bench.host._loop, bench.lab.coils[0], []
    for step in range(24):
        loop.hold_field(((-1) ** step * 20e-6, 0.0, 0.0))
        for _ in range(175):
            bench.run_for(0.004)
            samples.append((bench.timeline.now_ns, coil.current_a))
    set_at_ns = [time_ns for time_ns, _ in bench.kept["/coil_x/set_current"]]
    set_a = np.array([message.current_a for message in bench.messages("/coil_x/set_current")])
    times_ns, currents_a = np.array(samples[175:]).T
    behind_a = np.abs(set_a[np.searchsorted(set_at_ns, times_ns) - 1] - currents_a)
    delay_s = (
        behind_a.sum() * 0.004 / (23 * np.ptp(set_a[-40:])) - load_bench("virtual").lab.coil_time_constant_s
    )
    return delay_s + TRUTH.coil_time_constant_s


def test_doctor_and_calibration_lead_to_a_true_field_in_a_tumble(hil):
    status, refusal = hil("run", "demo", "--bench", "virtual-miswired", "--fast")
    assert status == 2 and "hil calibrate cage" in refusal["error"]

    status, doctor = hil("doctor", "virtual-miswired", "--pulse", "--write", "lab.yaml", "--fast")
    found = {coil["supply"]: (coil["axis"], coil["reversed"]) for coil in doctor["coils"]}
    assert (status, found) == (
        0,
        {"supply_1": ("y", True), "supply_2": ("z", False), "supply_3": ("x", False)},
    )

    status, cage = hil("calibrate", "cage", "--bench", "lab.yaml", "--fast")
    assert (status, cage["origin"], cage["warnings"]) == (0, "twins", [])
    np.testing.assert_allclose(cage["matrix_ut_per_a"], TRUTH.matrix_ut_per_a, rtol=0.01)
    np.testing.assert_allclose(cage["ambient_ut"], TRUTH.ambient_ut, atol=0.05)
    assert cage["lag_s"] == pytest.approx(twins_lag_s(), abs=0.010)

    with Path("lab.yaml").open("a") as file:
        file.write(f"calibrations: {{cage: {Path(cage['file']).relative_to(Path.cwd())}}}\n")
    status, run = hil("run", "sprout-detumble", "--bench", "lab.yaml", "--fast", "--duration", 40)
    assert math.isclose(run["metrics"]["initial_rate_deg_s"], 10, rel_tol=0.01)
    assert run["metrics"]["final_rate_deg_s"] > 9.5
    assert run["metrics"]["field_error_rms_ut"] <= 0.3

    Path(cage["file"]).unlink()
    recorded = Bench.model_validate(Trace(run["trace"]).header.bench)
    assert recorded.calibrations.cage.created_utc == cage["created_utc"]
    assert recorded.cage.lag_s == cage["lag_s"]
    assert hil("replay", cage["trace"])[0] == hil("replay", run["trace"])[0] == 0
