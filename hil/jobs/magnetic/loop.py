"""The magnetic job's tick: move the spacecraft, play its field and sun, and check what the cage made."""

import math

import numpy as np

from hil.bench.cage_control import CageControl
from hil.bench.coil_demand import check_tumble
from hil.bench.host import BenchFault, Loop
from hil.bench.plan import attitude_sensor_name
from hil.config.bench import Bench
from hil.jobs.magnetic.actuators import ActuatorLog
from hil.jobs.magnetic.board_control import BoardControl
from hil.jobs.magnetic.lamps import LampControl, LampMixer
from hil.jobs.magnetic.link_plan import sensor_sources
from hil.jobs.magnetic.messages import figures_of
from hil.jobs.magnetic.metrics import MetricsRecorder
from hil.jobs.magnetic.mounts import FixedMount, FloatingMount, Mount
from hil.jobs.magnetic.reference import ReferenceCheck
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.jobs.magnetic.torquer_check import TorquerCheck
from hil.maths.types import NO_ROTATION, ZERO, Vector, as_vector
from hil.maths.vectors import subtract
from hil.notices import notice
from hil.trace.messages import HOST, InjectedFault
from hil.world.table import strongest_field_t
from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.signals import AttitudeSample, BoardCommand, BoardReading, FieldSample, Signal

_TORQUER_CHECK = "torquers"
_SETTLE_S = 1.0  # for the coils to reach the first field
_LEAD_IN_S = 0.5  # the field already turns this long before time zero, so that it starts without a jolt
_LAMP_PERIOD_NS = 100 * MILLISECOND
_PLAUSIBLE_FACTOR, _PLAUSIBLE_MARGIN_T = 3.0, 5e-6
_WEAKEST_HEADING_FIELD_T = 3e-6
_FASTEST_ORBIT_FIELD_RAD_S = 3.6e-3  # a dipole's field turns at up to three times a low orbit's rate


