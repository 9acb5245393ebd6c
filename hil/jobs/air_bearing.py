"""An air bearing's settings, as compiled code takes them."""

import math

from hil.config.air_bearing import AirBearing
from hil.maths.types import as_vector
from hil.plant.air_bearing import Bearing


def build_bearing(settings: AirBearing) -> Bearing:
    stop = settings.tilt_stop
    return Bearing(
        weight_n=settings.mass_kg * settings.gravity_m_s2,
        centre_of_mass_m=as_vector(settings.centre_of_mass_m),
        drag_n_m_s=settings.drag_n_m_s,
        stop_cosine=math.cos(math.radians(stop.angle_deg)) if stop else -math.inf,
        stop_stiffness_n_m_rad=stop.stiffness_n_m_rad if stop else 0.0,
        stop_damping_n_m_s=stop.damping_n_m_s if stop else 0.0,
    )
