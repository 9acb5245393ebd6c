"""The bench's own messages. With the drivers' signals and the jobs' states, they are what a trace holds.

Stored traces must stay readable: add fields with defaults, and neither rename nor remove any.
"""

import enum
from typing import ClassVar

from hil_drivers.signals import Signal, Vector
from hil_drivers.state import DriverState

HOST, GUARD, RECORDER, OPERATOR = "host", "guard", "recorder", "operator"
BOARD = "board"  # owns the telemetry, whatever the board's device is called


class JobState(Signal, frozen=True):
    """What a job's loop publishes at a tick."""

    time_s: float  # since the scenario's start


class BytesSent(Signal, frozen=True):
    data: bytes


class BytesReceived(Signal, frozen=True):
    data: bytes


class BytesRefused(Signal, frozen=True):
    """A write that the port failed."""

    cause: str


class Fault(Signal, frozen=True):
    """Why a run ended early."""

    cause: str
    bad_input: bool = False
    key: str | None = None  # of the setting at fault
    flight_code: bool = False  # the user's code failed, and not the bench


class NodeStatus(Signal, frozen=True):
    state: DriverState
    identity: str = ""
    fault: Fault | None = None
    counters: dict[str, int] = {}
    left_running: bool = False  # a device that can only be switched off by hand


class Permit(enum.StrEnum):
    WAITING = "waiting"
    ARMING = "arming"  # nodes arm; the host waits until all have
    ARMED = "armed"
    STOP = "stop"


class CheckCoverage(Signal, frozen=True):
    """One check of the guard, and for how much of the armed time it had something to judge."""

    name: str
    watched_percent: float


class Notice(Signal, frozen=True):
    """From the host or the guard, for the run's result."""

    text: str


class GuardStatus(Signal, frozen=True):
    """Outputs may be on only while it keeps coming, and says ARMING or ARMED."""

    permit: Permit
    fault: Fault | None = None
    checks: list[CheckCoverage] = []  # with STOP
    coil_heat_a: tuple[float, ...] = ()  # of each coil, as the steady current that would keep it this warm


class Timing(Signal, frozen=True):
    ticks: int
    missed: int
    lateness_p99_us: float
    lateness_max_us: float
    achieved_rate_hz: float


class HostState(enum.StrEnum):
    CHECKING = "checking"
    READY = "ready"
    RUNNING = "running"
    DONE = "done"


class HostStatus(Signal, frozen=True):
    state: HostState
    activity: str
    time_s: float
    missed: int
    lateness_us: float  # the worst since the last status
    figures: dict[str, float] = {}
    fault: Fault | None = None


class InterimMetrics(Signal, frozen=True):
    """The metrics as they stand, once a second."""

    metrics: dict[str, float | None]


class HostResult(Signal, frozen=True):
    metrics: dict[str, float | None]
    timing: Timing


class Heartbeat(Signal, frozen=True):
    """From the recorder and the operator's command; a fault asks the guard to stop the run."""

    fault: Fault | None = None


class HoldField(Signal, frozen=True):
    """The operator asks the host for this field in the cage's axes; None gives it back to the scenario."""

    field_t: Vector | None


class EndRun(Signal, frozen=True):
    """The operator asks the host to end the scenario now, in order."""


class ClockOffset(Signal, frozen=True):
    """Another computer's monotonic clock less ours, good to half the round trip."""

    offset_ns: int
    round_trip_ns: int


class Journal(Signal, frozen=True):
    """What the host or a node was handed, in order and when: all that replay needs to repeat it exactly."""

    start_ns: int
    inputs: list[str]  # topics, and the words start, wake, bytes and abort
    # Three numbers a step: nanoseconds since the step before (or `start_ns`), a place in `inputs`, and the
    # message's sequence number (for abort, a place in `faults`).
    steps: list[int]
    faults: list[Fault] = []


class FieldComparison(Signal, frozen=True):
    """A reference sample with the torquers' field taken out, beside what the scenario wanted then."""

    time_s: float
    wanted_t: Vector
    measured_t: Vector
    error_ut: float


class FieldErrorBounds(Signal, frozen=True):
    """For a reference sample taken while the torquers changed: its error lies between these."""

    time_s: float
    least_ut: float
    most_ut: float


class InjectedFault(Signal, frozen=True):
    """A fault starting or ending, with its sizes in SI."""

    number: int  # its place in the scenario's list
    active: bool
    kind: str
    target: str
    size: Vector = (0.0, 0.0, 0.0)
    period_s: float = 1.0
    share: float = 0.0
    delay_s: float = 0.0
    current_a: float = 0.0
    seed: int = 0


class PhasePoint(Signal, frozen=True):
    """A state in the phase plane. Each vector holds the three body axes."""

    time_s: float
    angle_rad: Vector  # the rotation vector from the target to the body
    rate_rad_s: Vector  # relative to the target
    braking_rad_s2: Vector  # the greatest torque over the moment of inertia
    max_angle_rad: float
    ratio: Vector  # above 1 is outside the boundary


class Flown(Signal, frozen=True):
    """Whose control code flew."""

    kind: str  # built-in, python, library, fmu, program or hardware
    name: str
    sha256: str | None = None  # of its file


class BoardTelemetry(JobState, frozen=True):
    """The flight code's own words, from one cycle. Users name a value as `board.telemetry.NAME`."""

    topic_kind: ClassVar[str] = "telemetry"
    mode: str
    values: dict[str, float]


class Outcome(Signal, frozen=True):
    """The last message of a run."""

    verdict: str
    metrics: dict[str, float | None]
    error: str | None = None
    notices: list[str] = []
