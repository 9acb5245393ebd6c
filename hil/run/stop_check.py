"""Read the reference magnetometer after a stop, for supplies that cannot confirm their own."""

import contextlib
import statistics
import time
from typing import Any

from hil.bench.node import NodePlan
from hil.bench.stop_watch import StopWatch
from hil.run.device_lines import DeviceLine, PortLine
from hil_drivers.clock import SECOND
from hil_drivers.driver import Driver
from hil_drivers.errors import DeviceError
from hil_drivers.signals import FieldSample, Vector
from hil_drivers.state import DriverState

_SAMPLES = 5  # whose median counts, so that a spike decides nothing
_DECAY_NS = 3 * SECOND  # the longest that the field is given to return to the room's
_LONGEST_NS = 60 * SECOND
_OPENING_S, _OPENING_PAUSE_S = 2.0, 0.05  # the process that held the port may not have ended yet


def look_on_port(watch: StopWatch, reference: NodePlan) -> None:
    deadline_s = time.monotonic() + _OPENING_S
    while True:
        driver = reference.make_driver()
        try:
            port = driver.open_port(reference.port)
        except DeviceError as error:
            if time.monotonic() >= deadline_s:
                return watch.settle(None, str(error))
            time.sleep(_OPENING_PAUSE_S)
        else:
            with contextlib.closing(port):
                return look(watch, driver, PortLine(port))


def look(watch: StopWatch, driver: Driver[Any], line: DeviceLine) -> None:
    """The driver is never armed."""
    samples: list[Vector] = []
    field_t: Vector | None = None
    end_ns = line.now_ns() + _LONGEST_NS
    driver.connect(line.now_ns())
    try:
        while True:
            while driver.outgoing:
                line.write(driver.outgoing.pop(0))
            if driver.stopped:
                break
            if fresh := [reading.field_t for reading in driver.readings if isinstance(reading, FieldSample)]:
                samples = (samples + fresh)[-_SAMPLES:]
                if len(samples) == _SAMPLES:
                    x, y, z = map(statistics.median, zip(*samples, strict=True))
                    field_t, end_ns = (x, y, z), min(end_ns, line.now_ns() + _DECAY_NS)
            driver.readings.clear()
            done = line.now_ns() >= end_ns or (field_t and watch.is_room(field_t))
            if done and driver.state is not DriverState.STOPPING:
                driver.stop(line.now_ns())
            elif data := line.read(driver.wake_ns if done else min(driver.wake_ns, end_ns)):
                driver.receive(data, line.now_ns())
            elif line.now_ns() >= driver.wake_ns:
                driver.advance(line.now_ns())
    except DeviceError as error:  # the port has gone
        return watch.settle(None, str(error))
    return watch.settle(field_t, str(driver.fault or "it gave too few samples"))
