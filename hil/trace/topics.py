"""Topics are `/owner/kind`: a device's or process's name, then the message's type in snake case."""

import functools
import re

import msgspec

from hil.job_table import JOBS, job_file
from hil.trace import findings, messages
from hil_drivers import signals
from hil_drivers.signals import Signal

# Raised when a message changes in a way that older readers would misread.
SCHEMA_VERSION = 2

Topic = tuple[str, type[Signal]]


def _kind(signal_type: type[Signal]) -> str:
    snake_case = re.sub(r"(?<!^)(?=[A-Z])", "_", signal_type.__name__).lower()
    return getattr(signal_type, "topic_kind", snake_case)


@functools.cache
def _types() -> dict[str, type[Signal]]:
    return {
        _kind(found): found
        for module in (signals, messages, findings, *(job_file(job, "messages") for job in JOBS))
        for found in vars(module).values()
        if isinstance(found, type) and issubclass(found, Signal)
    }


@functools.cache
def topic_name(owner: str, signal_type: type[Signal]) -> str:
    return f"/{owner}/{_kind(signal_type)}"


@functools.cache
def parse_topic(name: str) -> Topic:
    _, owner, kind = name.split("/")
    return owner, _types()[kind]


def owner_of_state(signal_type: type[Signal]) -> str:
    """Of what a simulation records."""
    return messages.BOARD if signal_type is messages.BoardTelemetry else messages.HOST


encode = msgspec.json.Encoder().encode


@functools.cache
def _decoder(signal_type: type[Signal]) -> msgspec.json.Decoder[Signal]:
    return msgspec.json.Decoder(signal_type)


def decode(signal_type: type[Signal], payload: bytes) -> Signal:
    return _decoder(signal_type).decode(payload)
