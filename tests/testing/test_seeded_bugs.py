"""The project that `hil init` writes goes red on each of these bugs, and names the check that caught it."""

import shutil

import pytest

from hil.config.loading import bundled_folder
from tests.testing.test_plugin import run_pytest

CODE, SCENARIO = "flight_code.py", "scenario.yaml"
NOISE = "noise_ut: 0.05"
READS_THE_FIELD = "test_the_board_reads_the_field_that_the_cage_makes"
STANDBY = "test_standby_switches_the_torquers_off_and_on_again"
DEAD_MAGNETOMETER = "test_the_flight_code_notices_a_dead_magnetometer"

# The file, its sound text and the bug; then the test that must fail, and words of its message.
IN_THE_FLIGHT_CODE = {
    "sign reversed": (CODE, "-self.gain *", "self.gain *", SCENARIO, "DETUMBLE-2"),
    "step in milliseconds": (CODE, "- last.time_s)", "- last.time_s) / 1000", SCENARIO, "DETUMBLE-1"),
    "axes swapped": (CODE, "* change_t_s,", "* change_t_s[[1, 0, 2]],", SCENARIO, "DETUMBLE-1"),
    "no upper limit": (
        CODE,
        ", self.max_dipole_a_m2)\n        tel",
        ", None)\n        tel",
        SCENARIO,
        "POWER-1",
    ),
    "first cycle forgotten": (CODE, " or last is None:", ":", SCENARIO, "flight_code.py, line"),
    "division by zero": (CODE, "- last.time_s)", "- sensed.time_s)", SCENARIO, "POWER-2"),
    "dead sensor believed": (CODE, "< WEAKEST_FIELD_T", "< 0", DEAD_MAGNETOMETER, "not met"),
    "command ignored": (CODE, 'if "standby" in', 'if "stand_by" in', STANDBY, "not met"),
    "torquers left on": (CODE, '(mode="standby"', '([0.1, 0, 0], mode="standby"', STANDBY, "dipole_a_m2"),
}
IN_THE_BOARD = {
    "two torquers reversed": (
        "bench.yaml",
        "devices:",
        "lab: {board_torquers: [1, -1, -1]}\ndevices:",
        "test_the_cage_makes_the_field_it_is_asked_for",
        "assert array",
    ),
    "magnetometer turned": (SCENARIO, NOISE, "misalignment_deg: [0, 0, 20]", READS_THE_FIELD, "approx"),
    "magnetometer weak": (SCENARIO, NOISE, "scale_error: [-0.3, 0, 0]", READS_THE_FIELD, "approx"),
    "magnetometer by a torquer": (
        SCENARIO,
        NOISE,
        "torquer_coupling_ut_per_a_m2: [50, 50, 50]",
        SCENARIO,
        "DETUMBLE-1",
    ),
}
BUGS = IN_THE_FLIGHT_CODE | IN_THE_BOARD


@pytest.mark.long
@pytest.mark.parametrize("bug", BUGS)
def test_plain_pytest_goes_red_and_names_the_check(tmp_path, bug):
    name, sound, broken, check, words = BUGS[bug]
    project = shutil.copytree(bundled_folder() / "starter", tmp_path / "project")
    text = (project / name).read_text(encoding="utf-8")
    assert text.count(sound) == 1
    (project / name).write_text(text.replace(sound, broken), encoding="utf-8")
    status, outcomes = run_pytest(project)
    assert status == 1 and outcomes[check].startswith("failure") and words in outcomes[check], outcomes
