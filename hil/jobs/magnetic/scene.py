"""The magnetic job in the console's 3D view."""

import math

from hil.console.scene import BODY, FIELD, QUIET, SUN, Sketch
from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.schema import MagneticScenario


def draw(body: Sketch, scenario: MagneticScenario, state: SpacecraftState) -> None:
    body.box((0.6, 0.6, 0.6), BODY)
    body.axes(0.7)
    body.arrow(state.field_body_t, 0.95, FIELD, f"field {math.hypot(*state.field_body_t) * 1e6:.1f} µT")
    body.arrow(state.sun_body, 0.95, *((SUN, "sun") if state.sunlit > 0.5 else (QUIET, "sun, eclipsed")))
