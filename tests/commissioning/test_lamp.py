from pathlib import Path

import numpy as np

from hil.config.loading import load_bench


def test_the_boards_sun_sensors_give_the_lamps_curve(hil):
    dimmer = "--set", "bench.lab.lamp_output=0.8", "--set", "bench.lamps.0.direction=[2, 1, -2]"
    status, result = hil("calibrate", "lamp", "--fast", "--duration", 20, *dimmer)
    assert (status, result["warnings"]) == (0, [])
    currents_a, levels_w_m2 = np.array(load_bench("virtual").lamps[0].curve_a_w_m2).T
    found_w_m2 = np.interp(currents_a, *np.array(result["curve_a_w_m2"]).T)
    np.testing.assert_allclose(found_w_m2, 0.8 * levels_w_m2, rtol=0.015, atol=12)
    bench = load_bench("virtual", [f"bench.calibrations.lamps.lamp={result['file']}"])
    assert bench.lamps[0].brightest_w_m2 == result["curve_a_w_m2"][-1][1]


def test_a_table_loses_the_rooms_light_and_a_saturated_level(hil):
    rows = "0,2\n1000,2\n2000,12\n3000,42\n4000,102\n4500,102\n"
    Path("lamp.csv").write_text(f"Current (mA),Irradiance (mW/cm²)\n{rows}", encoding="utf-8")
    result = hil("calibrate", "lamp", "--from", "lamp.csv")[1]
    np.testing.assert_allclose(result["curve_a_w_m2"], [[5 / 3, 0], [2, 100], [3, 400], [4, 1000]], rtol=1e-5)
    assert result["stray_light_w_m2"] == 20 and "saturated" in result["warnings"][0]


def test_a_dead_lamp_is_refused(hil):
    Path("lamp.csv").write_text("current_a,irradiance_w_m2\n0,5\n1,5\n2,5\n")
    status, result = hil("calibrate", "lamp", "--from", "lamp.csv")
    assert status == 2 and "does not rise" in result["error"]


def test_a_lamp_of_a_thousand_suns_is_refused(hil):
    Path("lamp.csv").write_text("current_a,irradiance (kW/m2)\n0,0\n1,500\n2,1400\n")
    assert "check the unit" in hil("calibrate", "lamp", "--from", "lamp.csv")[1]["error"]
