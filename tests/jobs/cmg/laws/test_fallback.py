"""Laws with a solver: what happens when it is skipped or fails."""

import math

import pytest
from msgspec.structs import replace

from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg.metrics import SlewMetrics
from hil.jobs.cmg_rig.rig import AxisShaft, Rig
from tests.jobs.cmg.scenarios import metrics, recorded, scenario

pytestmark = pytest.mark.parametrize("law", ["mpc", "as-predictive"])


def measured(state):
    return (
        state.time_s,
        state.attitude,
        state.rate_rad_s,
        state.gimbal_rad,
        state.skew_rad,
        state.wheel_speed_rad_s,
    )


def flown(chosen, is_late):
    controller, rig, tally = SlewController(chosen), Rig(chosen, spun_up=True), SlewMetrics(chosen)
    steps, wheels = [], [chosen.cmg.wheel.speed_rad_s] * 4
    for tick in range(chosen.ticks + 1):
        *gimbals, skew = (AxisShaft(rig.axes, axis).position_rad() for axis in range(5))
        inputs = (tick / 100, rig.motion.attitude, rig.motion.rate_rad_s, gimbals, skew, wheels)
        command = controller.step(*inputs, fall_back=is_late(tick))
        steps.append((inputs, command))
        tally.add(command)
        for axis, rate in enumerate([*command.gimbal_rate_rad_s, command.skew_rate_rad_s]):
            AxisShaft(rig.axes, axis).drive(rate)
        rig.advance(0.01)
    return tally.result(), steps


def test_late_steps_are_the_scheduled_laws_and_the_law_carries_on_and_replays(law):
    chosen = scenario("cmg-slew-x", control__law=law, duration_s=46)
    result, steps = flown(chosen, lambda tick: tick < 3 or tick % 20 == 7 or 1000 <= tick < 1030)
    assert result["settling_time_s"] < metrics("cmg-slew-x", control__law=law)["settling_time_s"] + 1.5
    assert [state.fell_back for _, state in steps[:9]] == [True] * 3 + [False] * 4 + [True, False]

    scheduled, replay = SlewController(scenario("cmg-slew-x")), SlewController(chosen)
    for inputs, state in steps:
        if state.fell_back:
            assert scheduled.step(*inputs) == replace(state, fell_back=False)
        assert replay.step(*inputs, fall_back=state.fell_back) == state


def test_a_solver_that_fails_falls_back_and_then_recovers(law):
    chosen = scenario(control__law=law, duration_s=1)
    controller, first = SlewController(chosen), measured(recorded(chosen)[1][0])
    command = controller.step(*first[:2], (1e200, 0, 0), *first[3:])
    assert command.fell_back
    assert all(map(math.isfinite, command.gimbal_rate_rad_s))
    command = controller.step(0.01, *first[1:])
    assert any(command.gimbal_rate_rad_s)
    assert not command.fell_back


def test_runs_repeat_exactly(law):
    chosen = scenario("cmg-slew-x", control__law=law, duration_s=6, simulation__attitude_noise_deg=0.02)
    assert recorded(chosen) == recorded(chosen)
