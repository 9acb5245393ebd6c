"""Play a board's recorded sensor data into flight software or another board, and compare what it does."""

import contextlib
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec

from hil.bench.plan import board_name
from hil.config.loading import load_bench
from hil.errors import InputError
from hil.job_table import job_for
from hil.jobs.magnetic.link_plan import sensor_sources
from hil.jobs.magnetic.replay.cycles import RecordedCycle, recorded_cycles
from hil.jobs.magnetic.replay.players import FlightPlayer, Player, board_player
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.uplink import board_owns, board_settings
from hil.replay.coverage import name_users_code
from hil.replay.result import Curves, Finding, ReplayResult
from hil.replay.setting import recorded_bench, recorded_scenario, refuse_bench_overrides
from hil.run.user_code import flown_law
from hil.trace.fields import Value, flatten
from hil.trace.reader import Trace
from hil.trace.tolerances import Difference, Tolerance, Tolerances
from hil_drivers.board import Board
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.signals import BoardMode, BoardReading, Uplink

FLIGHT = "flight"

_OUTPUTS = (
    "mode",
    "dipole_a_m2",
    "on_time_s",
    "wheel_torque_n_m",
    "wheel_speed_rad_s",
    "sun_body",
    "attitude",
)
# Our choice. A board has its own clock and works in single precision.
_SHARE_OF_VALUE, _SHARE_OF_RANGE = 0.01, 0.002
_DIRECTION, _WHEEL_SPEED_RAD_S = 0.005, 0.1
_CYCLES_BEFORE, _CYCLES_AFTER = 100, 30  # for the plot

_Values = dict[str, Value]


def play_into(
    path: Path, target: str, overrides: Sequence[str] = (), rules: Sequence[str] = (), uplink: bool = True
) -> Finding:
    """`target` is `flight`, or a bench. Raises DeviceError or FlightCodeError if that fails."""
    trace = Trace(path)
    notes: list[str] = []
    recorded = recorded_scenario(trace, (), [])
    if not isinstance(recorded, MagneticScenario):
        raise InputError(
            f"{path}: is of the {recorded.job} job, in which no board runs a law; leave out --into"
        )
    if recorded.control.runs_on == "host":
        raise InputError(f"{path}: its law ran on the host, which a plain replay covers; leave out --into")
    scenario = recorded_scenario(trace, overrides, notes, flies_board_law=True)
    assert isinstance(scenario, MagneticScenario)
    name = board_name(recorded_bench(trace, ()))
    tolerances = Tolerances(rules, _default_tolerances(recorded))
    if next(recorded_cycles(trace, name, recorded), None) is None:
        raise InputError(f"{path}: does not hold the start of the board's law; use a whole recording")
    flown = (
        flown_law(scenario.control.law)
        if target == FLIGHT
        else job_for(scenario).flown(load_bench(target, overrides), "real-time")
    )
    notices = name_users_code(trace, flown)
    with _player(target, scenario, overrides, uplink) as (player, outputs):
        finding = _compare(trace, recorded_cycles(trace, name, recorded), player, outputs, name, tolerances)
    if player.extra_cycles:
        notes.append(f"the board ran {player.extra_cycles} cycles on a sample that it had already seen")
    finding.result.notes += [*notes, *filter(None, [trace.flaw])]
    finding.result.notices += notices
    finding.result.flown = flown
    return finding


@contextlib.contextmanager
def _player(
    target: str, scenario: MagneticScenario, overrides: Sequence[str], uplink: bool
) -> Iterator[tuple[Player, Sequence[str]]]:
    if target == FLIGHT:
        refuse_bench_overrides(overrides)
        if not uplink:
            raise InputError(
                "--no-uplink: the flight software has no settings of its own; change them with --set"
            )
        yield FlightPlayer(scenario), (*_OUTPUTS, "mode_name")
        return
    bench = load_bench(target, overrides)
    name = board_name(bench)
    driver = bench.devices[name].make_driver()
    if not isinstance(driver, Board):
        raise InputError(f"{name}: its driver must be derived from hil_drivers.Board")
    fields = list(sensor_sources(scenario))
    if lacking := [field for field in fields if not driver.takes_injected(field)]:
        raise InputError(
            f"{name} cannot be sent {', '.join(lacking)}, so no recording can be played into it; map it"
        )
    if not driver.reports("dipole_a_m2"):
        raise InputError(f"{name} does not report dipole_a_m2, so there is nothing to compare; map it")
    driver.uplink = _uplink(scenario, name, driver) if uplink else Uplink()
    try:
        with board_player(driver, name, bench, scenario, fields) as player:
            outputs = [output for output in _OUTPUTS if driver.reports(output)]
            yield player, [*outputs, "mode_name"] if "mode" in outputs else outputs
    except SetupError as error:
        raise InputError(f"{name}: {error}") from None
    except DeviceError as error:
        raise DeviceError(f"{name}: {error}") from None


