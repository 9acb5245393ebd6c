"""`control.believed`: values that the controller is given in place of the truth."""

from typing import Any

from pydantic import Field, JsonValue, field_validator

from hil_drivers.settings import Settings, error_at

# Of each section, the keys that say the same thing in different forms.
ALTERNATIVE_KEYS = {
    "orbit": {"tle", "tle_file", "elements", "ephemeris_file", "ephemeris"},
    "move": {"waypoints", "file"},
}
_OF_THE_RUN = ("version", "rules_version", "job", "name", "description", "duration_s", "seed", "host")
_OF_THE_TEST = ("faults", "requirements")


class ControlSettings(Settings):
    """What every job's `control` section has."""

    law_settings: dict[str, JsonValue] = Field(default={}, description="For a law of your own")
    believed: dict[str, JsonValue] = Field(
        default={}, description="Keys of the scenario, with the values that the controller is given"
    )

    @field_validator("believed")
    @classmethod
    def _are_about_the_vehicle(cls, believed: dict[str, JsonValue]) -> dict[str, JsonValue]:
        for section, keys in believed.items():
            if section in (*_OF_THE_RUN, *_OF_THE_TEST, "control"):
                raise error_at((section,), "is nothing that a controller could be wrong about; remove it")
            if isinstance(keys, dict) and (files := keys.keys() & {"tle_file", "file"}):
                raise error_at((section, min(files)), "cannot name a file here; write out its values")
        return believed


def with_beliefs(scenario: dict[str, Any], believed: dict[str, Any]) -> dict[str, Any]:
    scenario = {key: value for key, value in scenario.items() if key not in _OF_THE_TEST}
    for section, forms in ALTERNATIVE_KEYS.items():
        if isinstance(believed.get(section), dict) and forms & believed[section].keys():
            scenario[section] = {
                key: value for key, value in scenario.get(section, {}).items() if key not in forms
            }
    result: dict[str, Any] = _merged(scenario, believed)
    return result | {"control": result["control"] | {"believed": {}}}


def _merged(truth: Any, belief: Any) -> Any:
    """Sections are merged key by key. A list is replaced whole, unless its entries are named by number."""
    if isinstance(belief, dict) and isinstance(truth, dict):
        return truth | {key: _merged(truth.get(key), value) for key, value in belief.items()}
    if (
        isinstance(belief, dict)
        and isinstance(truth, list)
        and belief.keys() <= set(map(str, range(len(truth))))
    ):
        return [_merged(item, belief.get(str(index), item)) for index, item in enumerate(truth)]
    return belief
