"""Find the signals that a scenario's requirements name, and refuse those that no run could give."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hil.bench.requirement_tally import RequirementTally, Scaled
from hil.config.requirements import Mode, Requirement
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.trace.messages import (
    BOARD,
    GUARD,
    HOST,
    OPERATOR,
    BoardTelemetry,
    FieldComparison,
    HostStatus,
    NodeStatus,
)
from hil.trace.sources import SignalSource, find_source, split_unit
from hil.trace.topics import Topic
from hil_drivers import signals
from hil_drivers.settings import suggest
from hil_drivers.units import convert, is_pure_number

if TYPE_CHECKING:
    from hil.config.bench import Bench

_OF_ANY_DEVICE: list[type[signals.Signal]] = [NodeStatus]
_OF_ANY_DEVICE += [k for k in vars(signals).values() if isinstance(k, type) and issubclass(k, signals.Signal)]


def make_tallies(
    scenario: Scenario, bench: Bench | None, mode: Mode, outlined: bool
) -> dict[int, RequirementTally]:
    """By place in the scenario's list. Raises InputError."""
    tallies = {}
    for index, requirement in enumerate(scenario.requirements):
        if requirement.signal is None:
            continue
        key, applies = f"requirements.{index}", mode in requirement.modes
        wired = bench if applies else None
        source = _source(requirement.signal, scenario, wired, f"{key}.signal")
        condition = None
        if when := requirement.condition:
            condition = _condition(when.signal, scenario, wired, f"{key}.while.signal")
        duration_s = scenario.ticks / scenario.host.rate_hz
        signal = _scaled(source, requirement, key)
        if applies:
            tallies[index] = RequirementTally(requirement, signal, condition, duration_s, outlined)
    return tallies


def _source(name: str, scenario: Scenario, bench: Bench | None, key: str) -> SignalSource:
    topics: list[Topic] = [*job_for(scenario).plotted, (HOST, HostStatus), (BOARD, BoardTelemetry)]
    owner = name.partition(".")[0]
    if bench:
        for device_name, device in bench.devices.items():
            kinds: list[type[signals.Signal]] = [
                *device.driver_type.gives,
                *device.driver_type.accepts,
                NodeStatus,
            ]
            topics += [(device_name, kind) for kind in kinds]
    elif owner not in (HOST, GUARD, OPERATOR):  # any bench may have a device of this name
        topics += [(owner, kind) for kind in _OF_ANY_DEVICE]
    return find_source(name, topics, key)


def _scaled(source: SignalSource, requirement: Requirement, key: str) -> Scaled:
    own, wanted = source.unit or "1", requirement.unit
    if wanted is None:
        return Scaled(source, 1.0, own)
    try:
        return Scaled(source, 1 / convert(1.0, wanted, own), wanted)
    except ValueError as error:
        if requirement.statistic == "settling" and wanted == "s":  # the unit of the limit, not of `within`
            return Scaled(source, 1.0, own)
        if source.is_telemetry and (source.unit is None or is_pure_number(wanted)):
            return Scaled(source, 1.0, wanted)  # only the flight code knows
        raise InputError(f"{error}; give a unit of that kind, such as {own}", f"{key}.unit") from None


def _condition(name: str, scenario: Scenario, bench: Bench | None, key: str) -> Scaled:
    """A signal, or a figure that a fault's `when` can name, which is a field of the state in another unit."""
    if "." in name:
        source = _source(name, scenario, bench, key)
        return Scaled(source, 1.0, source.unit or "1")
    if name == "field_error_ut" and name in scenario.watched_signals:
        return Scaled(SignalSource((HOST, FieldComparison), ("error_ut",)), 1.0, "uT")
    state_type, (quantity, unit) = job_for(scenario).state_type, split_unit(name)
    fields = {split_unit(field)[0]: field for field in state_type.__struct_fields__}
    field = fields.get(quantity) or (fields.get("angle") if quantity == "attitude_error" else None)
    if name not in scenario.watched_signals or field is None:
        raise InputError(f"is no signal of this job; {suggest(name, scenario.watched_signals)}", key)
    source = SignalSource((HOST, state_type), (field,))
    return Scaled(source, convert(1.0, source.unit or "1", unit or "1"), unit or "1")
