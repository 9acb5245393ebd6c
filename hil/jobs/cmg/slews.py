"""Sets of slews to compare steering laws on."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from hil.errors import InputError
from hil.jobs.cmg.schema import CmgScenario, SlewTarget

_ANGLES_DEG = (30.0, 180.0)
_BACK_TO_BACK_EVERY = 4


class Slew(NamedTuple):
    name: str
    scenario: CmgScenario
    lead_in: SlewTarget | None = (
        None  # flown first; the scenario's one target takes over as soon as this settles
    )


def _target(rotation: Rotation) -> SlewTarget:
    vector = rotation.as_rotvec(degrees=True)
    return SlewTarget(axis=tuple(vector.tolist()), angle_deg=min(float(np.linalg.norm(vector)), 180.0))


def random_slews(scenario: CmgScenario, count: int) -> list[Slew]:
    """From the scenario's rig and seed: any axis, 30° to 180°, and every fourth straight after another."""
    if scenario.platform.air_bearing.tilt_stop:
        raise InputError(
            "random slews turn the platform over, which this stop forbids; use a scenario without one",
            key="platform.air_bearing.tilt_stop",
        )
    generator = np.random.default_rng(scenario.seed)
    slews, previous = [], Rotation.identity()
    for number in range(1, count + 1):
        axis, angle_deg = generator.standard_normal(3), generator.uniform(*_ANGLES_DEG)
        axis /= np.linalg.norm(axis)
        turn = Rotation.from_rotvec(angle_deg * axis, degrees=True)
        name = f"{number}: {angle_deg:.0f}° about ({axis[0]:.2f}, {axis[1]:.2f}, {axis[2]:.2f})"
        if number % _BACK_TO_BACK_EVERY:
            slews.append(Slew(name, scenario.model_copy(update={"targets": (_target(turn),)})))
        else:
            onward = scenario.model_copy(update={"targets": (_target(previous * turn),)})
            slews.append(Slew(f"{name}, back to back", onward, _target(previous)))
        previous = turn
    return slews
