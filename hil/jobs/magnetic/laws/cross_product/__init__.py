"""The cross-product law: detumble, find the attitude, then point with torquers or with wheels."""

from typing import TYPE_CHECKING

from hil.jobs.magnetic.laws.cross_product.cycle import start
from hil.jobs.magnetic.laws.cross_product.settings import (
    FORMS,
    OPTIONAL_FORMS,
    CrossProductSettings,
    parameters_of,
)
from hil.jobs.magnetic.laws.law import MagneticLaw

if TYPE_CHECKING:
    from hil.jobs.magnetic.schema import MagneticScenario

__all__ = ["LAW", "CrossProductSettings"]


def _lack(scenario: "MagneticScenario") -> str:
    if scenario.spacecraft.sun_sensors or scenario.spacecraft.star_tracker:
        return ""
    return "the sun or the stars; add `sun_sensors: {}` or `star_tracker: {}` under spacecraft"


LAW = MagneticLaw(
    "detumble, find the attitude, then point",
    link_number=1,
    needs=("magnetometer", "gyro"),
    start=start,
    points=True,
    follows_orbit=True,
    lack=_lack,
    parameters=parameters_of,
    forms=FORMS,
    optional_forms=OPTIONAL_FORMS,
)
