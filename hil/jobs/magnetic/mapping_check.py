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
    if sun_sensors := scenario.spacecraft.sun_sensors:
        for section, given in (
            ("reports", mapping.reports.sun_sensors),
            ("injects", mapping.injects.sun_sensors),
        ):
            if given and len(given.signals) != len(sun_sensors.normals):
                raise InputError(
                    f"names {len(given.signals)}, but the scenario has {len(sun_sensors.normals)} sun "
                    "sensors; name one for each of its `normals`",
                    f"{key}.{section}.sun_sensors.signals",
                )
    wiring = BoundMapping(mapping)
    by_source = {
        source: {
            sensor: c for sensor, c in wiring.injects.items() if sources.get(FIELD_NAMES[sensor]) == source
        }
        for source in ("injected", "stimulated")
    }
    sent = [
        *wiring.actuates.values(),
        *wiring.uplinks.values(),
        *(by_source["injected"].values() if on_board else ()),
    ]
    messages = {message for conversion in sent for message in conversion.messages}
    messages |= {command.message for command in wiring.commands.values()}
    for sensor, conversion in by_source["stimulated"].items():
        if messages.intersection(conversion.messages):
            raise InputError(
                "is stimulated, but shares a message that must be sent, and would go out as zero; "
                "inject it too, or give it a message of its own",
                f"{key}.injects.{sensor}",
            )
