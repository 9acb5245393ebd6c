"""The cage job's ticks: play a field, drive test currents, or step a lamp."""

import math
from abc import abstractmethod
from collections import deque

import numpy as np

from hil.bench.cage_control import CageControl
from hil.bench.coil_demand import calibrated_cage, the_cage
from hil.bench.coils import Coils
from hil.bench.host import Loop
from hil.config.bench import Bench
from hil.jobs.cage.messages import CoilCurrents, LampStep
from hil.jobs.cage.plan import current_profile_a, stepped_lamp
from hil.jobs.cage.profiles import Profile, field_profile_ut
from hil.jobs.cage.schema import CageScenario
from hil.maths.types import ZERO, Vector, as_vector
from hil.trace.messages import HOST, FieldComparison
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.signals import FieldSample, SetCurrent, SetRelay, Signal

LAMP_LEVELS = 20

_SETTLE_S = 1.5  # at the first field, before time zero
_LEAD_IN_S = 0.5  # a profile that can be continued backwards already moves this long before time zero
_MOST_WAITING = 256


def make_loop(scenario: CageScenario, bench: Bench) -> Loop:
    if scenario.lamp_steps:
        return LampLoop(scenario, bench)
    field_ut = field_profile_ut(scenario)
    return FieldLoop(scenario, bench, field_ut) if field_ut else CurrentLoop(scenario, bench)


class _CoilLoop(Loop):
    def __init__(self, scenario: CageScenario, bench: Bench) -> None:
        cage, rate_hz = the_cage(bench), scenario.host.rate_hz
        self._coils = Coils(bench)
        self._reference = cage.reference
        self.subscriptions = [
            *self._coils.subscriptions,
            *([(cage.reference, FieldSample)] if cage.reference else []),
        ]
        self._hold_ns = nanoseconds(0.999 * math.ceil(rate_hz / cage.rate_hz - 1e-9) / rate_hz)
        self._arrived: deque[FieldSample] = deque(maxlen=_MOST_WAITING)
        self._due_ns = 0
        self._settled_ns: int | None = None
        self._peak_a: float | None = None

    @abstractmethod
    def _currents_a(self, time_s: float) -> Vector: ...

    def on_reading(self, device: str, reading: Signal, now_ns: int) -> None:
        if isinstance(reading, FieldSample):
            self._arrived.append(reading)
        else:
            self._coils.on_reading(device, reading, now_ns)

    def check(self, now_ns: int) -> bool:
        return bool(self._arrived) or self._reference is None

    def prepare(self, now_ns: int) -> bool:
        if self._settled_ns is None or (self._coils.reversing and self._settled_ns - now_ns > SECOND):
            self._settled_ns = now_ns + nanoseconds(_SETTLE_S)
        left_s = (self._settled_ns - now_ns) / SECOND
        self.activity = "settling" if left_s > 0 else "running"
        if left_s > 0:
            self._drive(-min(left_s, _LEAD_IN_S), now_ns)
        return left_s <= 0

    def tick(self, time_s: float, now_ns: int) -> None:
        if currents_a := self._drive(time_s, now_ns):
            self._peak_a = max(self._peak_a or 0.0, *map(abs, currents_a))
            self.publish(HOST, CoilCurrents(time_s, now_ns, currents_a, self._coils.reversing))

    def metrics(self) -> dict[str, float | None]:
        return {"peak_current_a": self._peak_a}

    def figures(self) -> dict[str, float]:
        return {}

    def _drive(self, time_s: float, now_ns: int) -> Vector | None:
        if now_ns < self._due_ns:
            return None
        self._due_ns, currents_a = now_ns + self._hold_ns, self._currents_a(time_s)
        for device, command in self._coils.drive(currents_a, now_ns):
            self.publish(device, command)
        return currents_a


class CurrentLoop(_CoilLoop):
    """It judges nothing: the currents and the reference's samples in the trace are fitted afterwards."""

    def __init__(self, scenario: CageScenario, bench: Bench) -> None:
        super().__init__(scenario, bench)
        self._profile_a = current_profile_a(scenario, bench)

    def _currents_a(self, time_s: float) -> Vector:
        return as_vector(self._profile_a(np.array([time_s]))[0])


