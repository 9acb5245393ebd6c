"""Schemas and messages in the plain form that MCAP viewers accept.

A viewer gives each field one type, and knows no null. So a null is stored under a key of its own, and the
reader puts it back. Both ways work on the bytes, which is quick and keeps every message exact.
"""

import copy
import re
from typing import Any

import msgspec

from hil_drivers.signals import Signal

Schema = dict[str, Any]

NULL_SUFFIX, LIST_SUFFIX = "_is_null", "_with_null"

_TYPES = {bool: "boolean", int: "number", float: "number", str: "string"}
_KEPT = ("type", "title", "description", "contentEncoding", "enum", "minItems", "maxItems")
# A whole string is matched first, so that nothing inside one is taken for a null.
_NULLS = re.compile(rb'("(?:[^"\\]|\\.)*)"(?::(null|\[[^]["{]*null[^]["{]*\]))?')
_LISTS = re.compile(rb'_with_null":"(\[[^]["{]*null[^]["{]*\])"')


def hide_nulls(payload: bytes) -> bytes:
    """`"a":null` becomes `"a_is_null":true`, and `"b":[1,null]` becomes `"b_with_null":"[1,null]"`."""
    if not (nulls := payload.count(b"null")):
        return payload
    if nulls == payload.count(b'":null') and not payload.count(b'\\"'):
        return payload.replace(b'":null', b'_is_null":true')
    return _NULLS.sub(_hidden, payload)


def _hidden(found: re.Match[bytes]) -> bytes:
    key, value = found.groups()
    if value is None:
        return found[0]
    return key + (b'_is_null":true' if value == b"null" else b'_with_null":"%b"' % value)


def restore_nulls(stored: bytes) -> bytes:
    if b'_null":' not in stored:
        return stored
    payload = stored.replace(b'_is_null":true', b'":null')
    return _LISTS.sub(rb'":\1', payload) if b"_with_null" in payload else payload


def json_schema(signal_type: type[Signal]) -> Schema:
    return plain_schema(msgspec.json.schema(signal_type))


def plain_schema(schema: Schema) -> Schema:
    """Without references, choices of types or tuples. No field is required, since any number may be NaN."""
    definitions = schema.get("$defs", {})

    def simplify(node: Schema) -> Schema:
        if "$ref" in node:
            return simplify(definitions[node["$ref"].rpartition("/")[2]])
        plain = {key: node[key] for key in _KEPT if key in node}
        if choices := _choices(node):
            return simplify(next(choice for choice in choices if choice.get("type") != "null")) | plain
        if "enum" in plain:
            plain["type"] = _TYPES[type(plain["enum"][0])]
        if plain.get("type") == "array":
            plain["items"] = simplify(_item(node))
        elif plain.setdefault("type", "object") == "object":
            plain["properties"] = {}
            for key, field in node.get("properties", {}).items():
                plain["properties"] |= {key: simplify(field)} | _stand_ins(key, field)
            if isinstance(values := node.get("additionalProperties"), dict):
                plain["additionalProperties"] = simplify(values)
        return plain

    return simplify(schema)


def _choices(node: Schema) -> list[Schema]:
    return list(node.get("anyOf") or node.get("oneOf") or ())


def _item(array: Schema) -> Schema:
    return dict(array["prefixItems"][0] if "prefixItems" in array else array.get("items", {}))


def _stand_ins(key: str, field: Schema) -> dict[str, Schema]:
    """The keys that `hide_nulls` can make of this field."""
    found = {}
    if {"type": "null"} in _choices(field):
        found[key + NULL_SUFFIX] = {"type": "boolean"}
    if any({"type": "null"} in _choices(_item(choice)) for choice in _choices(field) or [field]):
        found[key + LIST_SUFFIX] = {"type": "string"}
    return found


def has_free_keys(schema: Schema) -> bool:
    """Whether messages choose some of their own keys, as the names of axes or of telemetry."""
    inner = [*schema.get("properties", {}).values(), *([schema["items"]] if "items" in schema else [])]
    return "additionalProperties" in schema or any(map(has_free_keys, inner))


def add_fields(schema: Schema, content: Any) -> bool:
    """Declare each field of a stored message that `schema` lacks. True if there was one."""
    added = False
    if isinstance(content, list) and schema.get("items", {}).get("type") == "object":
        for item in content:
            added |= add_fields(schema["items"], item)
    elif isinstance(content, dict) and (properties := schema.get("properties")) is not None:
        for key, value in content.items():
            if key not in properties:
                free = schema.get("additionalProperties")
                stands_in = isinstance(value, bool | str) and key.endswith((NULL_SUFFIX, LIST_SUFFIX))
                properties[key] = copy.deepcopy(free) if free and not stands_in else _schema_of(value)
                added = True
            if type(value) in (dict, list):
                added |= add_fields(properties[key], value)
    return added


def _schema_of(value: Any) -> Schema:
    if isinstance(value, list):
        return {"type": "array", "items": _schema_of(value[0] if value else 0.0)}
    return {"type": _TYPES[type(value)]} if type(value) in _TYPES else {"type": "object", "properties": {}}
