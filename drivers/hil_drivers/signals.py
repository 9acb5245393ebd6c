"""What drivers take (commands) and give (readings), in SI units, whatever the device."""

import enum

import msgspec

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # Hamilton, scalar last, body to reference frame

MOST_WHEELS = 8


class Signal(msgspec.Struct, frozen=True, gc=False):
    """Anything that can travel on the bench's bus."""


class Reading(Signal, frozen=True):
    time_ns: int  # when the device measured it, on the caller's clock


class SetCurrent(Signal, frozen=True):
    current_a: float
    channel: int = 1
    zero_ticket: int = 0  # with a current of zero, any other number asks for proof that none flows


class SupplyReading(Reading, frozen=True):
    current_a: float
    channel: int = 1
    zero_ticket: int = 0  # that of the command in force, once set-point and current have read back as zero


class SetRelay(Signal, frozen=True):
    channel: int  # from 1
    closed: bool


class RelayReading(Reading, frozen=True):
    """Where each relay was put and has settled. None while it moves, and for one not yet commanded."""

    closed: tuple[bool | None, ...]


class FieldSample(Reading, frozen=True):
    """Taken within `uncertainty_ns` either side of `time_ns`."""

    uncertainty_ns: int
    field_t: Vector


class AttitudeSample(Reading, frozen=True):
    """A platform's attitude in room axes (z up), and its rate in its own axes if the sensor gives one."""

    attitude: Quaternion
    rate_rad_s: Vector | None


class HomeAxes(Signal, frozen=True):
    """Give these axes their absolute position. Repeating it while they home, or after, does nothing."""

    axes: tuple[str, ...]


class SetAxes(Signal, frozen=True):
    """Set-points of output shafts by axis name. An axis follows the kind that its mode calls for."""

    speed_rad_s: dict[str, float]
    position_rad: dict[str, float] = {}


class AxisState(msgspec.Struct, frozen=True, gc=False):
    time_ns: int
    position_rad: float
    speed_rad_s: float
    enabled: bool
    homed: bool


class AxesReading(Reading, frozen=True):
    """The newest state of each axis on one bus."""

    axes: dict[str, AxisState]


class BoardMode(enum.IntEnum):
    IDLE = 0
    DETUMBLE = 1
    POINTING = 2
    AUTO = 3  # the board's own rule chooses between the two above
    DIRECT = 4  # the board follows `Actuate`


class Uplink(Signal, frozen=True):
    """Settings for a board, by name; and what the run will send it, so that it can refuse before arming."""

    numbers: dict[str, tuple[float, ...]] = {}
    texts: dict[str, str] = {}
    injects: dict[str, int] = {}  # fields of `Inject`, and how many numbers each holds
    actuates: dict[str, int] = {}  # the same for `Actuate`
    commands: tuple[str, ...] = ()  # the user's own


class SetMode(Signal, frozen=True):
    mode: BoardMode
    time_s: float  # since the scenario's start


class Inject(Signal, frozen=True):
    """Values for a board to use in place of its own sensors; None leaves a sensor alone."""

    field_t: Vector | None = None
    rate_rad_s: Vector | None = None
    wheel_momentum_n_m_s: tuple[float, ...] | None = None  # one for each wheel
    sun_sensors: tuple[float, ...] | None = None  # 1 is one sun at normal incidence
    wheel_speed_rad_s: tuple[float, ...] | None = None
    attitude: Quaternion | None = None  # the star tracker's
    position_m: Vector | None = None  # the GNSS receiver's
    velocity_m_s: Vector | None = None
    utc_s: float | None = None  # since 1970
    invalid: tuple[str, ...] = ()  # fields above whose sensor is injected, but has no valid reading now


class BoardCommand(Signal, frozen=True):
    """One of the user's own commands."""

    name: str
    values: dict[str, float] = {}


INJECTABLE = {  # the fields of `Inject`, by their names in a bench file
    "field": "field_t",
    "rate": "rate_rad_s",
    "sun_sensors": "sun_sensors",
    "wheel_momentum": "wheel_momentum_n_m_s",
    "wheel_speed": "wheel_speed_rad_s",
    "attitude": "attitude",
    "position": "position_m",
    "velocity": "velocity_m_s",
    "utc": "utc_s",
}


class Actuate(Signal, frozen=True):
    dipole_a_m2: Vector
    on_time_s: float | None = None  # None: until the next command
    wheel_torque_n_m: tuple[float, ...] = (0.0, 0.0, 0.0)  # one for each wheel
    wheel_speed_rad_s: tuple[float, ...] | None = None  # for wheels that are commanded by speed


class BoardReading(Reading, frozen=True):
    """One cycle of a board, in body axes. None is something that the board did not report.

    The actuator values took effect within `uncertainty_ns` either side of `time_ns`.
    """

    uncertainty_ns: int
    mode: BoardMode | None = None
    field_t: Vector | None = None
    rate_rad_s: Vector | None = None
    sun_sensors: tuple[float, ...] | None = None
    dipole_a_m2: Vector | None = None
    on_time_s: float | None = None  # None: the dipole holds until the next reading
    wheel_torque_n_m: tuple[float, ...] | None = None
    sun_body: Vector | None = None
    attitude: Quaternion | None = None
    wheel_speed_rad_s: tuple[float, ...] | None = None  # commanded, for wheels that are commanded by speed
    mode_name: str | None = None  # a mode of the board's own, for which `mode` is None
    telemetry: dict[str, float] = {}  # what it reports beyond the fields above