class FieldLoop(_CoilLoop):
    def __init__(self, scenario: CageScenario, bench: Bench, profile_ut: Profile) -> None:
        super().__init__(scenario, bench)
        self._profile_ut = profile_ut
        self._control = CageControl(calibrated_cage(bench), bench, scenario.host.rate_hz)
        self._control.currents_a(ZERO)  # compiles
        self._held_t: Vector | None = None
        self._error_ut: float | None = None
        self._worst_ut = self._sum_of_squares_ut2 = 0.0
        self._count = 0

    def tick(self, time_s: float, now_ns: int) -> None:
        super().tick(time_s, now_ns)
        while self._arrived:
            sample = self._arrived.popleft()
            if (taken_s := time_s + (sample.time_ns - now_ns) / SECOND) >= 0:
                self._compare(taken_s, sample.field_t)

    def hold_field(self, field_t: Vector | None) -> None:
        self._held_t = field_t

    def metrics(self) -> dict[str, float | None]:
        if not self._count:
            return super().metrics()
        rms_ut = math.sqrt(self._sum_of_squares_ut2 / self._count)
        return super().metrics() | {"field_error_rms_ut": rms_ut, "field_error_max_ut": self._worst_ut}

    def figures(self) -> dict[str, float]:
        return {} if self._error_ut is None else {"field_error_ut": self._error_ut}

    def _wanted_t(self, time_s: float) -> Vector:
        return self._held_t or as_vector(self._profile_ut(np.array([time_s]))[0] * 1e-6)

    def _currents_a(self, time_s: float) -> Vector:
        return as_vector(self._control.currents_a(self._wanted_t(time_s + self._control.look_ahead_s)))

    def _trim(self, time_s: float, shortfall_t: Vector) -> None:
        self._control.trim(time_s, shortfall_t)

    def _compare(self, time_s: float, measured_t: Vector) -> None:
        wanted_t = self._wanted_t(time_s)
        if not self._coils.reversing:
            self._trim(time_s, as_vector(np.subtract(wanted_t, measured_t)))
        self._error_ut = error_ut = math.dist(wanted_t, measured_t) * 1e6
        self._worst_ut = max(self._worst_ut, error_ut)
        self._sum_of_squares_ut2 += error_ut**2
        self._count += 1
        self.publish(HOST, FieldComparison(time_s, wanted_t, measured_t, error_ut))


class LampLoop(Loop):
    """It warms the lamp at full current and then steps down, so that the lamp is warm at every level."""

    def __init__(self, scenario: CageScenario, bench: Bench) -> None:
        self.subscriptions = []
        self._lamp = stepped_lamp(scenario, bench)
        self._dwell_s = scenario.duration_s / (LAMP_LEVELS + 1)
        self._warm_ns: int | None = None
        self._current_a: float | None = None

    def on_reading(self, device: str, reading: Signal, now_ns: int) -> None:
        """It subscribes to nothing."""

    def check(self, now_ns: int) -> bool:
        return True

    def prepare(self, now_ns: int) -> bool:
        if self._warm_ns is None:
            self._warm_ns, self.activity = now_ns + nanoseconds(self._lamp.warm_up_s), "warming the lamp"
            self._set(self._lamp.curve_a_w_m2[-1][0])
        if now_ns < self._warm_ns:
            return False
        if shutter := self._lamp.shutter:
            self.publish(shutter.device, SetRelay(shutter.channel, True))
        self.activity = "running"
        return True

    def tick(self, time_s: float, now_ns: int) -> None:
        steps, phase = divmod(time_s / self._dwell_s, 1)
        current_a = round(self._lamp.curve_a_w_m2[-1][0] * max(0.0, 1 - steps / LAMP_LEVELS), 3)
        self._set(min(current_a, self._lamp.curve_a_w_m2[-1][0]))
        self.publish(HOST, LampStep(time_s, now_ns, current_a, phase >= 0.5))

    def metrics(self) -> dict[str, float | None]:
        return {}

    def figures(self) -> dict[str, float]:
        return {} if self._current_a is None else {"lamp_current_a": self._current_a}

    def _set(self, current_a: float) -> None:
        if current_a != self._current_a:
            self._current_a = current_a
            self.publish(self._lamp.supply, SetCurrent(current_a, self._lamp.channel))