class MagneticLoop(Loop):
    def __init__(self, scenario: MagneticScenario, bench: Bench) -> None:
        settings = scenario.spacecraft
        self._bench = bench
        self._stimulated = {
            field for field, source in sensor_sources(scenario).items() if source == "stimulated"
        }
        self._spacecraft = Spacecraft(scenario)
        self._metrics = MetricsRecorder(scenario)
        wheels = (settings.wheels.max_torque_n_m, len(settings.wheels.axes)) if settings.wheels else (0.0, 0)
        actuators = ActuatorLog(as_vector(settings.torquers.max_dipole_a_m2), *wheels)
        self._board = BoardControl(scenario, bench, self._spacecraft, actuators)
        self.subscriptions = [(self._board.name, BoardReading)]
        self._mount: Mount = FixedMount(self._spacecraft, actuators)
        if bench.board_mount == "floating":
            self._mount = FloatingMount(self._spacecraft)
            self.subscriptions.append((attitude_sensor_name(bench), AttitudeSample))
        self._cage = CageControl(bench.cage, bench, scenario.host.rate_hz) if bench.cage else None
        if self._cage:
            tumble_deg_s = math.hypot(*settings.initial_rate_deg_s) if bench.board_mount == "fixed" else 0.0
            turning_rad_s = math.radians(tumble_deg_s) + _FASTEST_ORBIT_FIELD_RAD_S
            check_tumble(bench, strongest_field_t(self._spacecraft.table), turning_rad_s)
            self.subscriptions += self._cage.coils.subscriptions
        self._reference: ReferenceCheck | None = None
        self._torquers: TorquerCheck | None = None
        self._torquer_problems: list[tuple[int, str]] = []
        self._device_faults: set[int] = set()  # the numbers of those that are being injected
        if bench.cage and bench.cage.reference and self._cage:
            position_m = as_vector(bench.cage.reference_position_m)
            if scenario.rules_version > 1:
                urgent_ut, tick_s = bench.guard.max_field_error_ut / 2, 1 / scenario.host.rate_hz
                self._torquers = TorquerCheck(position_m, self._cage, urgent_ut, tick_s)
            self._reference = ReferenceCheck(position_m, self._mount, actuators, self._torquers)
            self.subscriptions.append((bench.cage.reference, FieldSample))
        mixed = (
            settings.sun_sensors
            if "sun_sensors" in self._stimulated and bench.board_mount == "fixed"
            else None
        )
        self._lamps = LampControl(bench.lamps, LampMixer(bench.lamps, mixed) if mixed else None)
        self._warm_up_s = self._lamps.warm_up_s if "sun_sensors" in self._stimulated else 0.0
        self._room_field_t: Vector | None = None  # as the reference saw it, with the coils off
        self._state = self._spacecraft.state(self._board.output)
        self._zero_ns: int | None = None
        self._cage_due_ns = self._lamps_due_ns = 0

    def on_reading(self, device: str, reading: Signal, now_ns: int) -> None:
        if isinstance(reading, BoardReading):
            self._board.on_reading(reading, now_ns)
        elif isinstance(reading, AttitudeSample) and isinstance(self._mount, FloatingMount):
            self._mount.add(reading)
        elif isinstance(reading, FieldSample) and self._reference:
            if self._zero_ns is None:
                self._room_field_t = reading.field_t
            elif now_ns >= self._zero_ns:
                self._reference.add(reading)
        elif self._cage:
            self._cage.coils.on_reading(device, reading, now_ns)

    def check(self, now_ns: int) -> bool:
        self._board.publish = self.publish
        reading = self._board.reading
        if reading is None or (self._reference and self._room_field_t is None):
            return False
        board_field_t = reading.field_t if "field_t" in self._stimulated else None
        if self._bench.cage and self._bench.guard.field_check:
            self._check_magnitude(self._bench.cage.reference, self._room_field_t)
            self._check_magnitude(self._board.name, board_field_t)
        if isinstance(self._mount, FloatingMount):
            if not self._mount.measured:
                return False
            self._place_platform(self._mount, board_field_t, reading.time_ns, now_ns)
        return True

    def prepare(self, now_ns: int) -> bool:
        if self._zero_ns is None:
            self._zero_ns = now_ns + nanoseconds(self._warm_up_s + _SETTLE_S)
        left_s = (self._zero_ns - now_ns) / SECOND
        if left_s <= 0:
            self.activity = "running"
            return True
        self._mount.move(0.0, now_ns)
        self._play_field(-min(left_s, _LEAD_IN_S), now_ns)
        if self._cage and self._cage.coils.reversing and left_s > _LEAD_IN_S:
            self._zero_ns = max(self._zero_ns, now_ns + nanoseconds(_SETTLE_S))  # relays come first
        self._board.inject()
        if left_s > _SETTLE_S:
            self.activity = "warming the lamp"
            for device, command in self._lamps.warm():
                self.publish(device, command)
        else:
            self.activity = "settling"
            self._play_sun(now_ns)
        return False

    def tick(self, time_s: float, now_ns: int) -> None:
        self._mount.move(time_s, now_ns)
        self._play_field(0.0, now_ns)
        self._board.tick(time_s, now_ns, self.figures)
        self._play_sun(now_ns)
        if self._reference and self._cage:
            for comparison in self._reference.compare(time_s, now_ns):
                self._cage.trim(comparison.time_s, subtract(comparison.wanted_t, comparison.measured_t))
                self.publish(HOST, comparison)
            for bounds in self._reference.take_bounds():
                self.publish(HOST, bounds)
        if torquers := self._torquers:
            torquers.carry_on()
            if torquers.problems != self._torquer_problems:
                self._torquer_problems = torquers.problems
                self.fail(_TORQUER_CHECK, torquers.finding)
        self._state = state = self._spacecraft.state(self._board.output)
        self._metrics.add(state)
        self.publish(HOST, state)

    def wind_down(self, now_ns: int) -> bool:
        if torquers := self._torquers:
            torquers.close_window()
            if torquers.problems:
                self.fail(_TORQUER_CHECK, torquers.finding)
            if torquers.notice:
                notice(torquers.notice)
        return True

    def hold_field(self, field_t: Vector | None) -> None:
        self._mount.held_field_t = field_t
        if self._torquers:
            self._torquers.rest_after_step()

    def send_command(self, command: BoardCommand) -> None:
        self._board.send(command)

    def on_fault(self, fault: InjectedFault) -> None:
        self._board.on_fault(fault)
        if (
            self._torquers and fault.target in self._bench.devices
        ):  # readings that the bench spoils prove nothing
            (self._device_faults.add if fault.active else self._device_faults.discard)(fault.number)
            self._torquers.paused = bool(self._device_faults)

    def metrics(self) -> dict[str, float | None]:
        return self._metrics.result() | {
            "field_error_rms_ut": self._reference.rms_ut if self._reference else None,
            "field_compared_percent": self._reference.compared_percent if self._reference else None,
        }

    def figures(self) -> dict[str, float]:
        figures = figures_of(self._state)
        if self._reference and self._reference.latest_error_ut is not None:
            figures["field_error_ut"] = self._reference.latest_error_ut
        return figures

    def _play_field(self, ahead_s: float, now_ns: int) -> None:
        cage = self._cage
        if cage and now_ns >= self._cage_due_ns:
            self._cage_due_ns = now_ns + nanoseconds(cage.hold_s * 0.999)
            currents_a = cage.currents_a(self._mount.field_lab_t(ahead_s + cage.look_ahead_s))
            for device, command in cage.coils.drive(currents_a, now_ns):
                self.publish(device, command)

    def _play_sun(self, now_ns: int) -> None:
        if self._bench.lamps and now_ns >= self._lamps_due_ns:
            self._lamps_due_ns = now_ns + _LAMP_PERIOD_NS - MILLISECOND
            for device, command in self._lamps.shine(
                *self._spacecraft.sunlight_body(_LAMP_PERIOD_NS / SECOND)
            ):
                self.publish(device, command)

    def _check_magnitude(self, device: str | None, field_t: Vector | None) -> None:
        """With the coils off a magnetometer must read about the room's field, or its units are wrong."""
        if field_t is None or self._cage is None:
            return
        measured, room = math.hypot(*field_t), math.hypot(*self._cage.ambient_t)
        if (
            not room / _PLAUSIBLE_FACTOR - _PLAUSIBLE_MARGIN_T
            <= measured
            <= room * _PLAUSIBLE_FACTOR + _PLAUSIBLE_MARGIN_T
        ):
            raise BenchFault(
                f"{device}: reads {measured * 1e6:.4g} µT with the coils off, but the room's field is "
                f"{room * 1e6:.4g} µT; check its units, and `cage.ambient_ut`"
            )

    def _place_platform(
        self, mount: FloatingMount, field_t: Vector | None, time_ns: int, now_ns: int
    ) -> None:
        assert self._cage is not None
        room_t = self._room_field_t or self._cage.ambient_t
        if field_t is not None and math.hypot(room_t[0], room_t[1]) > _WEAKEST_HEADING_FIELD_T:
            mount.align_heading(field_t, time_ns, room_t)
        lit = "sun_sensors" in self._stimulated
        mount.anchor(now_ns, as_vector(self._bench.lamps[0].direction) if lit else None)


