"""Topics are `/owner/kind`: a device's or process's name, then the message's type in snake case."""

import functools
import re

import msgspec

from hil.bench.sensor_faults import InjectedFault
from hil.jobs.arm.messages import ArmState
from hil.jobs.cage.messages import CoilCurrents, LampStep
from hil.jobs.cmg.messages import RigState
from hil.jobs.magnetic.messages import SpacecraftState
from hil.trace import messages
from hil.trace.phase_point import PhasePoint
from hil_drivers import signals
from hil_drivers.signals import Signal

# Raised when a message changes in a way that older readers would misread.
SCHEMA_VERSION = 1

Topic = tuple[str, type[Signal]]


def _kind(signal_type: type[Signal]) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", signal_type.__name__).lower()


_JOB_TYPES = (SpacecraftState, RigState, ArmState, PhasePoint, CoilCurrents, LampStep)
_TYPES: dict[str, type[Signal]] = {
    _kind(found): found
    for found in (*vars(signals).values(), *vars(messages).values(), InjectedFault, *_JOB_TYPES)
    if isinstance(found, type) and issubclass(found, Signal)
}


@functools.cache
def topic_name(owner: str, signal_type: type[Signal]) -> str:
    return f"/{owner}/{_kind(signal_type)}"


@functools.cache
def parse_topic(name: str) -> Topic:
    _, owner, kind = name.split("/")
    return owner, _TYPES[kind]


encode = msgspec.json.Encoder().encode


@functools.cache
def _decoder(signal_type: type[Signal]) -> msgspec.json.Decoder[Signal]:
    return msgspec.json.Decoder(signal_type)


def decode(signal_type: type[Signal], payload: bytes) -> Signal:
    return _decoder(signal_type).decode(payload)
