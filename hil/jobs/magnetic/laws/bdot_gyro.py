"""B-dot as SPROUT flies it, with the field's change taken from the gyro: m = −k·B×ω."""

from typing import NamedTuple

from hil.jobs.magnetic.laws.bdot import DETUMBLE, IDLE, BDot, is_field, is_rate, read_bdot
from hil.jobs.magnetic.laws.law import MagneticLaw, StartedLaw
from hil.jobs.records import Record
from hil.maths.compiled import compiled
from hil.maths.vectors import cross, load, scale, store
from hil.plant.spacecraft import clip


class GyroBDot(NamedTuple):
    settings: BDot

    @compiled
    def step(self, memory: int, commanded_mode: int, sensed: Record, output: Record) -> int:
        field_t, rate_rad_s, settings = load(sensed["field_t"]), load(sensed["rate_rad_s"]), self.settings
        output["mode"] = IDLE if commanded_mode == IDLE else DETUMBLE
        output["on_time_s"] = settings.duty * settings.period_s
        if commanded_mode != IDLE and is_field(field_t) and is_rate(rate_rad_s):
            dipole = scale(cross(field_t, rate_rad_s), -settings.gain)
            store(output["dipole_a_m2"], clip(dipole, settings.max_dipole_a_m2))
        return memory


LAW = MagneticLaw(
    "detumble against the gyro's rate across the field",
    link_number=2,
    needs=("magnetometer", "gyro"),
    start=lambda parameters, tle: StartedLaw(GyroBDot(read_bdot(parameters)), 0),
)
