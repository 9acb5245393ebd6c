"""What goes over a board's link in a scenario, and whether the link can carry it."""

from typing import Any

import msgspec

from hil.bench.plan import board_name
from hil.config.bench import Bench
from hil.config.faults import SENSOR_KINDS, PlannedFault
from hil.errors import InputError
from hil.jobs.magnetic.faults import TORQUERS, sensor_key
from hil.jobs.magnetic.readings import ECHOED
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors import SENSORS
from hil.jobs.magnetic.sensors.sensor import Sensor
from hil.jobs.magnetic.uplink import board_owns, board_settings
from hil.notices import notice
from hil_drivers.board import Board
from hil_drivers.signals import Uplink


def board_driver(bench: Bench) -> Board[Any]:
    name = board_name(bench)
    driver = bench.devices[name].make_driver()
    if not isinstance(driver, Board):
        raise InputError("its driver must be derived from hil_drivers.Board", f"bench.devices.{name}")
    return driver


def sensor_sources(scenario: MagneticScenario) -> dict[str, str]:
    """Whether each sensor in use is stimulated or injected, by its usual signals."""
    return {signal: each.source for each in scenario.sensors_in_use.values() for signal in each.link_signals}


def signals_to_send(scenario: MagneticScenario, sensor: Sensor, board: Board[Any]) -> list[str]:
    """Of one sensor: those that the link asks for, or else its usual ones. The host's law gets all."""
    if scenario.control.runs_on == "host":
        return list(sensor.counts)
    return [signal for signal in sensor.counts if board.asks_for(signal)] or list(sensor.link_signals)


def injected_signals(scenario: MagneticScenario, board: Board[Any]) -> list[str]:
    """Whatever the law needs, the scenario asks for, or the link maps."""
    control, in_use, signals = scenario.control, scenario.sensors_in_use, []
    on_host = control.runs_on == "host"
    for key, sensor in scenario.spacecraft.fitted().items():
        wanted = signals_to_send(scenario, sensor, board)
        is_mapped = scenario.rules_version > 1 and not on_host and any(map(board.asks_for, wanted))
        # A board keeps its own time unless it is told to do otherwise.
        may_read = key in control.flown_law.also_reads and key != "clock"
        if sensor.source == "injected" and (
            key in in_use or is_mapped or (may_read and (on_host or all(map(board.takes_injected, wanted))))
        ):
            signals += wanted
    return signals


def check_link(scenario: MagneticScenario, name: str, board: Board[Any]) -> None:
    control, spacecraft = scenario.control, scenario.spacecraft
    on_host = control.runs_on == "host"
    for key, sensor in scenario.sensors_in_use.items():
        for signal in signals_to_send(scenario, sensor, board):
            if on_host and sensor.source == "stimulated" and not board.reports(signal):
                raise InputError(
                    f"the host runs the law, but {name} does not report {signal}; map it", f"spacecraft.{key}"
                )
            if not on_host and sensor.source == "injected" and not board.takes_injected(signal):
                remedy = (
                    "map it, or stimulate the sensor" if signal in ECHOED else "map it, or remove the sensor"
                )
                raise InputError(
                    f"is injected, but {name} cannot be sent {signal}; {remedy}", f"spacecraft.{key}"
                )
    for key, kind in SENSORS.items():
        has = spacecraft.fitted()[key].counts if key in spacecraft.fitted() else {}
        if not on_host and (
            lacking := [each for each in kind.signals if board.asks_for(each) and each not in has]
        ):
            notice(f"{name} takes {' and '.join(lacking)}, which this spacecraft lacks; none was sent")
    carries = board.takes_actuation if on_host else board.reports
    wheels = (
        "wheel_speed_rad_s"
        if carries("wheel_speed_rad_s") and not carries("wheel_torque_n_m")
        else "wheel_torque_n_m"
    )
    for field in ("dipole_a_m2", *([wheels] if spacecraft.wheels else [])):
        if not carries(field):
            problem = (
                f"cannot be commanded {field}; map it"
                if on_host
                else f"does not report {field}; map it, or run the law on the host"
            )
            raise InputError(f"is {control.runs_on}, but {name} {problem}", "control.runs_on")
        if field == "wheel_speed_rad_s" and spacecraft.wheels and not spacecraft.wheels.inertia_kg_m2:
            raise InputError(
                f"is missing; {name} commands its wheels by speed", "spacecraft.wheels.inertia_kg_m2"
            )
    if on_host and control.torquer_duty < 1 and not board.takes_actuation("on_time_s"):
        raise InputError(f"{name} cannot be commanded an on-time; map it, or set 1", "control.torquer_duty")
    if not on_host and any(command.mode for command in control.commands) and not board.takes_modes():
        raise InputError(f"{name} cannot be sent a mode; map one, or remove them", "control.commands")


def check_spacecraft_fault(scenario: MagneticScenario, bench: Bench, fault: PlannedFault, key: str) -> None:
    name, board = board_name(bench), board_driver(bench)
    if fault.target in TORQUERS and bench.board_mount == "floating":
        raise InputError("a floating board's torquers really turn it, so the bench cannot fail one", key)
    if fault.kind in SENSOR_KINDS and scenario.control.runs_on == "board":
        sensor = scenario.spacecraft.fitted()[sensor_key(fault.target)]
        if not all(map(board.takes_injected, signals_to_send(scenario, sensor, board))):
            raise InputError(f"a faulty sensor is injected, but {name} cannot be sent it; map it", key)


def uplink_for(scenario: MagneticScenario, name: str, board: Board[Any]) -> Uplink:
    settings = board_settings(scenario)
    if scenario.control.runs_on == "host":
        # Such a board needs no more than its pace and its limits, and keeps its own if it takes none.
        wanted = [setting for setting in ("rate_hz", "max_dipole") if board.takes_setting(setting)]
    elif scenario.control.is_own_law:
        wanted = [setting for setting in settings.numbers if board.takes_setting(setting)]
    else:
        wanted = [*settings.numbers, *settings.texts]
    wanted = [setting for setting in wanted if not board_owns(scenario, setting)]
    if refused := [setting for setting in wanted if not board.takes_setting(setting)]:
        raise InputError(
            f"{name} cannot be sent {', '.join(refused)}, so the scenario's values would not apply; if the "
            f"board has its own, say so with `board_owns: [{', '.join(refused)}]` or `board_owns: [all]`",
            "control",
        )
    uplink = Uplink(
        {setting: values for setting, values in settings.numbers.items() if setting in wanted},
        {setting: text for setting, text in settings.texts.items() if setting in wanted},
    )
    return _with_needs(uplink, scenario, board) if scenario.rules_version > 1 else uplink


def _with_needs(uplink: Uplink, scenario: MagneticScenario, board: Board[Any]) -> Uplink:
    """What the run will send, so that the board can refuse it before anything is armed."""
    spacecraft, control = scenario.spacecraft, scenario.control
    if control.runs_on == "host":
        wheels = {"wheel_torque_n_m": len(spacecraft.wheels.axes)} if spacecraft.wheels else {}
        return msgspec.structs.replace(uplink, actuates={"dipole_a_m2": 3, **wheels})
    counts = {signal: count for each in spacecraft.fitted().values() for signal, count in each.counts.items()}
    return msgspec.structs.replace(
        uplink,
        injects={signal: counts[signal] for signal in injected_signals(scenario, board)},
        commands=tuple(dict.fromkeys(command.send for command in control.commands if command.send)),
    )
