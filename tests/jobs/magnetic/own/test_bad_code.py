"""Code that cannot fly is refused before arming. Code that fails ends its run, with time and cause."""

import json

import pytest

import hil
from hil.errors import FlightCodeError, InputError
from hil.jobs.magnetic.simulation import simulate
from hil.run import patience
from tests.command import hil_json
from tests.jobs.magnetic.scenarios import scenario

LATER = "if sensed.time_s < 1.45: return Command(dipole_a_m2=[0.1, 0, 0])\n"


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(patience, "step_timeout_s", 1.5)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("1 / 0", r"failed at 1.50 s: ZeroDivisionError.*law.py, line 7"),
        ("raise SystemExit(4)", "failed at 1.50 s: SystemExit"),
        ("os._exit(4)", "ended its process with status 4 at 1.50 s"),
        ("while True: pass", "did not return within 1.5 s at 1.50 s"),
        ("return [0, 0, 0]", r"returned \[0, 0, 0\] at 1.50 s; .*Command"),
        ("return Command(dipole_a_m2=[np.nan, 0, 0])", r"dipole_a_m2 = \[nan, 0, 0\] at 1.50 s"),
        ("return Command(dipole_a_m2=0.1)", "3 finite numbers"),
        ("return Command(dipole_a_m2=[[0], [0, 0]])", "3 finite numbers"),
        ("return Command(dipole_a_m2=['0', '0', '0'])", "3 finite numbers"),
        ("return Command(wheel_torque_n_m=[0, 0, 0])", "has no wheels"),
        ("return Command(on_time_s=-1)", "on_time_s = .* not negative"),
        ("return Command(attitude=[0, 0, 0, 0])", "unit length"),
        ("return Command(telemetry={'x': np.inf})", "telemetry 'x'"),
        ("return Command(telemetry={'a b': 1})", "letters, digits"),
        ("return Command(mode='\\x1b[2J')", "short names"),
    ],
)
def test_a_class_that_misbehaves(python_law, step, cause):
    with pytest.raises(FlightCodeError, match=cause):
        simulate(scenario("demo", control__law=python_law(LATER + step)))


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("*(volatile int *)0 = 1", r"crashed \(Segmentation fault\) at 1.50 s"),
        ("exit(0)", "ended its process with status 0 at 1.50 s"),
        ("return 7", "returned status 7 at 1.50 s"),
        ("c->dipole_a_m2[2] = INFINITY", r"dipole_a_m2 = \[0.0, 0.0, inf\] at 1.50 s"),
        ("c->wheel_torque_n_m[0] = 1", "not fitted"),
        ("c->mode = 3", "returned the mode 3"),
    ],
)
def test_a_library_that_misbehaves(c_law, step, cause):
    with pytest.raises(FlightCodeError, match=cause):
        simulate(scenario("demo", control__law=c_law(f"if (s->time_s > 1.45) {{ {step}; }}")))


@pytest.mark.parametrize("mode", ["sim", "fast"])
def test_code_that_cannot_fly_is_refused(python_law, c_law, mode, tmp_path):
    def refusal(law, **settings):
        with pytest.raises(InputError) as raised:
            hil.run_scenario(
                "demo",
                mode=mode,
                set={"control.law": law, "control.law_settings": settings},
                out=tmp_path / "runs",
            )
        assert not list(tmp_path.glob("runs/*"))
        return str(raised.value)

    (tmp_path / "text.so").write_text("no library")
    (tmp_path / "text.fmu").write_text("no FMU")
    assert "there is no file" in refusal(str(tmp_path / "absent.so"))
    assert "cannot be loaded" in refusal(str(tmp_path / "text.so"))
    assert "is no FMU" in refusal(str(tmp_path / "text.fmu"))
    assert "No module named" in refusal("absent.module:Law")
    assert "those in it: Law" in refusal(python_law("pass").replace(":Law", ":Other"))
    assert "could not be made with the settings" in refusal(python_law("pass"), gain=1)
    assert "needs star_tracker, which is not fitted" in refusal(
        python_law("pass", "needs = ['star_tracker']")
    )
    assert "while it was being started" in refusal(python_law("pass", "os.abort()"))
    assert "interface version 2, not 1" in refusal(c_law("", version=2))
    assert "needs gnss" in refusal(c_law("", ".needs = needs", 'const char *needs[] = {"gnss", NULL};'))
    assert "control.law_settings.gain: is no setting" in refusal(c_law(""), gain=1)


@pytest.mark.parametrize("runs_on", ["board", "host"])
@pytest.mark.parametrize("mode", ["fast", pytest.param("real-time", marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("step", "cause"), [("os.abort()", "crashed"), ("while True: pass", "did not return")]
)
def test_on_a_bench_the_outputs_go_off(python_law, step, cause, mode, runs_on, tmp_path):
    changes = {"control.law": python_law(LATER + step), "control.runs_on": runs_on}
    run = hil.run_scenario("demo", mode=mode, set=changes, out=tmp_path)
    assert run.verdict == "aborted" and cause in run.error and " at 1." in run.error
    result = json.loads((run.trace.parent / "result.json").read_text())
    assert result["armed"] and all(device["safe"] for device in result["devices"].values())


@pytest.mark.parametrize("mode", ["sim", pytest.param("fast", marks=pytest.mark.long)])
def test_a_campaign_goes_on_after_a_crash(c_law, mode, tmp_path):
    settings = 'double at; const hil_law_setting settings[] = {{"at", &at, 1}, {0}};'
    campaign = {
        "scenario": "demo",
        "mode": mode,
        "set": {
            "control.law": c_law("if (s->time_s > at) abort()", ".settings = settings", settings),
            "requirements": [],
            "duration_s": 2,
        },
        "grid": {"control.law_settings.at": [9, 1, 9]},
    }
    (tmp_path / "campaign.yaml").write_text(json.dumps(campaign))
    _, result = hil_json(
        "campaign", tmp_path / "campaign.yaml", "--out", tmp_path, *["--workers", "1"] * (mode == "sim")
    )
    assert (result["runs"], result["passed"], result["verdict"]) == (3, 2, "fail")
