"""Whether a board's mapping suits the scenario, in the ways that only a mapping can fail to."""

from collections.abc import Mapping

from hil.errors import InputError
from hil.jobs.magnetic.schema import MagneticScenario
from hil_drivers.mapped.mapping import FIELD_NAMES, BoardMapping, BoundMapping


def check_mapping(
    scenario: MagneticScenario, name: str, mapping: BoardMapping, sources: Mapping[str, str]
) -> None:
    """`sources` says which sensors in use are stimulated and which injected, by their fields in `Inject`."""
    key, on_board = f"bench.devices.{name}", scenario.control.runs_on == "board"
    if on_board and mapping.commands.stop and not mapping.commands.start:
        raise InputError("has no `start` for the board's own law; add one", f"{key}.commands")
    wiring = BoundMapping(mapping)
    _check_counts(scenario, wiring, key)
    by_source = {
        source: {
            sensor: injection.conversion
            for sensor, injection in wiring.injects.items()
            if sources.get(FIELD_NAMES[sensor]) == source
        }
        for source in ("injected", "stimulated")
    }
    sent = [
        *wiring.actuates.values(),
        *wiring.uplinks.values(),
        *(by_source["injected"].values() if on_board else ()),
    ]
    messages = {message for conversion in sent for message in conversion.messages}
    messages |= {command.message for command in (*wiring.commands.values(), *wiring.user_commands.values())}
    for sensor, conversion in by_source["stimulated"].items():
        if messages.intersection(conversion.messages):
            raise InputError(
                "is stimulated, but shares a message that must be sent, and would go out as zero; "
                "inject it too, or give it a message of its own",
                f"{key}.injects.{sensor}",
            )


def _check_counts(scenario: MagneticScenario, wiring: BoundMapping, key: str) -> None:
    sun_sensors, wheels = scenario.spacecraft.sun_sensors, scenario.spacecraft.wheels
    sections = {
        "reports": {name: report.conversion for name, report in wiring.reports.items()},
        "injects": {name: injection.conversion for name, injection in wiring.injects.items()},
        "actuates": wiring.actuates,
    }
    for section, conversions in sections.items():
        for name, conversion in conversions.items():
            if name == "sun_sensors" and sun_sensors:
                count, parts = len(sun_sensors.normals), "sun sensors; name one for each of its `normals`"
            elif name.startswith("wheel_") and wheels:
                count, parts = len(wheels.axes), "wheels; name one for each"
            else:
                continue
            if len(conversion.slots) != count:
                raise InputError(
                    f"names {len(conversion.slots)}, but the scenario has {count} {parts}",
                    f"{key}.{section}.{name}.signals",
                )
