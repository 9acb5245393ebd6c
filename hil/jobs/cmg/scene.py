"""The CMG job in the console's 3D view."""

import math

from scipy.spatial.transform import Rotation

from hil.console.scene import BODY, MOMENTUM, PANEL, QUIET, WHEEL, Sketch
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario


def draw(platform: Sketch, scenario: CmgScenario, state: RigState) -> None:
    platform.at((0, 0, -0.25)).disc(0.8, BODY, "floor")
    platform.axes(0.95)
    for index, gimbal_rad in enumerate(state.gimbal_rad):
        # z is the gimbal's axis, which leans outwards by the skew; y is the wheel's with the gimbal at zero.
        side = platform.at((0, 0, 0), Rotation.from_euler("z", index * math.pi / 2))
        mount = side.at((0.45, 0, 0.05), Rotation.from_euler("y", state.skew_rad))
        mount.draw("line", [(0, 0, -0.3), (0, 0, 0.3)], QUIET)
        side.draw("line", [(0.45, 0, -0.25), (0.45, 0, 0.05)], QUIET)
        wheel = mount.at((0, 0, 0), Rotation.from_euler("ZX", [gimbal_rad, -math.pi / 2]))
        wheel.disc(0.17, WHEEL)
        wheel.arrow((0, 0, 1), 0.3, PANEL, str(index + 1))
    if (momentum := math.hypot(*state.momentum_n_m_s)) > 1e-3:
        platform.arrow(state.momentum_n_m_s, 0.7, MOMENTUM, f"H {momentum:.3f} N·m·s")
