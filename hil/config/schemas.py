"""JSON Schemas of the files that users write, for editors' completion. Validation proper checks much more."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from hil.config.bench import Bench
from hil.config.campaign import Campaign
from hil.config.devices import Device
from hil.config.loading import FileRole
from hil.job_table import JOBS, scenario_type
from hil_drivers.errors import SetupError
from hil_drivers.registry import driver_names, find_driver


class _WithShorthands(GenerateJsonSchema):
    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        """A value that is rewritten before it is checked may also be written in a shorter form."""
        found = super().function_before_schema(schema)
        if (
            schema["schema"]["type"] in ("model-fields", "model", "function-before")
            or "json_schema_input_schema" in schema
        ):
            return found
        return {"anyOf": [found, {"description": "A shorter form"}]}


def json_schema(kind: FileRole) -> dict[str, Any]:
    if kind == "scenario":
        definitions, references = _definitions([scenario_type(job) for job in JOBS])
        choices = dict(zip(JOBS, references, strict=True))
        for reference in references:
            definition = definitions[reference["$ref"].rpartition("/")[2]]
            definition["required"] = [
                key for key in definition["required"] if key not in ("job", "duration_s")
            ]
        root = _chosen_by("job", choices, usual="magnetic")
    elif kind == "campaign":
        definitions, (root,) = _definitions([Campaign])
    else:
        drivers = _driver_settings()
        definitions, (root, *references) = _definitions([Bench, *drivers.values()])
        common = {
            key: value
            for key, value in definitions[Device.__name__]["properties"].items()
            if key != "settings"
        }
        choices = {}
        for name, reference in zip(drivers, references, strict=True):
            settings = definitions[reference["$ref"].rpartition("/")[2]]
            choices[name] = settings | {"properties": common | settings["properties"]}
        definitions[Device.__name__] = _chosen_by("driver", choices) | {"required": ["driver", "port"]}
    title = f"adcs-hil {kind}"
    return {"$schema": _WithShorthands.schema_dialect, "title": title, **root, "$defs": definitions}


def _definitions(models: list[type[BaseModel]]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    references, top = models_json_schema(
        [(model, "validation") for model in models], schema_generator=_WithShorthands
    )
    return top["$defs"], [references[model, "validation"] for model in models]


def _driver_settings() -> dict[str, type[BaseModel]]:
    found: dict[str, type[BaseModel]] = {}
    for name in driver_names():
        try:
            found[name] = find_driver(name).settings_type
        except SetupError:
            continue  # a broken package of the user's is reported when a bench names it
    return found


def _chosen_by(key: str, choices: dict[str, Any], usual: str | None = None) -> dict[str, Any]:
    cases = [
        {
            "if": {"properties": {key: {"const": name}}, "required": [] if name == usual else [key]},
            "then": schema,
        }
        for name, schema in choices.items()
    ]
    return {"type": "object", "properties": {key: {"enum": list(choices)}}, "allOf": cases}
