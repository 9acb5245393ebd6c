"""The compiled plant behind a Python face."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from hil.errors import InputError
from hil.jobs.air_bearing import build_bearing
from hil.jobs.cmg_rig.schema import AXES, RAD_S_PER_RPM, CmgArray, RigSettings
from hil.maths.quaternions import normalise
from hil.maths.types import NO_ROTATION, Quaternion, as_matrix, as_quaternion, as_vector
from hil.plant.air_bearing import longest_step_s
from hil.plant.axis import AXIS, Axes, read_encoder
from hil.plant.cmg_platform import SKEW, WHEEL, PlatformModel, advance_axes, advance_platform, at_rest

_LONGEST_STEP_S = 0.01
_SHORTEST_STEP_S = 2e-5


def _build_platform(settings: RigSettings) -> PlatformModel:
    inertia = np.array(settings.platform.inertia_kg_m2)
    least_inertia = float(np.linalg.eigvalsh(inertia)[0])
    bearing = build_bearing(settings.platform.air_bearing)
    # The platform nutates at up to this rate when the array is full.
    nutation_rad_s = 4 * settings.cmg.wheel.momentum_n_m_s / least_inertia
    step_s = min(_LONGEST_STEP_S, longest_step_s(bearing, least_inertia), 0.2 / nutation_rad_s)
    if step_s < _SHORTEST_STEP_S:
        raise InputError(
            f"a least moment of inertia of {least_inertia:.3g} kg·m² is so small beside the wheels' momentum "
            f"and the bearing's stiffness and drag that it needs steps of {step_s:.2g} s; check their units",
            key="platform.inertia_kg_m2",
        )
    return PlatformModel(
        inverse_inertia=as_matrix(np.linalg.inv(inertia)),
        wheel_inertia_kg_m2=settings.cmg.wheel.inertia_kg_m2,
        bearing=bearing,
        home_skew_rad=settings.cmg.skew.home_rad,
        shift_m_per_rad=as_vector(settings.cmg.skew.centre_of_mass_shift_m_per_rad),
        longest_step_s=step_s,
    )


def _build_axes(array: CmgArray) -> Axes:
    axes = np.zeros(len(AXES), AXIS)
    for geared, drive in ((axes[:SKEW], array.gimbal), (axes[SKEW:WHEEL], array.skew)):
        geared["max_speed"] = drive.max_rate_rad_s
        geared["max_acceleration"] = geared["coast_deceleration"] = drive.max_acceleration_rad_s2
        geared["lower_stop"], geared["upper_stop"] = drive.travel_rad
        geared["backlash"] = math.radians(drive.backlash_deg)
        geared["encoder_step"] = math.tau / drive.encoder_steps if drive.encoder_steps else 0.0
    wheels, wheel = axes[WHEEL:], array.wheel
    wheels["max_speed"] = wheel.max_speed_rpm * RAD_S_PER_RPM
    wheels["max_acceleration"] = wheel.speed_rad_s / wheel.spin_up_s
    wheels["coast_deceleration"] = wheel.speed_rad_s / wheel.coast_down_s
    wheels["lower_stop"], wheels["upper_stop"] = -math.inf, math.inf
    return axes


class AxisShaft:
    """One of `axes`, as a drive's twin turns it. `catch_up` brings the axis up to the present."""

    def __init__(self, axes: Axes, index: int, catch_up: Callable[[], object] = lambda: None) -> None:
        self._axes, self._index, self._axis, self._catch_up = axes, index, axes[index], catch_up
        self._speed = axes["speed"][index : index + 1]  # a view is quicker to read than a record's field
        read_encoder(axes, index)  # compiles

    def position_rad(self) -> float:
        """What the encoder reads, on the motor's side of the backlash."""
        self._catch_up()
        return read_encoder(self._axes, self._index)

    def speed_rad_s(self) -> float:
        self._catch_up()
        return float(self._speed.item())

    def drive(self, speed_rad_s: float) -> None:
        if not math.isfinite(speed_rad_s):
            raise ValueError(f"axis {self._index} cannot be driven at {speed_rad_s} rad/s")
        self._catch_up()
        self._axis["command"], self._axis["powered"] = speed_rad_s, 1.0

    def release(self) -> None:
        self._catch_up()
        self._axis["powered"] = 0.0


class Rig:
    """The platform, at rest to begin with, and its nine axes, numbered in the order of `AXES`.

    Gimbals and skew start at home unless told otherwise, and never beyond their stops. Everything is
    compiled by the time the constructor returns.
    """

    def __init__(
        self,
        settings: RigSettings,
        spun_up: bool,
        *,
        gimbal_rad: Sequence[float] = (0.0, 0.0, 0.0, 0.0),
        skew_rad: float | None = None,
        attitude: Quaternion = NO_ROTATION,
    ) -> None:
        self.platform = _build_platform(settings)
        self.axes = _build_axes(settings.cmg)
        geared = self.axes[:WHEEL]
        angles = [*gimbal_rad, settings.cmg.skew.home_rad if skew_rad is None else skew_rad]
        geared["position"] = geared["load_position"] = np.clip(
            angles, geared["lower_stop"], geared["upper_stop"]
        )
        if spun_up:
            self.axes["powered"] = 1.0
            self.axes["command"][WHEEL:] = self.axes["speed"][WHEEL:] = settings.cmg.wheel.speed_rad_s
        self._held = False
        self.motion = at_rest(self.platform, self.axes, normalise(as_quaternion(attitude)))
        # Calls that change nothing, so that none made later has to wait for the compiler.
        advance_platform(self.platform, self.axes, self.motion, 0.0)
        advance_axes(self.axes, 0.0)

    def advance(self, duration_s: float) -> None:
        if not 0 <= duration_s < math.inf:
            raise ValueError(f"the rig cannot advance by {duration_s} s")
        if self._held:
            advance_axes(self.axes, float(duration_s))
            self.motion = at_rest(self.platform, self.axes, self.motion.attitude)
        elif duration_s:
            self.motion = advance_platform(self.platform, self.axes, self.motion, float(duration_s))

    def hold(self, held: bool) -> None:
        """Clamp the platform where it is, as a hand or a lift does, or let it go from rest."""
        self._held = held
        self.advance(0.0)
