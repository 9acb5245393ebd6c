"""What Lichtblick and Foxglove ask of a JSON Schema, and a check of a whole file by the mcap library."""

import json

import jsonschema
from mcap.reader import make_reader

SCALARS = ("boolean", "string", "number", "integer")


def assert_viewer_accepts(schema):
    assert schema["type"] == "object"
    for name, field in schema["properties"].items():
        assert not field.keys() & {"oneOf", "anyOf", "$ref"}, name
        inner = field["items"] if field["type"] == "array" else field
        assert inner.get("contentEncoding") in ((None, "base64") if inner is field else (None,)), name
        if inner["type"] not in SCALARS:
            assert_viewer_accepts(inner)


def assert_declared(schema, content):
    if isinstance(content, dict):
        for key, value in content.items():
            assert_declared(schema["properties"][key], value)
    elif isinstance(content, list):
        for item in content:
            assert_declared(schema["items"], item)


def assert_opens_in_a_viewer(path, every=1):
    """`every` thins the messages that are validated; each channel's first is always among them."""
    validators = {}
    with path.open("rb") as file:
        for index, (schema, channel, message) in enumerate(make_reader(file).iter_messages()):
            if channel.id not in validators:
                assert_viewer_accepts(json.loads(schema.data))
                validators[channel.id] = jsonschema.Draft7Validator(json.loads(schema.data))
            elif index % every:
                continue
            validators[channel.id].validate(json.loads(message.data))
            assert_declared(validators[channel.id].schema, json.loads(message.data))
    assert validators
