import sys

import numpy as np
import pytest
import yaml

from hil.errors import InputError
from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.simulation import simulate
from hil.run import patience
from tests.bench.lockstep import KeptBench
from tests.jobs.cmg.scenarios import BENCH_LOOP, ROOT, recorded, scenario

LAW = """\
import numpy as np
from hil.flight.steering import SteeringLaw

class Mine(SteeringLaw):
    def steer(self, state):
        {}
"""


@pytest.fixture
def with_law(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def build(source, name="laws.py:Mine", **changes):
        (tmp_path / "laws.py").write_text(source)
        return scenario(**{"duration_s": 5} | changes, folder=tmp_path, control__law=name)

    return build


def test_the_example_passes_and_is_the_one_in_the_docs():
    folder = ROOT / "examples"
    data = yaml.safe_load((folder / "own-law.yaml").read_text())
    example = CmgScenario.model_validate(data, context={"folder": folder})
    assert simulate(example, None, 1.0)["settling_time_s"] <= example.requirements[0].limit
    assert (folder / "damped_law.py").read_text() in (ROOT / "docs/steering-laws.md").read_text(
        encoding="utf-8"
    )


def test_a_law_in_python_and_its_compiled_equal_give_the_same_run(with_law):
    same = {
        "duration_s": 42,  # more than one block
        "simulation": BENCH_LOOP,
        "targets": [{"axis": [1, 2, 3], "angle_deg": 15}],
        "cmg__gimbal__encoder_steps": None,
    }
    source = LAW.format("return np.linalg.pinv(state.jacobian_n_m_s[:, :4]) @ state.momentum_rate_n_m")
    result, states = recorded(with_law(source, **same))
    expected, expected_states = recorded(scenario(control__law="pinv", **same))
    assert result == pytest.approx(expected, abs=1e-6)
    assert len(states) == len(expected_states)
    for name in states[0].__struct_fields__:
        ours, theirs = ([getattr(state, name) for state in run] for run in (states, expected_states))
        np.testing.assert_allclose(ours, theirs, atol=1e-6, err_msg=name)


def test_a_reckless_law_is_kept_within_rate_and_travel(with_law):
    reckless = with_law(LAW.format("return [1e30, -1e30, 0, 0, 2e29]"), cmg__gimbal__travel_deg=[-90, 90])
    _, states = recorded(reckless)
    assert np.abs([state.gimbal_rate_rad_s for state in states]).max() == pytest.approx(1, abs=1e-12)
    assert 89 < np.degrees(np.abs([state.gimbal_rad for state in states]).max()) < 89.51
    assert 79 < np.degrees(max(state.skew_rad for state in states)) < 79.51


def test_a_law_can_come_from_a_module(with_law, tmp_path, monkeypatch):
    (tmp_path / "installed_laws.py").write_text(LAW.format("return [0, 0, 0, 0, 0.01]"))
    monkeypatch.syspath_prepend(tmp_path)
    _, states = recorded(with_law("", "installed_laws:Mine", duration_s=0.1))
    assert states[-1].skew_rate_rad_s == 0.01


def test_a_law_can_import_the_file_beside_it(with_law, tmp_path):
    (tmp_path / "law_constants.py").write_text("RATES = [0.25, 0, 0, 0]")
    _, states = recorded(
        with_law(LAW.format("import law_constants; return law_constants.RATES"), duration_s=0.1)
    )
    assert states[-1].gimbal_rate_rad_s[0] == 0.25


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("", "absent.py:Mine", "there is no file .*absent.py"),
        ("", "absent.module:Mine", "No module named 'absent'"),
        ("def broken(:", "laws.py:Mine", r"SyntaxError.*laws.py, line 1"),
        ("\n1 / 0", "laws.py:Mine", r"ZeroDivisionError.*laws.py, line 2"),
        ("raise SystemExit(0)", "laws.py:Mine", "SystemExit"),
        (LAW.format("pass"), "laws.py:Mien", "no class Mien; the laws in it: Mine"),
        ("class Mine: pass", "laws.py:Mine", "must be a subclass of hil.flight.steering.SteeringLaw"),
        (LAW.format("pass").replace("def steer", "def stear"), "laws.py:Mine", "must define steer"),
    ],
)
def test_a_law_that_cannot_be_loaded_is_explained(with_law, source, name, message):
    with pytest.raises(InputError, match=message) as caught:
        SlewController(with_law(source, name))
    assert caught.value.key == "control.law"


def test_settings_that_a_law_does_not_take_are_explained(with_law):
    with pytest.raises(InputError, match="gian") as caught:
        SlewController(with_law(LAW.format("pass"), control__law_settings={"gian": 2}))
    assert caught.value.key == "control.law_settings"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return [0] * 4 if state.time_s < 1 else {}['x']", r"failed at 1.00 s: KeyError.*laws.py, line 6"),
        ("raise SystemExit", "SystemExit"),
        ("pass", "returned None"),
        ("return [0, 0, 0]", r"returned \[0, 0, 0\]"),
        ("return [0, 0, 0, np.nan]", "finite"),
        ("return np.zeros(4), 0.0", "four finite gimbal rates"),
        ("return ['1', '2', '3', '4']", "four finite gimbal rates"),
        ("return np.ones(4) * 1j", "four finite gimbal rates"),
    ],
)
def test_a_law_that_fails_or_returns_nonsense_is_explained(with_law, body, message):
    with pytest.raises(InputError, match=message):
        simulate(with_law(LAW.format(body)), None, 1.0)


def test_a_law_that_hangs_is_stopped_though_it_catches_errors(with_law, monkeypatch):
    monkeypatch.setattr(patience, "step_timeout_s", 0.05)
    body = "while True:\n            try: __import__('time').sleep(1)\n            except Exception: pass"
    with pytest.raises(InputError, match=r"Mine.steer hung at 0.00 s: no answer in 0.05 s .*laws.py, line 7"):
        simulate(with_law(LAW.format(body)), None, 1.0)


@pytest.mark.parametrize(
    ("bench", "body", "words"),
    [
        (
            "virtual-cmg",
            "return [0.1] * 4 if state.time_s < 0.2 else 1 / 0",
            "failed at 0.20 s: ZeroDivision",
        ),
        ("virtual-cmg-fixed", "return [0, 0, 0, 0, 0.1]", "this bench has no skew drive"),
    ],
)
def test_on_a_bench_a_failing_law_ends_the_run_with_outputs_off(with_law, bench, body, words):
    lockstep = KeptBench("cmg-slew-z", f"control.law={with_law(LAW.format(body)).control.law}", bench=bench)
    result = lockstep.run_to_end()
    assert (result.exit_status, result.flight_code_failed) == (3, True)
    assert words in result.error and not lockstep.outputs_on
