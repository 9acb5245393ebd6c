"""A part of the bench. It has no thread, socket or clock: a runner hands it time and messages."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from hil.errors import FlightCodeError, InputError
from hil.trace.messages import Fault
from hil.trace.topics import Topic
from hil_drivers.clock import MILLISECOND, NEVER
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.signals import Signal

HEARTBEAT_NS = 150 * MILLISECOND

Publish = Callable[[str, Signal], None]  # the topic's owner, and the message


class Component(ABC):
    # The runner sets these before `start`. The clock serves only to time work: no result may depend on it.
    publish: Publish
    clock: Callable[[], int]
    write: Callable[[bytes], None]  # to its port, if it has one
    punctual = False  # whether it is worth a short spin to wake it on time
    gives_way_ns = 0  # for how long its input may wait, so that others who were woken with it go first
    replayable = False  # whether the trace keeps a journal of its inputs

    def __init__(self, name: str, subscriptions: list[Topic]) -> None:
        self.name = name
        self.subscriptions = subscriptions
        self.wake_ns = NEVER  # when `on_wake` is next due
        self.finished = False

    def start(self, now_ns: int) -> None:
        """Called once every subscriber is listening."""
        self.on_wake(now_ns)

    @abstractmethod
    def on_message(self, owner: str, message: Signal, now_ns: int) -> None: ...

    def on_bytes(self, data: bytes, now_ns: int) -> None:
        raise NotImplementedError(f"{self.name} has no port")

    @abstractmethod
    def on_wake(self, now_ns: int) -> None: ...

    @abstractmethod
    def abort(self, fault: Fault, now_ns: int) -> None:
        """End the run for a cause found outside the component."""


def fault_from(error: Exception, source: str) -> Fault:
    if isinstance(error, InputError):
        return Fault(str(error), bad_input=True, key=error.key)
    if isinstance(error, FlightCodeError):
        return Fault(str(error), flight_code=True)
    if isinstance(error, SetupError):
        return Fault(str(error), bad_input=True, key=f"bench.devices.{source}")
    if isinstance(error, DeviceError):
        return Fault(f"{source}: {error}")
    return Fault(f"{source}: internal error: {error!r}")
