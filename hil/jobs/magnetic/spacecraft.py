"""A scenario's spacecraft, moved on one call at a time."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from hil.errors import InputError
from hil.jobs.magnetic.messages import OWN_MODE, SpacecraftState
from hil.jobs.magnetic.readings import Readings
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors import SENSORS
from hil.jobs.magnetic.sensors.suite import SensorSuite
from hil.jobs.magnetic.sensors.wheels import TachometerModel
from hil.jobs.magnetic.spacecraft_schema import DisturbanceSettings
from hil.jobs.magnetic.truth import pointing_error_deg, view
from hil.maths.quaternions import angle_between, normalise
from hil.maths.types import ZERO, Quaternion, Vector, as_quaternion, as_vector
from hil.plant.disturbances import Disturbances, Surface
from hil.plant.rigid_body import Motion, rigid_body
from hil.plant.spacecraft import Plant, advance, clip
from hil.plant.wheels import MOST_WHEELS, command_wheels
from hil.world.atmosphere import SpaceWeather
from hil.world.table import build_table
from hil_drivers.signals import BoardMode, BoardReading


class Spacecraft:
    """Raises InputError if the orbit or the field model does not last the run."""

    def __init__(self, scenario: MagneticScenario, sensors: Collection[str] = SENSORS) -> None:
        settings, disturbances = scenario.spacecraft, scenario.disturbances
        indices = disturbances.space_weather
        weather = (
            SpaceWeather(indices.f107_sfu, indices.f107_mean_sfu, indices.ap) if disturbances.drag else None
        )
        try:
            self.table = build_table(
                scenario.orbit.build(), scenario.orbit.start_instant(), scenario.duration_s, weather
            )
        except InputError as error:
            raise InputError(str(error), "orbit") from None
        self.plant = Plant(
            body=rigid_body(settings.inertia_kg_m2),
            least_inertia_kg_m2=float(np.linalg.eigvalsh(np.array(settings.inertia_kg_m2))[0]),
            max_dipole_a_m2=as_vector(settings.torquers.max_dipole_a_m2),
            residual_dipole_a_m2=as_vector(disturbances.residual_dipole_a_m2),
        )
        self.disturbances = _disturbances(disturbances)
        self.sensors = SensorSuite(scenario, scenario.seed, sensors)
        tachometers = self.sensors.by_key["wheels"].model if settings.wheels else None
        self.wheels = tachometers.wheels if isinstance(tachometers, TachometerModel) else None
        self._no_mode = BoardMode.DETUMBLE if scenario.rules_version == 1 else OWN_MODE
        self.target = scenario.target() if scenario.control.flown_law.points else None
        self.time_s = 0.0
        self.motion = Motion(
            as_quaternion(settings.initial_attitude),
            as_vector(map(math.radians, settings.initial_rate_deg_s)),
            as_vector(self.wheels.each["momentum_n_m_s"] @ self.wheels.each["axis"]) if self.wheels else ZERO,
        )
        self._time_ns = 0.0  # summed apart, so that a million ticks of 0.1 s come to a round figure
        self._sensed_at_s = 0.0

    @property
    def attitude(self) -> Quaternion:
        return self.motion.attitude

    @property
    def rate_rad_s(self) -> Vector:
        return self.motion.rate_rad_s

    def advance(
        self,
        duration_s: float,
        dipole_a_m2: Vector,
        wheel_torque_n_m: Sequence[float],
        wheel_speed_rad_s: Sequence[float] | None = None,
    ) -> None:
        """Move on under these mean commands, clipped to the actuators."""
        if not 0 <= duration_s < math.inf:
            raise ValueError(f"cannot advance by {duration_s} s")
        if self.wheels:
            commands = np.full((2, MOST_WHEELS), math.nan)
            for row, values in zip(commands, (wheel_torque_n_m, wheel_speed_rad_s or ()), strict=True):
                row[: len(values)] = values
            command_wheels(self.wheels, *commands)
        self.motion = advance(
            self.plant,
            self.wheels,
            self.disturbances,
            self.table,
            self.motion,
            self.time_s,
            float(duration_s),
            as_vector(dipole_a_m2),
        )
        self._time_ns += duration_s * 1e9
        self.time_s = self._time_ns / 1e9

    def place(self, time_s: float, attitude: Quaternion, rate_rad_s: Vector) -> None:
        """Take a measured attitude and rate in place of integrated ones."""
        self.time_s, self._time_ns = float(time_s), time_s * 1e9
        momentum = self.motion.wheel_momentum_n_m_s
        self.motion = Motion(normalise(as_quaternion(attitude)), as_vector(rate_rad_s), momentum)

    def field_body_t(self, ahead_s: float = 0.0) -> Vector:
        """The true field, now or a moment away at the present rate."""
        return self._view(ahead_s)[0]

    def sunlight_body(self, ahead_s: float = 0.0) -> tuple[Vector, float]:
        """The direction of the sun, and its irradiance in W/m²: zero in the Earth's shadow."""
        _, sun, sunlit, flux_w_m2 = self._view(ahead_s)
        return sun, sunlit * flux_w_m2

    def sense(self, dipole_a_m2: Vector) -> Readings:
        """Read every sensor once, while the torquers hold this dipole."""
        elapsed_s, self._sensed_at_s = max(self.time_s - self._sensed_at_s, 0.0), self.time_s
        dipole = clip(as_vector(dipole_a_m2), self.plant.max_dipole_a_m2)
        return self.sensors.read_in_orbit(self.table, self.motion, self.time_s, elapsed_s, dipole)

    def state(self, output: BoardReading) -> SpacecraftState:
        """The truth now, beside the board's newest output."""
        field_t, sun, sunlit, _ = self._view(0.0)
        attitude, rate_rad_s, momentum = self.motion
        pointing_deg = estimation_deg = None
        if self.target is not None:
            pointing_deg = pointing_error_deg(self.target, self.table, self.time_s, attitude)
        if output.attitude:
            estimation_deg = math.degrees(angle_between(attitude, as_quaternion(output.attitude)))
        return SpacecraftState(
            self.time_s,
            attitude,
            rate_rad_s,
            field_t,
            sunlit,
            output.dipole_a_m2 or ZERO,
            momentum,
            int(self._no_mode if output.mode is None else output.mode),
            pointing_deg,
            estimation_deg,
            sun,
            tuple(self.wheels.each["momentum_n_m_s"].tolist()) if self.wheels else (),
        )

    def _view(self, ahead_s: float) -> tuple[Vector, Vector, float, float]:
        return view(self.table, self.time_s, self.motion.attitude, self.motion.rate_rad_s, float(ahead_s))


def _disturbances(settings: DisturbanceSettings) -> Disturbances | None:
    if not (settings.gravity_gradient or settings.drag or settings.solar_pressure):
        return None
    surface = Surface(ZERO, ZERO, 0.0, 0.0, 0.0)
    if box := settings.box:
        x, y, z = as_vector(box.size_m)
        surface = Surface(
            (y * z, z * x, x * y),
            as_vector(box.pressure_offset_m),
            float(box.drag_coefficient),
            float(box.specular_reflectance),
            float(box.diffuse_reflectance),
        )
    return Disturbances(settings.gravity_gradient, settings.drag, settings.solar_pressure, surface)
