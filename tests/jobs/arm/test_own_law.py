import sys

import pytest

from hil.config.loading import load_bench
from hil.errors import FlightCodeError
from hil.jobs.arm.check import MoveCheck
from hil.run.static_check import check_scenario
from tests.bench.lockstep import KeptBench
from tests.jobs.arm.scenarios import ets7, flown
from tests.jobs.cmg.scenarios import ROOT

LAW = """\
import numpy as np
from hil.flight.arm_laws import ArmCommand, ArmLaw

class Mine(ArmLaw):
    def __init__(self, frequency=0.0):
        self.frequency = frequency

    def step(self, state):
        {}
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))

    def override(body):
        (tmp_path / "laws.py").write_text(LAW.format(body))
        return f"control.law={tmp_path / 'laws.py'}:Mine"

    return override


def test_the_example_keeps_the_boundary_and_is_the_one_in_the_docs(own):
    path = ROOT / "examples/feed_forward_law.py"
    scenario = ets7(f"control.law={path}:FeedForward")
    assert MoveCheck(scenario).judge(scenario.move).fits
    assert path.read_text() in (ROOT / "docs/arm-own-law.md").read_text(encoding="utf-8")


def test_pd_written_by_a_user_flies_as_ours(own):
    pd = "self.frequency * (self.frequency * state.angle_rad + 1.6 * state.rate_rad_s)"
    law = own(f"return ArmCommand(-np.diag(state.inertia_kg_m2) * {pd})")
    theirs = flown(ets7(law, "control.law_settings={frequency: 0.2}", "duration_s=25"))
    assert theirs == pytest.approx(flown(ets7("control.law=pd", "duration_s=25")))


def test_the_pace_slows_the_arm_and_the_torque_is_cut_to_the_wheels_limit(own):
    short = ("move.waypoints.1={time_s: 3, joints_deg: [0, -30, 70, 30, 0, 2]}", "duration_s=10")
    metrics = flown(ets7(own("return ArmCommand([1e9, 0, 0], pace=0.5)"), *short))
    assert metrics["move_time_s"] == pytest.approx(2 * (3 + 1) - 1, abs=0.1)
    assert metrics["peak_wheel_momentum_n_m_s"] == pytest.approx(0.1 * 10, rel=0.01)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "return ArmCommand([0] * 3) if state.time_s < 1 else 1 / 0",
            r"failed at 1.00 s: Zero.*laws.py, line 9",
        ),
        ("pass", "Mine.step returned None at 0.00 s"),
        ("return ArmCommand([0, 0])", "three finite torques"),
        ("return ArmCommand([0, 0, np.inf])", "three finite torques"),
        ("return ArmCommand([0, 0, 0], pace=1.5)", "a pace from 0 to 1"),
        ("return ArmCommand([0, 0, 0], pace='1')", "a pace from 0 to 1"),
    ],
)
def test_a_law_that_fails_or_returns_nonsense_ends_the_run(own, body, message):
    with pytest.raises(FlightCodeError, match=message):
        flown(ets7(own(body)))


def test_on_a_bench_its_failure_switches_the_drives_off(own):
    bench = KeptBench("ets7-arm-move", own("return ArmCommand([0.1] * 3) if state.time_s < 0.5 else None"))
    result = bench.run_to_end()
    assert result.flight_code_failed and "returned None at 0.50 s" in result.error and not bench.outputs_on


def test_a_check_runs_none_of_the_law(own):
    check_scenario(ets7(own("pass\nraise SystemExit")), load_bench("virtual-arm"))
