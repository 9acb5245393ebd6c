"""A platform that floats on a spherical air bearing."""

from typing import Annotated

from pydantic import Field

from hil.world.constants import STANDARD_GRAVITY_M_S2
from hil_drivers.settings import NonNegative, Number, Positive, Settings

_Offset = Annotated[Number, Field(ge=-1, le=1)]


class TiltStop(Settings):
    """A frictionless ring that the platform meets when it leans too far."""

    angle_deg: Annotated[Number, Field(gt=0, lt=180, description="Between body z and the vertical.")]
    stiffness_n_m_rad: Annotated[Positive, Field(le=1e6)] = 200.0
    damping_n_m_s: Annotated[NonNegative, Field(le=1e4)] = 10.0


class AirBearing(Settings):
    mass_kg: Annotated[Positive, Field(le=1e4, description="Of everything that floats.")] = 30.0
    gravity_m_s2: Annotated[NonNegative, Field(le=100)] = STANDARD_GRAVITY_M_S2
    centre_of_mass_m: Annotated[
        tuple[_Offset, _Offset, _Offset], Field(description="From the centre of rotation, in body axes.")
    ] = (0.0, 0.0, 0.0)
    drag_n_m_s: Annotated[NonNegative, Field(le=100, description="Viscous torque per rad/s.")] = 0.0
    tilt_stop: TiltStop | None = None
