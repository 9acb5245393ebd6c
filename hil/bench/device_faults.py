"""Injected faults of a device or its link. They act inside its node, so they work on hardware too.

Nothing that goes out is ever altered or cut: one lost character could turn 0.5 A into 5 A. A message that is
hit is lost whole. Once the node is stopping, every fault is lifted.
"""

import math
import random
from collections import deque

import msgspec

from hil.bench.sensor_faults import SensorFault, Values
from hil.trace.messages import InjectedFault
from hil_drivers.clock import NEVER, SECOND, nanoseconds
from hil_drivers.signals import AttitudeSample, FieldSample, Reading, SetAxes, SetCurrent, Signal, Vector
from hil_drivers.vn100.rotations import multiply


class DeviceFaults:
    def __init__(self) -> None:
        self._active: dict[int, InjectedFault] = {}
        self._sensors: dict[int, SensorFault] = {}
        self._random = random.Random(0)
        self._late: deque[tuple[int, bytes]] = deque()
        self._jammed_at_rad: dict[str, float] = {}

    @property
    def over(self) -> bool:
        return not (self._active or self._late)

    @property
    def wake_ns(self) -> int:
        return self._late[0][0] if self._late else NEVER

    def change(self, fault: InjectedFault) -> None:
        self._active.pop(fault.number, None)
        self._sensors.pop(fault.number, None)
        self._jammed_at_rad.pop(fault.target, None)
        if fault.active:
            self._active[fault.number] = fault
            self._random.seed(f"{fault.seed} {fault.number}")
            if fault.kind in ("stuck", "bias", "spike", "silent"):
                self._sensors[fault.number] = SensorFault(fault)

    def receive(self, data: bytes, now_ns: int) -> None:
        """Take bytes from the port; `arrived` gives what is left of them, when it is due."""
        due_ns, chance = now_ns, self._random.random
        for fault in self._active.values():
            if fault.kind == "bus-off":
                return
            if fault.kind == "lose":
                data = bytes(byte for byte in data if chance() >= fault.share)
            elif fault.kind == "corrupt":
                data = bytes(
                    byte ^ 1 << int(8 * chance()) if chance() < fault.share else byte for byte in data
                )
            elif fault.kind == "delay":
                due_ns += nanoseconds(fault.delay_s)
        if data:
            self._late.append((due_ns, data))

    def arrived(self, now_ns: int) -> bytes | None:
        return self._late.popleft()[1] if self._late and self._late[0][0] <= now_ns else None

    def loses(self, message: bytes) -> bool:
        return any(
            fault.kind == "bus-off" or self._random.random() >= (1 - fault.share) ** len(message)
            for fault in self._active.values()
            if fault.kind in ("bus-off", "lose", "corrupt")
        )

    def hamper(self, command: Signal) -> Signal:
        for fault in self._active.values():
            if fault.kind == "voltage-limit" and isinstance(command, SetCurrent):
                current_a = max(-fault.current_a, min(fault.current_a, command.current_a))
                command = msgspec.structs.replace(command, current_a=current_a)
            elif fault.kind == "jam" and isinstance(command, SetAxes):
                axis, positions = fault.target, command.position_rad
                if axis in positions:
                    positions = positions | {axis: self._jammed_at_rad.setdefault(axis, positions[axis])}
                command = SetAxes(command.speed_rad_s | {axis: 0.0}, positions)
        return command

    def spoil(self, reading: Reading) -> Reading | None:
        for fault in self._sensors.values():
            time_s = reading.time_ns / SECOND
            if isinstance(reading, FieldSample):
                if (field_t := fault.apply(reading.field_t, time_s)) is None:
                    return None
                reading = msgspec.structs.replace(reading, field_t=field_t)
            elif isinstance(reading, AttitudeSample):
                if (
                    values := fault.apply((*reading.attitude, *(reading.rate_rad_s or ())), time_s, _turn)
                ) is None:
                    return None
                reading = msgspec.structs.replace(reading, attitude=values[:4], rate_rad_s=values[4:] or None)
        return reading


def _turn(values: Values, rotation_rad: Vector) -> Values:
    """An attitude, and the rate after it, with an error about the body's axes."""
    angle = math.hypot(*rotation_rad)
    x, y, z = (component * math.sin(angle / 2) / (angle or 1.0) for component in rotation_rad)
    attitude = values[0], values[1], values[2], values[3]
    return (*multiply(attitude, (x, y, z, math.cos(angle / 2))), *values[4:])
