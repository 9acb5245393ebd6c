"""Whether a bench can run a magnetic scenario, and what its devices and guard must then do."""

from msgspec.structs import replace

from hil.bench.drives import platform_limits, rig_limits
from hil.bench.plan import (
    Plan,
    attitude_sensor_name,
    board_name,
    field_limits,
    make_plan,
    supply_of,
)
from hil.config.bench import Bench
from hil.errors import InputError
from hil.jobs.magnetic.lamps import BRIGHTEST_SUN_W_M2, LampMixer
from hil.jobs.magnetic.link_plan import board_driver, check_link, injected_signals, sensor_sources, uplink_for
from hil.jobs.magnetic.mapping_check import check_mapping
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.torquer_check import NOT_VERIFIED
from hil.notices import notice
from hil_drivers.mapped.mapping import BoardMapping

_REPORT_DELAY_S = 0.05  # on the line, and in a USB adapter
_OR_THE_TORQUERS = "; if those are sound, test the torquers with `hil polarity`"


def plan(scenario: MagneticScenario, bench: Bench) -> Plan:
    board = board_name(bench)
    driver = board_driver(bench)
    _check_stimuli(scenario, bench)
    check_link(scenario, board, driver)
    if isinstance(driver.settings, BoardMapping):
        check_mapping(
            scenario,
            board,
            driver.settings,
            sensor_sources(scenario) | dict.fromkeys(injected_signals(scenario, driver), "injected"),
        )
    used, limits = [board], []
    for lamp in bench.lamps:
        used += [lamp.supply, *([lamp.shutter.device] if lamp.shutter else [])]
    if bench.board_mount == "floating":
        sensor, rig = attitude_sensor_name(bench), rig_limits(bench)
        used.append(sensor)
        limits += platform_limits(sensor, rig.max_tilt_deg, rig.max_rate_deg_s)
    if cage := bench.cage:
        used += [*cage.coil_devices, *([cage.reference] if cage.reference else [])]
        limits += [replace(limit, remedy=limit.remedy + _OR_THE_TORQUERS) for limit in field_limits(bench)]
    if scenario.rules_version > 1 and not (cage and cage.reference):
        notice(f"The torquers were {NOT_VERIFIED}: the bench has no `cage.reference` magnetometer.")
    age_s = 1 / scenario.control.rate_hz + _REPORT_DELAY_S
    uplinks, lit = {board: uplink_for(scenario, board, driver)}, scenario.spacecraft.sun_sensors
    needs_lamps = lit is not None and lit.source == "stimulated"
    return make_plan(bench, used, limits, uplinks, {board: age_s}, needs_lamps)


def _check_stimuli(scenario: MagneticScenario, bench: Bench) -> None:
    spacecraft, floating = scenario.spacecraft, bench.board_mount == "floating"
    if spacecraft.magnetometer.source == "stimulated" and not bench.cage:
        raise _cannot_stimulate("magnetometer", "the bench has no `cage`")
    if spacecraft.gyro.source == "stimulated" and not floating:
        raise _cannot_stimulate("gyro", "a board fixed in the cage does not turn")
    if floating and not bench.cage:
        raise InputError(
            "a floating board needs a `cage` for its torquers to push against", "bench.board_mount"
        )
    if floating and spacecraft.wheels:
        raise InputError(
            "a floating board's wheel momentum is not measured; remove them, or fix the board",
            "spacecraft.wheels",
        )
    for index, lamp in enumerate(bench.lamps):
        if lamp.curve_a_w_m2[-1][0] > (
            most_a := supply_of(bench, lamp.supply).current_range_a(lamp.channel)[1]
        ):
            raise InputError(
                f"goes past the {most_a:g} A that {lamp.supply} may give; end it there or sooner",
                f"bench.lamps.{index}.curve_a_w_m2",
            )
    if not spacecraft.sun_sensors or spacecraft.sun_sensors.source != "stimulated":
        return
    if not bench.lamps:
        raise _cannot_stimulate("sun_sensors", "the bench has no `lamps`")
    if floating and bench.lamps[0].brightest_w_m2 < BRIGHTEST_SUN_W_M2:
        raise _cannot_stimulate(
            "sun_sensors", f"the lamp gives less than the sun's {BRIGHTEST_SUN_W_M2:g} W/m²"
        )
    if not floating and len(bench.lamps) == 1:
        raise _cannot_stimulate("sun_sensors", "one lamp cannot move the sun round a board that is fixed")
    if not floating:
        LampMixer(bench.lamps, spacecraft.sun_sensors).check_reach()


def _cannot_stimulate(sensor: str, reason: str) -> InputError:
    return InputError(
        f"cannot be stimulated, since {reason}; make it `injected`, or use another bench",
        f"spacecraft.{sensor}.source",
    )
