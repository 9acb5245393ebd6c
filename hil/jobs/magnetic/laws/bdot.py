"""B-dot: m = −k·dB/dt."""

import math
from typing import NamedTuple

from hil.jobs.magnetic.laws.law import MagneticLaw, Parameters, StartedLaw
from hil.jobs.records import Record
from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Vector, as_vector
from hil.maths.vectors import load, norm, scale, store, subtract
from hil.plant.spacecraft import clip
from hil_drivers.signals import BoardMode

IDLE, DETUMBLE = int(BoardMode.IDLE), int(BoardMode.DETUMBLE)
# A reading outside these is a sensor's fault. Each test is written so that NaN fails it.
_WEAKEST_FIELD_T, _STRONGEST_FIELD_T, _FASTEST_RATE_RAD_S = 1e-9, 1e-2, 100.0
_SHORTEST_GAP_CYCLES, _LONGEST_GAP_CYCLES = 0.01, 20.0


class LastSample(NamedTuple):
    time_s: float = math.nan
    field_t: Vector = ZERO


class BDot(NamedTuple):
    gain: float
    max_dipole_a_m2: Vector
    period_s: float
    duty: float

    @compiled
    def step(self, memory: LastSample, commanded_mode: int, sensed: Record, output: Record) -> LastSample:
        """It detumbles in every mode but idle."""
        sample, dipole = LastSample(sensed["time_s"], load(sensed["field_t"])), ZERO
        step_s = time_step_s(self, memory, sample.time_s)
        if commanded_mode != IDLE and step_s > _SHORTEST_GAP_CYCLES * self.period_s:  # noqa: SIM102
            if is_field(sample.field_t) and is_field(memory.field_t):
                dipole = scale(subtract(sample.field_t, memory.field_t), -self.gain / step_s)
        output["mode"] = IDLE if commanded_mode == IDLE else DETUMBLE
        output["on_time_s"] = self.duty * self.period_s
        # Each axis is clipped alone, which still takes energy out, and takes the most.
        store(output["dipole_a_m2"], clip(dipole, self.max_dipole_a_m2))
        return sample


@compiled
def time_step_s(law: BDot, last: LastSample, time_s: float) -> float:
    """NaN if the last sample is too old to build on."""
    step_s = time_s - last.time_s
    return step_s if 0.0 <= step_s <= _LONGEST_GAP_CYCLES * law.period_s else math.nan


@compiled
def is_field(field_t: Vector) -> bool:
    return _WEAKEST_FIELD_T < norm(field_t) < _STRONGEST_FIELD_T


@compiled
def is_rate(rate_rad_s: Vector) -> bool:
    return norm(rate_rad_s) < _FASTEST_RATE_RAD_S


def read_bdot(parameters: Parameters) -> BDot:
    return BDot(
        gain=float(parameters["bdot_gain"][0]),
        max_dipole_a_m2=as_vector(parameters["max_dipole"]),
        period_s=1.0 / parameters["rate_hz"][0],
        duty=float(parameters.get("torquer_duty", (1.0,))[0]),
    )


LAW = MagneticLaw(
    "detumble against the field's rate of change",
    link_number=0,
    needs=("magnetometer",),
    start=lambda parameters, tle: StartedLaw(read_bdot(parameters), LastSample()),
)
