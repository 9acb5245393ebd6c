import math
import subprocess
import sys

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.jobs.magnetic.computer import FlightComputer
from hil.jobs.magnetic.laws.cross_product.settings import OPTIONAL_FORMS
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.jobs.magnetic.uplink import PARAMETER_FORMS, flight_parameters
from hil.maths.types import ZERO
from hil_drivers.signals import BoardMode
from tests.jobs.magnetic.scenarios import WHEELS, board, ideal_pointing, scenario, step_by_step

BDOT = {"law": (0,), "bdot_gain": (1e5,), "rate_hz": (10,), "max_dipole": (0.2, 0.2, 0.1)}
FIELD_T = np.array([20e-6, 10e-6, -30e-6])
FULL = ideal_pointing(spacecraft__wheels=WHEELS, control__torquer_duty=0.5)
NADIR = scenario("cubesat-nadir", control__pointing__max_slew_deg_s=1)
OPTIONAL = {name for group in OPTIONAL_FORMS if len(group) == 1 for name in group} | {"torquer_duty"}
LINES = FULL.orbit.lines


def bdot_step(computer, time_s, field_t):
    return computer.step(time_s, {"field_t": field_t})


def test_bdot_opposes_the_fields_change_within_each_torquers_limit():
    computer = FlightComputer.uplinked(BDOT | {"torquer_duty": (0.8,)}, None)
    assert bdot_step(computer, 0.0, FIELD_T).dipole_a_m2 == ZERO
    output = bdot_step(computer, 0.2, np.add(FIELD_T, [1e-7, -1e-6, 3e-7]))
    assert output.dipole_a_m2 == pytest.approx((-0.05, 0.2, -0.1))
    assert output.on_time_s == pytest.approx(0.08)
    assert (output.mode, output.attitude, output.sun_body) == (BoardMode.DETUMBLE, None, None)


@pytest.mark.parametrize(
    ("time_s", "field_t"),
    [(0.1, FIELD_T * math.nan), (0.1, ZERO), (0.1, FIELD_T * 1e6), (-9, FIELD_T), (0.2, FIELD_T)],
)
def test_bdot_does_not_differentiate_across_a_bad_reading_or_a_jump_in_time(time_s, field_t):
    computer = FlightComputer.uplinked(BDOT, None)
    bdot_step(computer, 0.0, FIELD_T)
    assert bdot_step(computer, time_s, field_t).dipole_a_m2 == ZERO
    assert bdot_step(computer, 0.2, FIELD_T * 1.1).dipole_a_m2 == ZERO
    assert bdot_step(computer, 0.3, FIELD_T).dipole_a_m2 != ZERO


@pytest.mark.parametrize("mode", [mode for mode in BoardMode if mode is not BoardMode.DIRECT])
def test_a_bdot_board_detumbles_in_every_mode_but_idle(mode):
    computer = FlightComputer.uplinked(BDOT, None)
    computer.commanded_mode = int(mode)
    bdot_step(computer, 0.0, FIELD_T)
    output = bdot_step(computer, 0.1, FIELD_T * 1.1)
    assert output.mode == min(mode, BoardMode.DETUMBLE)
    assert (output.dipole_a_m2 == ZERO) == (mode == BoardMode.IDLE)


def test_the_rule_points_after_a_calm_spell_and_detumbles_again_at_a_high_rate():
    def spoil(craft, sensed):
        rate_deg_s = {50: math.nan, 55: 1.5, 60: 2.5}.get(craft.time_s)
        return sensed if rate_deg_s is None else dict(sensed, rate_rad_s=(math.radians(rate_deg_s), 0, 0))

    flown = ideal_pointing(duration_s=100, control__mode_rule={"hold_s": 19.9})
    modes = np.array([output.mode for _, output in step_by_step(flown, spoil)])
    assert modes[0] == BoardMode.DETUMBLE
    assert (np.flatnonzero(np.diff(modes)) + 1) / 5 == pytest.approx([20, 60, 80])


def test_the_rule_waits_for_an_attitude():
    flown = ideal_pointing(duration_s=60, orbit__start="2015-03-27T01:00:00Z")
    assert {output.mode for _, output in step_by_step(flown)} == {BoardMode.DETUMBLE}


@pytest.mark.parametrize("sign", [1, -1])
def test_the_torquers_give_the_part_of_the_wanted_torque_that_lies_across_the_field(sign):
    # The target is 100° about z. Both of its quaternions must give the short way round.
    half = math.radians(50)
    pointing = {
        "attitude": [0, 0, sign * math.sin(half), sign * math.cos(half)],
        "natural_frequency_rad_s": 0.001,
    }
    flown = ideal_pointing(
        control__pointing=pointing | {"damping": 2},
        control__torquer_duty=0.5,
        spacecraft__initial_rate_deg_s=[0.02, 0, 0],
    )
    computer = board(flown)
    computer.commanded_mode = int(BoardMode.POINTING)
    craft, output = next(step_by_step(flown, computer=computer))
    wanted = np.array([-0.045 * 4e-3 * math.radians(0.02), 0, 0.05 * 2e-6 * math.sin(half)])
    field = np.array(craft.field_body_t())
    across = wanted - field * (wanted @ field) / (field @ field)
    assert 0.5 * np.cross(output.dipole_a_m2, field) == pytest.approx(across, abs=3e-9)


