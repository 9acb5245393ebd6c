"""Whether a bench can run a cage scenario, and what its devices and guard must then do."""

import numpy as np

from hil.bench.coil_demand import calibrated_cage, check_demand, currents_for_a, demand_of, the_cage
from hil.bench.coils import Coils
from hil.bench.plan import Plan, board_name, field_limits, make_plan, supply_of
from hil.config.bench import Bench
from hil.config.calibrations import lamp_label
from hil.config.stimuli import Lamp
from hil.errors import InputError
from hil.jobs.cage.profiles import Profile, current_shape, field_profile_ut, telling_times_s
from hil.jobs.cage.schema import CageScenario
from hil_drivers.board import Board
from hil_drivers.settings import suggest

_SWEEP_SHARE, _PULSE_SHARE = 0.3, 0.1  # of a supply's limit
_SHORTEST_S = {"tour": 60, "sweep": 10, "pulses": 6, "lamp_steps": 10}
_FEWEST_SET_POINTS_A_TURN = 8


def plan(scenario: CageScenario, bench: Bench) -> Plan:
    if scenario.duration_s < (shortest_s := _SHORTEST_S.get(scenario.program, 0)):
        raise InputError(f"is too short for a measurement; give it {shortest_s} s or more", "duration_s")
    if scenario.lamp_steps:
        lamp = stepped_lamp(scenario, bench)
        shutter = [lamp.shutter.device] if lamp.shutter else []
        return make_plan(bench, [lamp.supply, *shutter, _board_reporting(bench, "sun_sensors")], [], {})
    cage, times_s, limits = the_cage(bench), telling_times_s(scenario), []
    if field_ut := field_profile_ut(scenario):
        currents_a = currents_for_a(calibrated_cage(bench), field_ut(times_s))
        limits = field_limits(bench)
    elif cage.reference is None:
        raise InputError("is needed to measure the coils' field; name a magnetometer", "bench.cage.reference")
    else:
        currents_a = current_profile_a(scenario, bench)(times_s)
    demand = demand_of(cage, times_s, currents_a, steps=scenario.pulses is not None)
    check_demand(bench, demand, "this field" if field_ut else "this test current", effective=bool(field_ut))
    fastest_deg_s = 360 * min(cage.rate_hz, scenario.host.rate_hz) / _FEWEST_SET_POINTS_A_TURN
    if scenario.rotate and abs(scenario.rotate.rate_deg_s) > fastest_deg_s:
        raise InputError(
            f"leaves under {_FEWEST_SET_POINTS_A_TURN} set-points a turn; lower it to {fastest_deg_s:g}, "
            "or raise `host.rate_hz` and the cage's `rate_hz`",
            "rotate.rate_deg_s",
        )
    used = [*cage.coil_devices, *([cage.reference] if cage.reference else [])]
    return make_plan(
        bench, used + ([_board_reporting(bench, "field_t")] if scenario.tour else []), limits, {}
    )


def current_profile_a(scenario: CageScenario, bench: Bench) -> Profile:
    """Of a sweep or of pulses, which need no calibration."""
    ranges_a, heating = Coils(bench).ranges_a, the_cage(bench).heating
    asked = scenario.sweep or scenario.pulses
    assert asked
    usual_a = np.abs(ranges_a).max(axis=1) * (_SWEEP_SHARE if scenario.sweep else _PULSE_SHARE)
    peaks_a = asked.current_a or np.minimum(usual_a, heating.continuous_current_a if heating else np.inf)
    shape = current_shape(scenario, ranges_a)
    return lambda times_s: shape(times_s) * peaks_a


def stepped_lamp(scenario: CageScenario, bench: Bench) -> Lamp:
    assert scenario.lamp_steps
    lamps = {lamp_label(lamp.supply, lamp.channel): lamp for lamp in bench.lamps}
    if not lamps:
        raise InputError(
            "is empty; add the lamp, with a rough curve up to its greatest current", "bench.lamps"
        )
    label = scenario.lamp_steps.lamp or next(iter(lamps))
    if label not in lamps:
        raise InputError(f"{label!r} is no lamp's supply; {suggest(label, lamps)}", "lamp_steps.lamp")
    lamp = lamps[label]
    if lamp.curve_a_w_m2[-1][0] > (most_a := supply_of(bench, lamp.supply).current_range_a(lamp.channel)[1]):
        raise InputError(
            f"goes past the {most_a:g} A that {lamp.supply} may give; end it there or sooner",
            f"bench.lamps.{bench.lamps.index(lamp)}.curve_a_w_m2",
        )
    return lamp


def _board_reporting(bench: Bench, field: str) -> str:
    name = board_name(bench)
    board = bench.devices[name].make_driver()
    if not isinstance(board, Board) or not board.reports(field):
        raise InputError(
            f"does not report {field}; map it, or fit a table with --from", f"bench.devices.{name}"
        )
    return name
