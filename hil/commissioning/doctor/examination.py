"""Connect to one device as a run would, listen for a moment and stop it. It is never armed."""

import contextlib
import statistics
from collections.abc import Callable
from typing import Any

from hil.commissioning.doctor.findings import DeviceFinding
from hil.run.device_lines import DeviceLine
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.driver import Driver
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.state import DriverState

_LISTENING_NS = 1500 * MILLISECOND
_PATIENCE_NS = 30 * SECOND  # with a user's driver that never gives up


class Examination:
    def __init__(self, driver: Driver[Any], line: DeviceLine) -> None:
        self._driver = driver
        self._line = line
        self._sent = self._received = 0
        self._asked_ns: int | None = None
        self._answered_ns: int | None = None
        self._round_trips_ns: list[int] = []

    def carry_out(self, finding: DeviceFinding) -> None:
        driver, line = self._driver, self._line
        try:
            driver.connect(line.now_ns())
            self._serve(lambda: driver.state is DriverState.READY, _PATIENCE_NS)
            self._end_exchange()
            if driver.state is DriverState.READY:
                self._listen(finding)
            elif not driver.fault:
                driver.fail(
                    DeviceError("did not finish connecting; check its power and cable"), line.now_ns()
                )
        finally:
            driver.stop(line.now_ns())
            self._serve(lambda: False, _PATIENCE_NS)
        finding.identity, finding.counters = driver.identity, dict(driver.counters)
        if driver.fault:
            finding.status = "refused" if isinstance(driver.fault, SetupError) else "silent"
            finding.problem = str(driver.fault)

    def _listen(self, finding: DeviceFinding) -> None:
        # Only while it connects does every driver wait for each answer, so only those are round trips.
        if trips_ms := [trip_ns / MILLISECOND for trip_ns in self._round_trips_ns]:
            finding.round_trip_ms = round(statistics.median(trips_ms), 1)
            finding.round_trip_max_ms = round(max(trips_ms), 1)
        driver, began_ns = self._driver, self._line.now_ns()
        self._sent = self._received = 0
        driver.readings.clear()
        self._serve(lambda: False, _LISTENING_NS)
        elapsed_ns = max(self._line.now_ns() - began_ns, 1)
        if driver.gives:
            finding.readings_hz = round(len(driver.readings) * SECOND / elapsed_ns, 1)
        if byte_ns := getattr(driver.settings, "byte_ns", 0):
            finding.load_percent = round(100 * max(self._sent, self._received) * byte_ns / elapsed_ns, 1)

    def _serve(self, done: Callable[[], bool], longest_ns: int) -> None:
        driver, line = self._driver, self._line
        end_ns = line.now_ns() + longest_ns
        while True:
            try:
                while driver.outgoing:
                    self._send(driver.outgoing.pop(0))
                if driver.stopped or done() or line.now_ns() >= end_ns:
                    return
                if data := line.read(min(driver.wake_ns, end_ns)):
                    self._received, self._answered_ns = self._received + len(data), line.now_ns()
                    driver.receive(data, line.now_ns())
                elif line.now_ns() >= driver.wake_ns:
                    driver.advance(line.now_ns())
            except DeviceError as error:  # the port has gone
                driver.fail(error, line.now_ns())
                with contextlib.suppress(DeviceError):
                    while driver.outgoing:
                        line.write(driver.outgoing.pop(0))
                return

    def _send(self, data: bytes) -> None:
        self._end_exchange()
        self._sent, self._asked_ns = self._sent + len(data), self._line.now_ns()
        self._line.write(data)

    def _end_exchange(self) -> None:
        if self._asked_ns is not None and self._answered_ns is not None:
            self._round_trips_ns.append(self._answered_ns - self._asked_ns)
        self._asked_ns = self._answered_ns = None
