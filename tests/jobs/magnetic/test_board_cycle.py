"""The simulation, the board's twin and the host keep one rule for sampling, delay and on-time."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hil.jobs.magnetic.simulation import simulate
from hil.jobs.magnetic.twins.board import VirtualBoard
from hil.jobs.magnetic.uplink import board_settings
from hil.maths.types import ZERO
from hil.twins.timeline import Timeline
from hil_drivers.clock import nanoseconds
from hil_drivers.signals import BoardMode, Uplink
from tests.jobs.magnetic.scenarios import column, history, scenario

# Twentieths of a cycle, so that many draws put an edge exactly on a sample.
RATES_HZ = st.sampled_from([0.3, 1, 3, 7, 10, 64, 333])
DUTIES = st.integers(1, 20).map(lambda count: Fraction(count, 20))
DELAYS = st.integers(0, 60).map(lambda count: Fraction(count, 20))
CYCLES = 12
IDLE_FAULTS = [
    {"kind": "dead", "target": "torquer_x", "at_s": 1e6},
    {"kind": "stuck", "target": "magnetometer", "when": {"signal": "rate_deg_s", "above": 1e3}},
    {"kind": "bias", "target": "magnetometer", "size": 0, "unit": "uT", "at_s": 0.01, "duration_s": 0.3},
]


def timed(rate_hz, duty, delay, coupling, **changes):
    return scenario(
        "demo",
        duration_s=CYCLES / rate_hz,
        control__rate_hz=rate_hz,
        control__torquer_duty=float(duty),
        control__delay_s=float(delay / Fraction(rate_hz)),
        spacecraft__magnetometer={"noise_ut": 0, "torquer_coupling_ut_per_a_m2": [coupling] * 3},
        **changes,
    )


def ties(test):
    for duty, delay in [(16, 4), (10, 30), (20, 20), (10, 20), (5, 40), (20, 0)]:
        test = example(10, Fraction(duty, 20), Fraction(delay, 20), 50)(test)
        test = example(3, Fraction(duty, 20), Fraction(delay, 20), 50)(test)
    return settings(max_examples=40)(given(RATES_HZ, DUTIES, DELAYS, st.floats(1, 60))(test))


def command_seen(sample, duty, delay):
    """In exact fractions: the cycle whose dipole is on at this sample, or None."""
    for cycle in range(sample):
        since = sample - cycle - delay
        if 0 < since < duty or (duty == 1 and since == 1):
            return cycle
    return None


def expected_dipoles(flown, true_fields_t, duty, delay, coupling):
    control, readings, dipoles = flown.control, [], []
    for sample, true_t in enumerate(true_fields_t):
        seen = command_seen(sample, duty, delay)
        readings.append(np.add(true_t, 0 if seen is None else coupling * 1e-6 * dipoles[seen]))
        change = readings[-1] - readings[-2] if sample else np.zeros(3)
        dipoles.append(np.clip(-control.gain * change * control.rate_hz, -0.5, 0.5))
    return np.array(dipoles)


class RampSite:
    dipole_a_m2 = ZERO

    def __init__(self, step_t):
        self.step_t, self.fields_t = step_t, []

    def field_at_board_t(self):
        self.fields_t.append((20e-6 + self.step_t * len(self.fields_t) ** 2, 10e-6, -30e-6))
        return self.fields_t[-1]

    def board_rate_rad_s(self):
        return ZERO

    def set_dipole(self, dipole_a_m2):
        self.dipole_a_m2 = dipole_a_m2


@ties
def test_an_idle_fault_changes_nothing(rate_hz, duty, delay, coupling):
    plain = history(timed(rate_hz, duty, delay, coupling))
    assert history(timed(rate_hz, duty, delay, coupling, faults=IDLE_FAULTS)) == plain


@ties
def test_simulation_twin_and_host_sample_the_same_torquer_state(rate_hz, duty, delay, coupling):
    gain = 1e4 / rate_hz  # weak enough that no dipole is clipped, which would hide what was sampled
    per_cycle = 10 if rate_hz < 1 else 1
    flown = timed(rate_hz, duty, delay, coupling, control__gain=gain, host__rate_hz=rate_hz * per_cycle)
    states = history(flown)[1][::per_cycle]
    expected = expected_dipoles(flown, column(states, "field_body_t"), duty, delay, coupling)
    np.testing.assert_allclose(column(states, "dipole_a_m2"), expected, rtol=1e-5, atol=1e-9)

    timeline, site, reports = Timeline(), RampSite(1e-8), []
    board = VirtualBoard(timeline, flown, site, 0)
    numbers = board_settings(flown).numbers  # a link carries single precision
    board.configure(Uplink({name: tuple(np.float32(values).tolist()) for name, values in numbers.items()}))
    board.set_mode(BoardMode.AUTO, 0.0)
    board.on_cycle = reports.append
    site.fields_t.clear()
    timeline.run_until(nanoseconds(0.037 + CYCLES / rate_hz))
    expected = expected_dipoles(flown, site.fields_t, duty, delay, coupling)[: len(reports)]
    assert len(reports) >= CYCLES - 3
    np.testing.assert_allclose(column(reports, "dipole_a_m2"), expected, rtol=1e-4, atol=1e-9)

    sees = flown.control.cycle.samples_see_torquers(float(duty))
    assert sees == (command_seen(CYCLES, duty, delay) is not None)


def test_torquers_that_go_off_at_a_sample_are_not_seen_by_it():
    coupled = {"torquer_coupling_ut_per_a_m2": [50, 50, 50]}
    flown = scenario(
        "demo", control__torquer_duty=0.8, control__delay_s=0.02, spacecraft__magnetometer=coupled
    )
    assert simulate(flown)["final_rate_deg_s"] == pytest.approx(0.34, abs=0.01)


@pytest.mark.parametrize(("host_hz", "board_hz"), [(50, 10), (3, 7), (1, 100)])
def test_a_fault_on_a_condition_starts_at_the_first_tick_at_which_it_holds(host_hz, board_hz):
    rates = {"host__rate_hz": host_hz, "control__rate_hz": board_hz}
    sound = history(scenario("demo", **rates))[1]
    first = next(state for state in sound if np.degrees(np.linalg.norm(state.rate_rad_s)) < 5)
    silent = {"kind": "silent", "target": "magnetometer", "duration_s": 3}
    by_time = history(scenario("demo", faults=[silent | {"at_s": first.time_s}], **rates))[1]
    when = {"signal": "rate_deg_s", "below": 5}
    assert history(scenario("demo", faults=[silent | {"when": when}], **rates))[1] == by_time != sound
    assert all(state.dipole_a_m2 == ZERO for state in by_time if 0.5 < state.time_s - first.time_s < 3)
