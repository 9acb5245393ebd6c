"""Check a document against its schema, and put the first fault into words."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hil.errors import InputError
from hil.readers.document import Document, Key, dotted
from hil_drivers.settings import Settings

if TYPE_CHECKING:
    from hil_drivers.driver import SettingsT

FORMAT_VERSION = 1

_EXPECTED = {
    "float_type": "a number",
    "float_parsing": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text (put it in quotes)",
    "tuple_type": "a list, such as [1, 2, 3]",
    "list_type": "a list, such as [1, 2, 3]",
    "dict_type": "a section of `key: value` lines",
    "model_type": "a section of `key: value` lines",
    "model_attributes_type": "a section of `key: value` lines",
    "greater_than": "more than {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "less than {lt:g}",
    "less_than_equal": "at most {le:g}",
    "literal_error": "{expected}",
    "too_long": "a list of at most {max_length}",
    "too_short": "a list of at least {min_length}",
}


def validate(schema: type[SettingsT], document: Document) -> SettingsT:
    version = document.data.get("version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise fault_at(
            document, ("version",), f"is {version}, newer than this program reads; upgrade adcs-hil"
        )
    # A heading whose lines are all commented out is as good as left out.
    unfilled = [
        name
        for name, field in schema.model_fields.items()
        if field.default in ("", (), {}) or isinstance(field.default, Settings)
    ]
    data = {key: value for key, value in document.data.items() if value is not None or key not in unfilled}
    try:
        return schema.model_validate(data, context={"folder": document.folder})
    except ValidationError as error:
        first = error.errors()[0]
        key = _given_key(first, document.data)
        raise fault_at(document, key, describe(first)) from None


def fault_at(document: Document, key: Key, problem: str) -> InputError:
    return InputError(f"{document.place(key)}: {dotted(key) or 'the file'} {problem}")


def _given_key(error: ErrorDetails, data: Any) -> Key:
    """The error's location without the steps that pydantic adds for unions and expanded shorthands."""
    key: list[str | int] = []
    for position, step in enumerate(error["loc"]):
        if (isinstance(data, dict) and step in data) or (isinstance(data, list) and step in range(len(data))):
            key.append(step)
            data = data[step]  # type: ignore[index]
        elif isinstance(data, dict) and position == len(error["loc"]) - 1 and step != "[key]":
            key.append(step)
    return tuple(key)


def describe(error: ErrorDetails) -> str:
    kind, given = error["type"], error["input"]
    if kind == "missing":
        return (
            "has too few items; add the rest" if isinstance(error["loc"][-1], int) else "is missing; add it"
        )
    if kind == "value_error":
        return error["msg"].removeprefix("Value error, ")
    shown = "empty" if given is None else repr(given)
    shown = shown if len(shown) <= 60 else f"{shown[:57]}..."
    if kind not in _EXPECTED:
        return f"is {shown}, which does not fit: {error['msg']}"
    problem = f"is {shown}, but must be {_EXPECTED[kind].format(**error.get('ctx', {}))}"
    if kind == "tuple_type" and isinstance(given, dict) and any(str(key).isdigit() for key in given):
        return "is not a list in the file, so a number picks no item of it; give the whole list, in brackets"
    if not isinstance(given, str):
        return problem
    if kind in ("float_type", "int_type", "literal_error") and re.fullmatch(
        r"[-+]?\d+(\.\d*)?(e[-+]?\d+)?", given
    ):
        problem += ", without quotes" if "'" not in error.get("ctx", {}).get("expected", "") else ""
    elif kind == "float_type" and given.lstrip("+-")[:1].isdigit():
        problem += ", with a decimal point and no unit: the unit is the one in the key's name"
    elif kind in ("model_type", "dict_type") and ":" in given:
        problem += ", with a space after each colon"
    return problem
