"""What a user's code is given, and what becomes of its answers."""

import math
from datetime import datetime

import numpy as np
import pytest

import hil
from hil.jobs.magnetic.laws.law import OUTPUT
from hil.jobs.magnetic.sensors import SENSED
from hil.jobs.magnetic.simulation import simulate
from hil.replay.bench import replay
from hil.trace.messages import BoardTelemetry
from tests.jobs.magnetic.scenarios import history, scenario

EVERY_WAY = [("sim", "board"), ("fast", "board"), ("fast", "host")]


def telemetry(flown):
    return [each for each in history(flown)[1] if isinstance(each, BoardTelemetry)]


def test_the_header_lays_its_structures_out_as_we_do(c_law):
    places = [("hil_sensed", name, SENSED.fields[name][1]) for name in SENSED.names]
    places += [("hil_command", name, OUTPUT.fields[name][1]) for name in OUTPUT.names]
    checks = "".join(
        f'_Static_assert(offsetof({kind}, {name}) == {at}, "{name}");' for kind, name, at in places
    )
    same = f"sizeof(hil_sensed) == {SENSED.itemsize} && sizeof(hil_command) == {OUTPUT.itemsize}"
    sizes = f'_Static_assert({same}, "");'
    assert c_law("", before=checks + sizes)


def test_every_run_starts_the_globals_afresh(c_law, python_law):
    counting = c_law(
        "c->telemetry[0] = ++count", ".telemetry = names", 'int count; const char *names[] = {"count", NULL};'
    )
    in_a_module = python_law(
        "os.count = getattr(os, 'count', 0) + 1\nreturn Command(telemetry={'count': os.count})"
    )
    for law in (counting, counting, in_a_module, in_a_module):
        counts = [
            each.values["count"] for each in telemetry(scenario("demo", duration_s=60, control__law=law))
        ]
        assert counts == list(range(1, 602))


def test_absent_sensors_are_none_and_the_time_is_utc(python_law):
    law = python_law("""
        assert sensed.attitude is sensed.position_m is sensed.wheel_momentum_n_m_s is None
        return Command(telemetry={"utc": sensed.utc_s, "rate": sensed.rate_rad_s})""")
    first, *_, last = telemetry(scenario("demo", duration_s=2, control__law=law))
    assert last.values["utc"] == datetime.fromisoformat("2015-03-27T02:05:02Z").timestamp()
    assert [first.values[f"rate_{axis}"] for axis in range(3)] == pytest.approx(np.radians([6, 7.85, 1.55]))


@pytest.mark.parametrize(("mode", "runs_on"), EVERY_WAY)
def test_every_sensor_reaches_the_code_and_four_wheels_obey_it(python_law, mode, runs_on, tmp_path):
    law = python_law("""
        seen = {name: getattr(sensed, name) for name in ("attitude", "position_m", "utc_s")}
        seen |= {"momentum": sensed.wheel_momentum_n_m_s, "rate": sensed.rate_rad_s}
        torques = [1e-5, 2e-5, 3e-5, 4e-5]
        return Command(wheel_torque_n_m=torques, telemetry=seen, attitude=sensed.attitude)""")
    changes = {"control.law": law, "control.runs_on": runs_on, "duration_s": 4, "spacecraft.star_tracker": {}}
    changes |= {"spacecraft.initial_rate_deg_s": [0, 0, 0], "spacecraft.wheels.coulomb_friction_n_m": 0}
    run = hil.run_scenario("cubesat-nadir", mode=mode, set=changes, out=tmp_path)
    assert run.error is None

    def last(name):
        return run.signal(f"board.telemetry.{name}").values[-1]

    wheels = run.signal("host.spacecraft_state.wheels_n_m_s").values[-1]
    assert wheels == pytest.approx(np.multiply([1e-5, 2e-5, 3e-5, 4e-5], 3.8), rel=0.1)
    assert last("momentum_3") == pytest.approx(wheels[3], rel=0.2)
    assert math.hypot(*(last(f"position_m_{axis}") for axis in range(3))) == pytest.approx(6.92e6, rel=0.01)
    assert last("utc_s") == pytest.approx(datetime.fromisoformat("2026-03-20T12:00:04Z").timestamp(), abs=0.5)
    # The estimate is in the tracker's frame, which is 0.37° from TEME.
    assert run.metrics["estimation_error_deg"] < 0.2
    assert replay(run.trace).result.verdict == "pass"


