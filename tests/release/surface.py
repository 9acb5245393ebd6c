"""Describes the public surface as facts, each a name and a value, and finds what a later one breaks."""

import ast
import dataclasses
import enum
import importlib
import inspect
import json
import textwrap
import typing
from types import SimpleNamespace

import pydantic
import typer

from hil.cli.main import app
from hil.testing import plugin
from hil.testing.bench import RunningBench
from tests.release.frozen import hil

MODULES = ("hil", "hil.flight", "hil.flight.steering", "hil.trace", "hil_drivers")
# Private by name, but a user's own driver defines or calls them.
DRIVER_HOOKS = {"_connect", "_serve", "_shut_down", "_decode", "_accept", "_sleep", "_wait_for"}
# Parts of a schema that may let in more than they did, but not less.
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def breaks(old, new):
    """One line for each fact of `old` that `new` does not honour."""
    found = []
    for name, was in old.items():
        now, aspect = new.get(name), name.rpartition(" ")[2]
        if aspect in LOWER_BOUNDS:
            kept = now is None or now <= was
        elif aspect in UPPER_BOUNDS:
            kept = now is None or now >= was
        elif name not in new:
            found.append(f"{name}: is gone")
            continue
        elif aspect == "requires":
            kept = set(now) <= set(was)
        elif aspect == "forms":  # the required keys of each form that a section may take
            kept = all(any(set(form) <= set(given) for form in now) for given in was)
        elif aspect == "order":
            kept = now[: len(was)] == was
        elif aspect == "has":
            kept = set(now) >= set(was)
            was, now = sorted(set(was) - set(now)), "missing"
        else:
            kept = now == was
        if not kept:
            found.append(f"{name}: was {was}, is {now}")
    return found


def python_names():
    facts = {}
    for module in map(importlib.import_module, MODULES):
        facts[f"{module.__name__} has"] = sorted(module.__all__)
        for name in module.__all__:
            facts |= describe(f"{module.__name__}.{name}", getattr(module, name))
    return facts


def describe(name, thing):
    if inspect.isfunction(thing):
        return _call(name, thing)
    if isinstance(thing, enum.EnumType):
        return {f"{name}.{member.name} value": member.value for member in thing}
    return _class(name, thing) if inspect.isclass(thing) else {}


def _call(name, function):
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        f"{name}() order": [p.name for p in named if p.kind is not p.KEYWORD_ONLY],
        f"{name}() has": [p.name for p in named if p.kind is not p.POSITIONAL_ONLY]
        + [p.kind.name for p in parameters if p not in named],
        f"{name}() requires": [p.name for p in named if p.default is p.empty],
    } | {f"{name}({p.name}) default": repr(p.default) for p in named if p.default is not p.empty}


def _class(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in ("hil", "hil_drivers")]
    fields = [
        *getattr(cls, "__struct_fields__", ()),
        *getattr(cls, "_fields", ()),
        *([field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else ()),
    ]
    members = {
        member
        for base in own
        for member in (*fields, *vars(base), *inspect.get_annotations(base), *_set_on_self(base))
        if not member.startswith(("_", "model_"))
        or member in {*DRIVER_HOOKS, "__enter__", "__exit__", "__iter__"}
    }
    public = {n for module in MODULES for n in importlib.import_module(module).__all__}
    facts = {
        f"{name} has": sorted(members),
        f"{name} bases has": [
            b.__name__ for b in cls.__mro__[1:] if b.__name__ in public or b.__module__ == "builtins"
        ],
        f"{name} subclass requires": sorted(getattr(cls, "__abstractmethods__", ())),
    }
    if fields:
        facts[f"{name} fields order"] = fields
    if issubclass(cls, pydantic.BaseModel):  # its signature changes when it is first used
        facts |= _call(name, lambda **data: None)
    elif fields or any("__init__" in vars(base) for base in own):
        facts |= _call(name, cls)
    for member in sorted(members):
        if inspect.isroutine(method := getattr(cls, member, None)):
            facts |= _call(f"{name}.{member}", method)
    return facts


def _set_on_self(cls):
    if "__init__" not in vars(cls) or dataclasses.is_dataclass(cls):
        return []
    return [
        node.attr
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls.__init__))))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    ]


