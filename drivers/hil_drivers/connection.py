"""A driver on its port, with blocking calls: for scripts that need no bench."""

import contextlib
import time
from collections.abc import Callable
from typing import Any, Self

from hil_drivers.clock import NEVER, nanoseconds
from hil_drivers.driver import Driver
from hil_drivers.errors import DeviceError
from hil_drivers.ports import read_within
from hil_drivers.signals import Reading, Signal
from hil_drivers.state import DriverState


class Connection:
    """Connects on entering a `with` block, and reaches the safe state on leaving it, however it is left.

    The device is served only during calls, and no guard watches it: if the process is killed, a supply
    stays on.
    """

    def __init__(self, driver: Driver[Any], port: str) -> None:
        self._driver = driver
        self._port = driver.open_port(port)

    def __enter__(self) -> Self:
        try:
            self._driver.connect(time.monotonic_ns())
            self._serve(lambda: self._driver.state is DriverState.READY)
            self._raise_fault()
        except BaseException:
            with contextlib.suppress(DeviceError):
                self.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def command(self, command: Signal) -> None:
        """Arm the device and send it a command."""
        self._driver.arm(time.monotonic_ns())
        self._driver.command(command, time.monotonic_ns())
        self._serve(lambda: True)
        self._raise_fault()

    def read(self, duration_s: float) -> list[Reading]:
        """Serve the device for this long, and return the readings since the last call."""
        self._serve(lambda: False, time.monotonic_ns() + nanoseconds(duration_s))
        self._raise_fault()
        readings = self._driver.readings.copy()
        self._driver.readings.clear()
        return readings

    def close(self) -> None:
        """Raises DeviceError if the device did not confirm its safe state."""
        try:
            self._driver.stop(time.monotonic_ns())
            self._serve(lambda: False)
        finally:
            self._port.close()
        if self._driver.state is DriverState.UNCONFIRMED:
            raise DeviceError(f"the safe state is not confirmed: {self._driver.fault}")

    def _raise_fault(self) -> None:
        if self._driver.fault:
            raise self._driver.fault

    def _serve(self, done: Callable[[], bool], end_ns: int = NEVER) -> None:
        driver = self._driver
        while True:
            while driver.outgoing:
                self._port.write(driver.outgoing.pop(0))
            now_ns = time.monotonic_ns()
            if driver.stopped or (driver.state is not DriverState.STOPPING and (done() or now_ns >= end_ns)):
                return
            if data := read_within(self._port, min(driver.wake_ns, end_ns) - now_ns):
                driver.receive(data, time.monotonic_ns())
            else:
                driver.advance(time.monotonic_ns())