def _uplink(scenario: MagneticScenario, name: str, board: Board[Any]) -> Uplink:
    settings = board_settings(scenario)
    uplink = Uplink(
        {key: values for key, values in settings.numbers.items() if not board_owns(scenario, key)},
        {key: text for key, text in settings.texts.items() if not board_owns(scenario, key)},
    )
    if refused := [key for key in (*uplink.numbers, *uplink.texts) if not board.takes_setting(key)]:
        raise InputError(f"{name} cannot be sent {', '.join(refused)}; add --no-uplink to let it fly its own")
    return uplink


def _default_tolerances(scenario: MagneticScenario) -> dict[str, Tolerance]:
    spacecraft = scenario.spacecraft
    torque_n_m = spacecraft.wheels.max_torque_n_m if spacecraft.wheels else 0.0
    return {
        "*.dipole_a_m2": Tolerance(
            _SHARE_OF_RANGE * max(spacecraft.torquers.max_dipole_a_m2), _SHARE_OF_VALUE
        ),
        "*.wheel_torque_n_m": Tolerance(_SHARE_OF_RANGE * torque_n_m, _SHARE_OF_VALUE),
        "*.wheel_speed_rad_s": Tolerance(_WHEEL_SPEED_RAD_S, _SHARE_OF_VALUE),
        "*.on_time_s": Tolerance(0.0, _SHARE_OF_VALUE),
        "*.sun_body": Tolerance(_DIRECTION),
        "*.attitude": Tolerance(_DIRECTION),
    }


def _compare(
    trace: Trace,
    cycles: Iterator[RecordedCycle],
    player: Player,
    outputs: Sequence[str],
    name: str,
    tolerances: Tolerances,
) -> Finding:
    recent: deque[tuple[float, _Values, _Values]] = deque(maxlen=_CYCLES_BEFORE + _CYCLES_AFTER)
    first, compared, since, prefix = None, 0, 0, f"{name}.board_reading."
    for cycle in cycles:
        answer = _same_sign(player.play(cycle), cycle.reading)
        if not cycle.comparable:
            continue
        if answer.mode is BoardMode.AUTO:  # code that names no mode
            answer = msgspec.structs.replace(answer, mode=cycle.reading.mode)
        expected, actual = (
            dict(flatten({output: getattr(reading, output) for output in outputs}, prefix))
            for reading in (cycle.reading, answer)
        )
        recent.append((cycle.time_s, expected, actual))
        compared += 1
        for signal, value in expected.items():
            # What the recorded board did not report cannot be expected.
            if not first and value is not None and not tolerances.allow(signal, value, actual.get(signal)):
                first = Difference(round(cycle.time_s, 6), signal, value, actual.get(signal))
        since += first is not None
        if since > _CYCLES_AFTER:
            break
    if not compared:
        raise InputError(f"{trace.path}: holds no two cycles of the board in a row; use a longer recording")
    result = ReplayResult(
        verdict="fail" if first else "pass",
        first_difference=first,
        trace=str(trace.path),
        origin=trace.header.origin,
        compared=compared,
        until_s=round(recent[-1][0], 6),
    )
    if first is None:
        return Finding(result, None)
    points = (
        [
            (time_s, float(v))
            for time_s, *sides in recent
            if isinstance(v := sides[side].get(first.signal), int | float)
        ]
        for side in (0, 1)
    )
    return Finding(result, Curves(first.signal, *points))


def _same_sign(answer: BoardReading, recorded: BoardReading) -> BoardReading:
    """A quaternion and its negative are one attitude."""
    ours, theirs = answer.attitude, recorded.attitude
    if ours and theirs and sum(a * b for a, b in zip(ours, theirs, strict=True)) < 0:
        return msgspec.structs.replace(answer, attitude=tuple(-part for part in ours))
    return answer