@pytest.mark.parametrize(
    "flown", [scenario("demo"), ideal_pointing(), FULL], ids=["bdot", "torquers", "wheels"]
)
@pytest.mark.parametrize("mode", [BoardMode.AUTO, BoardMode.POINTING])
def test_no_input_gives_an_output_that_is_not_finite_or_beyond_the_limits(flown, mode):
    sensed = Spacecraft(flown).sense(ZERO)
    sound = [
        0.0,
        *sensed["field_t"],
        *sensed["rate_rad_s"],
        *sensed.get("wheel_momentum_n_m_s", ZERO),
        *sensed.get("sun_sensors", ()),
    ]
    wild = st.floats() | st.sampled_from([math.nan, math.inf, 1e308, 5e-324, 5e8, -5e8, 50.0])
    faults = st.dictionaries(st.integers(0, len(sound) - 1), wild, max_size=4)

    @given(st.lists(faults, min_size=3, max_size=8))
    def check(cycles):
        computer = board(flown)
        computer.commanded_mode = int(mode)
        for cycle, fault in enumerate(cycles):
            v = list((dict(enumerate(sound)) | {0: cycle * (1 / computer.rate_hz)} | fault).values())
            output = computer.step(
                v[0],
                {
                    "field_t": v[1:4],
                    "rate_rad_s": v[4:7],
                    "wheel_momentum_n_m_s": v[7:10],
                    "sun_sensors": v[10:],
                },
            )
            assert np.isfinite(np.hstack([part for part in msgspec.structs.astuple(output) if part])).all()
            assert np.all(np.abs(output.dipole_a_m2) <= flown.spacecraft.torquers.max_dipole_a_m2)
            assert np.all(np.abs(output.wheel_torque_n_m) <= WHEELS["max_torque_n_m"])

    check()


def test_a_bdot_board_is_sent_only_what_it_needs():
    assert flight_parameters(scenario("sprout-detumble")) == BDOT | {"max_dipole": (0.2, 0.2, 0.2)}
    assert flight_parameters(scenario("sprout-pointing", control__law="bdot")).keys() == {
        *BDOT,
        "torquer_duty",
    }


def test_every_parameter_is_listed_and_survives_single_precision():
    parameters = flight_parameters(FULL)
    assert flight_parameters(NADIR).keys() == PARAMETER_FORMS.keys()
    assert all(
        len(name) <= 16 and len(values) in PARAMETER_FORMS[name].lengths
        for name, values in flight_parameters(NADIR).items()
    )
    rounded = {name: tuple(np.float32(values).tolist()) for name, values in parameters.items()}
    craft, output = next(step_by_step(FULL, computer=FlightComputer.uplinked(rounded, LINES)))
    assert output.attitude == pytest.approx(next(step_by_step(FULL))[1].attitude, abs=1e-4)
    assert craft.state(output).estimation_error_deg < 2


@pytest.mark.parametrize("name", PARAMETER_FORMS)
def test_a_missing_long_or_wild_parameter_is_refused_by_name(name):
    parameters = flight_parameters(NADIR)
    values = parameters.pop(name)
    bad = [
        parameters | {name: wrong}
        for wrong in [(*values, 0.0), (math.nan, *values[1:]), (-1e30, *values[1:])]
    ]
    for wrong in bad if name in OPTIONAL else [*bad, parameters]:
        with pytest.raises(ValueError, match=name):
            FlightComputer.uplinked(wrong, LINES)


@pytest.mark.parametrize(
    "change", [{"spin": (1,)}, {"law": (0.5,)}, {"sun_axis": (0, 0, 0)}, {"start_time": (2e4, 0)}]
)
def test_other_bad_parameters_are_refused(change):
    with pytest.raises(ValueError):
        FlightComputer.uplinked(flight_parameters(FULL) | change, LINES)


@pytest.mark.parametrize(
    "tle", [None, ("", ""), ("1 nonsense", "2 nonsense"), (LINES[0], LINES[1][:30]), LINES[::-1]]
)
def test_pointing_is_refused_without_a_sound_tle(tle):
    with pytest.raises(ValueError, match="TLE"):
        FlightComputer.uplinked(flight_parameters(FULL), tle)


def test_settings_parameters_and_states_load_without_numba():
    modules = "hil.jobs.magnetic.schema, hil.jobs.magnetic.plan, hil.jobs.magnetic.messages"
    subprocess.run(
        [sys.executable, "-c", f"import sys, {modules}; assert 'numba' not in sys.modules"], check=True
    )
