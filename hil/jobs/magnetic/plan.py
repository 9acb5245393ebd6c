"""Whether a bench can run a magnetic scenario, and what its devices and guard must then do."""

from typing import Any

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
from hil.config.faults import PlannedFault
from hil.errors import InputError
from hil.jobs.magnetic.faults import TORQUERS
from hil.jobs.magnetic.lamps import BRIGHTEST_SUN_W_M2, LampMixer
from hil.jobs.magnetic.mapping_check import check_mapping
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors import SENSORS
from hil.jobs.magnetic.uplink import board_owns, board_settings
from hil_drivers.board import Board
from hil_drivers.mapped.mapping import BoardMapping
from hil_drivers.signals import Uplink

_REPORT_DELAY_S = 0.05  # on the line, and in a USB adapter


def plan(scenario: MagneticScenario, bench: Bench) -> Plan:
    board = board_name(bench)
    driver = bench.devices[board].make_driver()
    if not isinstance(driver, Board):
        raise InputError("its driver must be derived from hil_drivers.Board", f"bench.devices.{board}")
    _check_stimuli(scenario, bench)
    _check_link(scenario, board, driver)
    if isinstance(driver.settings, BoardMapping):
        check_mapping(scenario, board, driver.settings, sensor_sources(scenario))
    used, limits = [board], []
    for lamp in bench.lamps:
        used += [lamp.supply, *([lamp.shutter.device] if lamp.shutter else [])]
    if bench.board_mount == "floating":
        sensor, rig = attitude_sensor_name(bench), rig_limits(bench)
        used.append(sensor)
        limits += platform_limits(sensor, rig.max_tilt_deg, rig.max_rate_deg_s)
    if cage := bench.cage:
        used += [*cage.coil_devices, *([cage.reference] if cage.reference else [])]
        limits += field_limits(bench)
    age_s = 1 / scenario.control.rate_hz + _REPORT_DELAY_S
    uplinks, lit = {board: _uplink(scenario, board, driver)}, scenario.spacecraft.sun_sensors
    needs_lamps = lit is not None and lit.source == "stimulated"
    return make_plan(bench, used, limits, uplinks, {board: age_s}, needs_lamps)


def sensor_sources(scenario: MagneticScenario) -> dict[str, str]:
    """Whether each sensor that the law reads is stimulated or injected, by its signal."""
    return {sensor.signal: sensor.source for sensor in scenario.sensors_in_use.values()}


def check_spacecraft_fault(scenario: MagneticScenario, bench: Bench, fault: PlannedFault, key: str) -> None:
    name = board_name(bench)
    board = bench.devices[name].make_driver()
    assert isinstance(board, Board)
    if fault.target in TORQUERS:
        if bench.board_mount == "floating":
            raise InputError("a floating board's torquers really turn it, so the bench cannot fail one", key)
    elif scenario.control.runs_on == "board" and not board.takes_injected(SENSORS[fault.target].signal):
        raise InputError(f"a faulty sensor is injected, but {name} cannot be sent it; map it", key)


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


def _check_link(scenario: MagneticScenario, name: str, board: Board[Any]) -> None:
    on_host = scenario.control.runs_on == "host"
    for sensor_key, sensor in scenario.sensors_in_use.items():
        field, source, key = sensor.signal, sensor.source, f"spacecraft.{sensor_key}"
        if on_host and source == "stimulated" and not board.reports(field):
            raise InputError(f"the host runs the law, but {name} does not report {field}; map it", key)
        if not on_host and source == "injected" and not board.takes_injected(field):
            raise InputError(
                f"is injected, but {name} cannot be sent {field}; map it, or stimulate the sensor", key
            )
    for field in ("dipole_a_m2", *(["wheel_torque_n_m"] if scenario.spacecraft.wheels else [])):
        if on_host and not board.takes_actuation(field):
            raise InputError(f"is host, but {name} cannot be commanded {field}; map it", "control.runs_on")
        if not on_host and not board.reports(field):
            raise InputError(
                f"is board, but {name} does not report {field}; map it, or run the law on the host",
                "control.runs_on",
            )
    if on_host and scenario.control.torquer_duty < 1 and not board.takes_actuation("on_time_s"):
        raise InputError(f"{name} cannot be commanded an on-time; map it, or set 1", "control.torquer_duty")
    if not on_host and scenario.control.commands and not board.takes_modes():
        raise InputError(f"{name} cannot be sent a mode; map one, or remove them", "control.commands")


def _uplink(scenario: MagneticScenario, name: str, board: Board[Any]) -> Uplink:
    settings = board_settings(scenario)
    if scenario.control.runs_on == "host":
        # Such a board needs no more than its pace and its limits, and keeps its own if it takes none.
        wanted = [setting for setting in ("rate_hz", "max_dipole") if board.takes_setting(setting)]
    else:
        wanted = [*settings.numbers, *settings.texts]
    wanted = [setting for setting in wanted if not board_owns(scenario, setting)]
    if refused := [setting for setting in wanted if not board.takes_setting(setting)]:
        raise InputError(
            f"{name} cannot be sent {', '.join(refused)}, so the scenario's values would not apply; if the "
            f"board has its own, say so with `board_owns: [{', '.join(refused)}]` or `board_owns: [all]`",
            "control",
        )
    if "tle_line_1" in wanted and scenario.orbit.lines is None:
        raise InputError("the board is sent its orbit as a TLE; give `tle` or `tle_file`", "orbit.elements")
    return Uplink(
        {setting: values for setting, values in settings.numbers.items() if setting in wanted},
        {setting: text for setting, text in settings.texts.items() if setting in wanted},
    )
