"""The board's software: parameters in, then one call a cycle."""

import math
from collections.abc import Sequence

import numpy as np

from hil.flight.cross_product import PointingLaw
from hil.flight.estimator import EstimatorSettings
from hil.flight.interface import FlightMode, FlightOutput
from hil.flight.references import ReferenceModels
from hil.flight.sun_vector import SunArray
from hil.flight.targets import read_target
from hil.jobs.magnetic.laws.cross_product import (
    FRESH_MEMORY,
    Detumbler,
    ModeRule,
    Pointer,
    Readings,
    flight_cycle,
)
from hil.jobs.magnetic.laws.parameters import LAWS, TRUSTED_VECTORS, Parameters, check_parameters
from hil.maths.types import NO_ROTATION, ZERO, Array, Vector, as_matrix, as_vector
from hil.world.time import DAY_S, Instant

__all__ = ["FlightComputer", "FlightMode", "FlightOutput"]

_LATEST_TIME_S = 1e9


class FlightComputer:
    """Starts in the automatic mode. Raises ValueError for a bad or missing parameter or TLE."""

    def __init__(self, parameters: Parameters, tle: tuple[str, str] | None) -> None:
        check_parameters(parameters)
        self.period_s = 1.0 / parameters["rate_hz"][0]
        self.detumbler = Detumbler(
            gain=float(parameters["bdot_gain"][0]),
            max_dipole_a_m2=as_vector(parameters["max_dipole"]),
            period_s=self.period_s,
            duty=float(parameters.get("torquer_duty", (1.0,))[0]),
        )
        self.references: ReferenceModels | None = None
        self.pointer: Pointer | None = None
        self._sun_readings = np.zeros(0)
        if LAWS[int(parameters["law"][0])] == "cross-product":
            if tle is None:
                raise ValueError("the cross-product law needs a TLE")
            days, seconds = parameters["start_time"]
            start = Instant.from_j2000_tt_s(days * DAY_S + seconds)
            self.references = ReferenceModels(tle, start, int(parameters["field_degree"][0]))
            self.pointer = _pointer(parameters, self.references.rows)
            self._sun_readings = np.zeros(len(self.pointer.sun_sensors.normals))
        self.commanded = int(FlightMode.AUTO)
        self.memory = FRESH_MEMORY

    def command(self, mode: FlightMode | int) -> None:
        """Takes effect in the next cycle. A board with only B-dot detumbles in every mode but IDLE."""
        self.commanded = int(FlightMode(mode))

    def step(
        self,
        time_s: float,
        field_t: Vector,
        rate_rad_s: Vector,
        sun: Sequence[float],
        wheel_momentum_n_m_s: Vector,
    ) -> FlightOutput:
        """One cycle, `time_s` after the start time. A reading that is not finite counts as missing."""
        if not abs(time_s) < _LATEST_TIME_S:
            on_time_s = self.detumbler.duty * self.period_s
            return FlightOutput(self.memory.mode, ZERO, on_time_s, ZERO, False, ZERO, False, NO_ROTATION)
        if self.references is not None:
            self.references.cover(time_s)
            self._sun_readings[:] = sun if len(sun) == len(self._sun_readings) else math.nan
        readings = Readings(as_vector(field_t), as_vector(rate_rad_s), as_vector(wheel_momentum_n_m_s))
        self.memory, output = flight_cycle(
            self.detumbler,
            self.pointer,
            self.commanded,
            self.memory,
            float(time_s),
            readings,
            self._sun_readings,
        )
        return output


def _pointer(parameters: Parameters, references: Array) -> Pointer:
    number = {name: float(values[0]) for name, values in parameters.items()}
    normals = np.array(parameters["sun_normals"], dtype=float).reshape(-1, 3)
    return Pointer(
        sun_sensors=SunArray(normals, math.cos(number["sun_half_angle"]), number["sun_threshold"]),
        estimator=EstimatorSettings(
            method=int(number["estimator"]),
            triad_trusts_sun=TRUSTED_VECTORS[int(number["triad_trusts"])] == "sun",
            field_noise_t=number["field_noise"],
            sun_noise_rad=number["sun_noise"],
            gyro_noise_rad_s=number["gyro_noise"],
            gyro_bias_rad_s=number["gyro_bias"],
            gyro_bias_walk_rad_s_per_sqrt_s=number["gyro_bias_walk"],
        ),
        target=read_target(parameters),
        law=PointingLaw(
            inertia_kg_m2=as_matrix(np.reshape(parameters["inertia"], (3, 3))),
            natural_frequency_rad_s=number["frequency"],
            damping=number["damping"],
            max_wheel_torque_n_m=number.get("max_wheel_torque", 0.0),
            unloading_gain_per_s=number.get("unloading_gain", 0.0),
        ),
        rule=ModeRule(number["point_below"], number["point_hold"], number["detumble_above"]),
        references=references,
        covariance=np.zeros((6, 6)),
    )
