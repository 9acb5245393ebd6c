"""The slew controller's gains and limits, and the choice of steering law."""

import math
from typing import Annotated

from pydantic import Field, ValidationInfo, field_validator

from hil.config.believed import ControlSettings
from hil.jobs.cmg.laws import LAWS
from hil.jobs.cmg_rig.schema import TRAVEL_MARGIN_DEG
from hil.jobs.law_name import built_in_or_python
from hil_drivers.settings import Integer, NonNegative, Number, Positive, Settings


class Steering(Settings):
    """The built-in laws' parameters. The first four defaults are Wie's; the rest are ours."""

    damping: Annotated[Positive, Field(lt=1, description="λ at a singularity.")] = 0.01
    damping_decay: Annotated[NonNegative, Field(description="λ falls as exp(−this·det AAᵀ).")] = 10.0
    dither: Annotated[NonNegative, Field(lt=0.5, description="The swing of E's off-diagonal terms.")] = 0.01
    dither_rad_s: NonNegative = math.pi / 2
    skew_weight: Annotated[Positive, Field(le=1e3, description="In W; each gimbal's is 1.")] = 0.3
    null_gain: NonNegative = 0.1
    null_max_rate_rad_s: Positive = 0.5
    home_weight: Annotated[NonNegative, Field(description="Of (skew − home)² in null motion's cost.")] = 40.0
    schedule_margin_deg: Annotated[
        NonNegative, Field(lt=45, description="How far from each stop the skew weight is halved.")
    ] = 5.0
    schedule_width_deg: Annotated[Number, Field(ge=0.1, description="The sigmoids' scale.")] = 1.5
    heuristic_schedule: bool = Field(default=True, description="False gives heuristic as Kojima left it.")
    surface_weight: Annotated[NonNegative, Field(le=1e6, description="mpc's penalty on the surface.")] = 1.0
    surface_width: Annotated[
        Number, Field(ge=0.05, le=0.3, description="How far that penalty reaches, in wheel momenta.")
    ] = 0.2
    lock_skew: bool = Field(default=False, description="as-predictive leaves skew where it is.")
    iterations: Annotated[Integer, Field(ge=2, le=1000, description="as-predictive's budget a tick.")] = 10


class SlewControl(ControlSettings):
    law: str = Field(
        default="as-gsr-scheduled", description="A built-in law, file.py:Class or package.module:Class."
    )
    steering: Steering = Steering()
    attitude_gain: Annotated[Positive, Field(description="k in τ = −J(k·q + c·ω), in 1/s².")] = 1.0
    rate_gain: Annotated[Positive, Field(description="c in τ = −J(k·q + c·ω), in 1/s.")] = 2.4
    max_rate_deg_s: Positive = 10.0
    max_momentum_fraction: Annotated[
        Positive,
        Field(le=2, description="Of the envelope at the present skew; as-predictive plans on it all."),
    ] = 0.98
    travel_margin_deg: Annotated[NonNegative, Field(description="Kept clear of every hard stop.")] = (
        TRAVEL_MARGIN_DEG
    )
    max_delay_s: Annotated[
        NonNegative, Field(le=1, description="The loop delay that braking before a stop allows for.")
    ] = 0.05

    @property
    def moves_skew(self) -> bool:
        """A user's law may."""
        return self.law not in LAWS or LAWS[self.law].moves_skew(self.steering)

    @field_validator("law")
    @classmethod
    def _names_a_law(cls, law: str, info: ValidationInfo) -> str:
        return built_in_or_python(law, LAWS, "steering law", info)