@pytest.mark.parametrize(("mode", "runs_on"), EVERY_WAY)
def test_wheels_follow_a_commanded_speed(python_law, mode, runs_on, tmp_path):
    law = python_law("return Command(wheel_speed_rad_s=[10, -20, 0, 5])")
    changes = {"control.law": law, "control.runs_on": runs_on, "duration_s": 4}
    run = hil.run_scenario("cubesat-nadir", mode=mode, set=changes, out=tmp_path)
    speeds = run.signal("host.spacecraft_state.wheels_n_m_s").values[-1] / 2.4e-5
    assert speeds == pytest.approx([10, -20, 0, 5], abs=0.01)


@pytest.mark.parametrize(("mode", "runs_on"), EVERY_WAY)
def test_commands_arrive_once_by_time_or_condition_and_modes_keep_their_names(
    python_law, mode, runs_on, tmp_path
):
    law = python_law(
        """
        self.total += sum(values["by"] for values in sensed.commands.values())
        return Command(mode=f"total {self.total:g}", telemetry={"total": self.total})""",
        before="total = 0",
    )
    commands = [
        {"at_s": 1, "send": "add", "values": {"by": 2}},
        {"at_s": 2, "when": {"signal": "rate_deg_s", "above": 5}, "send": "add", "values": {"by": 30}},
        {"when": {"signal": "rate_deg_s", "below": 5}, "send": "add", "values": {"by": 400}},
    ]
    changes = {"control.law": law, "control.runs_on": runs_on, "duration_s": 3, "control.commands": commands}
    run = hil.run_scenario("demo", mode=mode, set=changes, out=tmp_path)
    times_s, totals = run.signal("board.telemetry.total")
    assert list(dict.fromkeys(totals)) == [0, 2, 32]
    assert times_s[np.flatnonzero(np.diff(totals)) + 1] == pytest.approx([1, 2], abs=0.2)
    assert run.signal("board.telemetry.mode").values[-1] == "total 32"
    assert run.signal("host.spacecraft_state.mode").values[-1] == -1
    assert replay(run.trace).result.verdict == "pass"


def test_a_library_takes_commands_and_names_its_modes(c_law):
    before = """double level; const char *modes[] = {"safe", "pointing", NULL};
        static const char *command(const char *name, const hil_law_value *values, size_t count) {
            if (strcmp(name, "set") || count != 1) return "unknown";
            level = values[0].value; return NULL; }"""
    law = c_law("c->mode = level", ".command = command, .modes = modes", before)
    commands = [{"at_s": 1, "send": "set", "values": {"level": 1}}]
    modes = [
        each.mode
        for each in telemetry(scenario("demo", duration_s=2, control__law=law, control__commands=commands))
    ]
    assert modes == ["safe"] * 10 + ["pointing"] * 11
    with pytest.raises(hil.errors.FlightCodeError, match=r"refused the command go at 1.00 s: unknown"):
        simulate(scenario("demo", control__law=law, control__commands=[{"at_s": 1, "send": "go"}]))


def test_an_on_time_of_the_codes_own_is_kept_and_zero_is_off(python_law):
    def change_of_rate(on_time_s):
        law = python_law(f"return Command(dipole_a_m2=[0.1, 0, 0], on_time_s={on_time_s})")
        still = {"duration_s": 1, "spacecraft__initial_rate_deg_s": [0, 0, 0]}
        return simulate(scenario("demo", control__law=law, **still))["final_rate_deg_s"]

    assert change_of_rate(0.025) == pytest.approx(change_of_rate(None) / 4, rel=0.01)
    assert change_of_rate(0) == 0
