"""The life cycle that every driver shares. Drivers do no I/O and read no clock.

The owner hands a driver the time, received bytes and commands, then empties `outgoing` into the port
and takes `readings`. The same driver therefore runs on a cable, against a twin in lockstep, or on
recorded bytes.

A protocol is written as a script: a generator that yields the time at which it next needs to run. It is
also resumed whenever bytes or a command arrive, so it must check what it was waiting for.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Generator
from typing import Any, ClassVar, Generic, TypeVar

from hil_drivers.clock import NEVER
from hil_drivers.errors import DeviceError
from hil_drivers.ports import Port, SerialPort
from hil_drivers.settings import SerialSettings, Settings
from hil_drivers.signals import Reading, Signal
from hil_drivers.state import DriverState

Result = TypeVar("Result")
SettingsT = TypeVar("SettingsT", bound=Settings)
Script = Generator[int, None, Result]

# Looked up once: in Python 3.11 an enum's member takes as long to find as a function to call.
_READY, _ARMED = DriverState.READY, DriverState.ARMED
_STOPPED = (DriverState.SAFE, DriverState.UNCONFIRMED)


def wait_for(clock: Callable[[], int], condition: Callable[[], object], timeout_ns: int) -> Script[bool]:
    deadline = clock() + timeout_ns
    while not condition():
        if clock() >= deadline:
            return False
        yield deadline
    return True


class Driver(ABC, Generic[SettingsT]):
    """One device, or one bus of devices, behind one port. Once stopped, it stays stopped."""

    settings_type: ClassVar[type[Settings]]
    accepts: ClassVar[tuple[type[Signal], ...]] = ()
    gives: ClassVar[tuple[type[Reading], ...]] = ()
    needs_port: ClassVar[bool] = True  # if not, a bench file may leave `port` out
    interlock: ClassVar[bool] = False  # takes part in every run of its bench, whatever the job

    def __init__(self, settings: SettingsT) -> None:
        self.settings = settings
        self.state = DriverState.NEW
        self.identity = ""
        self.fault: DeviceError | None = None  # the first one
        self.counters: Counter[str] = Counter()  # faults survived, by kind
        self.left_running = False  # it has no way to be stopped, and its bench file accepts that
        self.stale_ns = 0  # how long its owner waits for a reading, if that is known
        self.rules_version = 2  # 1 in the replay of a trace of 0.1.0: send and check only what that did
        self.outgoing: list[bytes] = []
        self.readings: list[Reading] = []
        self.now_ns = 0
        self.wake_ns = NEVER
        self._script: Script[None] | None = None

    def open_port(self, port: str) -> Port:
        """Open the kind of port that this driver needs. Raises SetupError."""
        assert isinstance(self.settings, SerialSettings)
        return SerialPort(port, self.settings)

    @property
    def reading_age_s(self) -> float:
        """How old its newest reading gets in normal use; zero if that is far less than a second."""
        return 0.0

    @property
    def reads_back(self) -> bool:
        """Whether its readings come from the device. If not, the guard lists its outputs as unwatched."""
        return bool(self.gives)

    @property
    def time_to_safe_s(self) -> float:
        """The longest from `stop` until the device has acted on it, over a working link.

        Currents then still decay, and wheels run down. The default allows for a few short messages.
        """
        return 0.25 if self.accepts else 0.0

    @property
    def stopped(self) -> bool:
        return self.state in _STOPPED

    @property
    def armed(self) -> bool:
        return self.state is _ARMED

    def connect(self, now_ns: int) -> None:
        if self.state is DriverState.NEW:
            self.state = DriverState.CONNECTING
            self._script = self._connect_and_serve()
            self.advance(now_ns)

    def arm(self, now_ns: int) -> None:
        """Allow outputs to be switched on."""
        if self.state is _READY:
            self.state = _ARMED
            self.advance(now_ns)

    def command(self, command: Signal, now_ns: int) -> None:
        """Ignored unless armed, so that no old set-point lies in wait."""
        if self.state is _ARMED:
            self._handle(self._accept, command, now_ns)

    def receive(self, data: bytes, now_ns: int) -> None:
        self._handle(self._decode, data, now_ns)

    def advance(self, now_ns: int) -> None:
        """Call at `wake_ns`, or at any other time."""
        self.now_ns = now_ns
        if self._script is None:
            return
        try:
            self.wake_ns = next(self._script)
        except StopIteration:
            self._finish(DriverState.SAFE)
        except DeviceError as error:
            if self.state is DriverState.STOPPING:
                self.fault = self.fault or error
                self._finish(DriverState.UNCONFIRMED)
            else:
                self.fail(error, now_ns)
        except BaseException as error:
            if self.state is not DriverState.STOPPING:
                raise
            # A script that has raised ends at its next step, which would pass for a confirmation.
            self.fault = self.fault or DeviceError(f"internal error in its stop: {error!r}")
            self._finish(DriverState.UNCONFIRMED)
            if not isinstance(error, Exception):
                raise

    def stop(self, now_ns: int) -> None:
        """Go to the safe state. Works unconnected too, to take over a port whose owner has died."""
        if self.state is not DriverState.STOPPING and not self.stopped:
            self.state = DriverState.STOPPING
            self._script = self._shut_down()
            self.advance(now_ns)

    def fail(self, error: DeviceError, now_ns: int) -> None:
        self.fault = self.fault or error
        self.stop(now_ns)

    @abstractmethod
    def _connect(self) -> Script[str]:
        """Identify and set up the device with its outputs off; return its identity."""

    @abstractmethod
    def _serve(self) -> Script[None]:
        """Take readings for ever and, while `armed`, send the newest set-point."""

    @abstractmethod
    def _shut_down(self) -> Script[None]:
        """Send the stop before the first yield, then confirm it or raise DeviceError, in bounded time."""

    @abstractmethod
    def _decode(self, data: bytes) -> None:
        """Take received bytes, split anywhere."""

    def _accept(self, command: Signal) -> None:
        """Keep a command for `_serve`; raise DeviceError if it is not finite or is over a limit."""
        raise DeviceError(f"takes no {type(command).__name__} command")

    def _sleep(self, duration_ns: int) -> Script[None]:
        deadline = self.now_ns + duration_ns  # not through wait_for: a supply sleeps after every command
        while self.now_ns < deadline:
            yield deadline

    def _wait_for(self, condition: Callable[[], object], timeout_ns: int) -> Script[bool]:
        return wait_for(lambda: self.now_ns, condition, timeout_ns)

    def _connect_and_serve(self) -> Script[None]:
        self.identity = yield from self._connect()
        self.state = _READY
        yield from self._serve()
        raise DeviceError("the driver stopped serving")

    def _handle(self, handler: Callable[[Any], None], argument: object, now_ns: int) -> None:
        self.now_ns = now_ns
        try:
            handler(argument)
        except DeviceError as error:
            self.fail(error, now_ns)
        self.advance(now_ns)

    def _finish(self, state: DriverState) -> None:
        self.state, self._script, self.wake_ns = state, None, NEVER