def commands(name="hil", command=None):
    command = command or typer.main.get_command(app)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    # An argument is known by its place, since nobody types its name.
    labels = {f"#{place}": p for place, p in enumerate(arguments, 1)} | {p.opts[0]: p for p in options}
    flags = [flag for p in options for flag in (*p.opts, *p.secondary_opts)]
    facts = {
        f"{name} has": flags + command.context_settings.get("help_option_names", []),
        f"{name} requires": [label for label, p in labels.items() if p.required],
    }
    for label, p in labels.items():
        takes = "nothing" if getattr(p, "is_flag", False) else "many" if p.multiple or p.nargs < 0 else "one"
        facts[f"{name} {label} takes"] = takes
        if p.default is not None and takes != "nothing":
            facts[f"{name} {label} default"] = str(getattr(p.default, "value", p.default))
        if isinstance(choices := p.type_descriptor.annotation, enum.EnumType):
            facts[f"{name} {label} choices has"] = [choice.value for choice in choices]
        elif typing.get_origin(choices) is typing.Literal:
            facts[f"{name} {label} choices has"] = list(typing.get_args(choices))
    for word, child in getattr(command, "commands", {}).items():
        facts |= commands(f"{name} {word}", child)
    return facts


def pytest_plugin():
    options, settings, markers = [], [], []
    parser = SimpleNamespace(
        getgroup=lambda *_, **__: parser,
        addoption=lambda *flags, **_: options.extend(flags),
        addini=lambda name, *_, **__: settings.append(name),
    )
    plugin.pytest_addoption(parser)
    plugin.pytest_configure(
        SimpleNamespace(
            addinivalue_line=lambda _, line: markers.append(line.partition(":")[0].partition("(")[0]),
            getoption=lambda *_: None,
        )
    )
    fixtures = [name for name in dir(plugin) if name.startswith("hil_")]
    # Only the plugin makes a bench, so how it is made is not public.
    bench = {k: v for k, v in describe("hil_bench", RunningBench).items() if not k.startswith("hil_bench(")}
    return bench | {
        "options has": options,
        "settings has": settings,
        "markers has": markers,
        "fixtures has": fixtures,
    }


def file_keys():
    facts = {}
    for kind in ("scenario", "bench", "campaign"):
        schema = hil(f"schema {kind}")[1]
        _keys(kind, schema, schema.get("$defs", {}), facts, ())
    return facts


def _keys(path, node, definitions, facts, within):
    """By the path in the file, since the names of a schema's definitions are those of private classes."""
    if not isinstance(node, dict):
        return
    if reference := node.get("$ref"):
        if reference not in within:
            _keys(path, definitions[reference.rpartition("/")[2]], definitions, facts, (*within, reference))
        return
    properties = node.get("properties", {})
    for tag in ("job", "driver", "distribution", "kind", "law"):
        if "const" in properties.get(tag, {}):
            label = f"<{properties[tag]['const']}>"
            path = path.removesuffix(label) + label
            break
    if properties:
        facts[f"{path} has"] = sorted({*properties, *facts.get(f"{path} has", ())})
        facts.setdefault(f"{path} forms", []).append(sorted(node.get("required", ())))
    if "enum" in node:
        facts[f"{path} values has"] = sorted({*map(str, node["enum"]), *facts.get(f"{path} values has", ())})
    for bound in {*LOWER_BOUNDS, *UPPER_BOUNDS} & set(node):
        loosest = min if bound in LOWER_BOUNDS else max
        facts[f"{path} {bound}"] = loosest(node[bound], facts.get(f"{path} {bound}", node[bound]))
    for key, child in properties.items():
        # A section's default grows with its keys, whose own defaults are pinned.
        default = child.get("default") if isinstance(child, dict) else None
        if default is not None and "{" not in json.dumps(default):
            facts.setdefault(f"{path}.{key} default has", []).append(json.dumps(default))
        _keys(f"{path}.{key}", child, definitions, facts, within)
    for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
        _keys(path, child, definitions, facts, within)
    for child in (node.get("then"), node.get("else")):
        _keys(path + _condition(node), child, definitions, facts, within)
    others = node.get("patternProperties", {}).values()
    for child in (node.get("items"), node.get("additionalProperties"), *node.get("prefixItems", ()), *others):
        _keys(f"{path}.*", child, definitions, facts, within)


def _condition(node):
    tags = node.get("if", {}).get("properties", {}).values()
    return "".join(f"<{tag['const']}>" for tag in tags if "const" in tag)


PARTS = {"python": python_names, "commands": commands, "pytest": pytest_plugin, "files": file_keys}