def make_loop(scenario: MagneticScenario, bench: Bench) -> MagneticLoop:
    """A fresh loop, after a rehearsal on a spare one has compiled all that a tick calls."""
    loop = MagneticLoop(scenario, bench)
    control = scenario.control
    if control.is_own_law:  # a user's code is never shown made-up readings
        control = control.model_copy(update={"runs_on": "board"})
    spare = MagneticLoop(scenario.model_copy(update={"duration_s": 1.0, "control": control}), bench)
    spare.publish = lambda owner, message: None
    room_t = as_vector(np.multiply(bench.cage.ambient_ut, 1e-6)) if bench.cage else ZERO

    def feed(now_ns: int) -> int:
        spare.on_reading("", AttitudeSample(now_ns, NO_ROTATION, None), now_ns)
        spare.on_reading("", FieldSample(now_ns - 1, 0, room_t), now_ns)
        spare.on_reading(
            "", BoardReading(now_ns, 0, None, room_t, dipole_a_m2=ZERO, attitude=NO_ROTATION), now_ns
        )
        return now_ns

    spare.check(feed(SECOND))
    spare.prepare(feed(2 * SECOND))
    for tick in range(3):
        spare.tick(tick / 10, feed(10_000 * SECOND + tick * SECOND // 10))
    spare._spacecraft.sense(ZERO)  # a fault may turn any sensor into an injected one
    spare.metrics()
    if spare._torquers:
        spare._torquers.rehearse()
    return loop
