"""A job's 3D view, as flat shapes that the page projects. The scene fits a sphere of radius 1."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from hil.config.scenario import Scenario
from hil.job_table import job_file
from hil.maths.types import Array
from hil.report.page import COLOURS
from hil_drivers.signals import Signal

Shape = dict[str, Any]

BODY, PANEL, ARM, WHEEL = "#b8c2d0", "#3b5b92", "#e69f00", "#56b4e9"
FIELD, SUN, MOMENTUM, QUIET = "#cc79a7", "#e69f00", "#cc79a7", "#8792a3"
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


class Sketch:
    """Axes to draw in."""

    def __init__(
        self, shapes: list[Shape], turn: Rotation, origin: ArrayLike = (0, 0, 0), scale: float = 1
    ) -> None:
        self._shapes, self._turn, self._origin, self._scale = shapes, turn, np.asarray(origin, float), scale

    def at(self, offset: ArrayLike, turn: Rotation | None = None) -> "Sketch":
        turned = self._turn if turn is None else self._turn * turn
        return Sketch(self._shapes, turned, self._place(offset), self._scale)

    def scaled(self, scale: float) -> "Sketch":
        return Sketch(self._shapes, self._turn, self._origin, self._scale * scale)

    def draw(self, kind: str, points: ArrayLike, colour: str, label: str = "") -> None:
        self._shapes.append(
            {"kind": kind, "points": self._place(points).round(4).tolist(), "colour": colour, "label": label}
        )

    def arrow(self, direction: ArrayLike, length: float, colour: str, label: str) -> None:
        if size := np.linalg.norm(direction):
            self.draw("arrow", [np.zeros(3), np.multiply(direction, length / size)], colour, label)

    def axes(self, length: float) -> None:
        for direction, name, colour in zip(np.eye(3), "xyz", COLOURS, strict=False):
            self.arrow(direction, length, colour, name)

    def box(self, size: ArrayLike, colour: str, centre: ArrayLike = (0, 0, 0)) -> None:
        for axis in range(3):
            for side in (-0.5, 0.5):
                self.draw("face", np.insert(_CORNERS, axis, side, axis=1) * size + centre, colour)

    def disc(self, radius: float, colour: str, kind: str = "face") -> None:
        """About z."""
        angles = np.linspace(0, math.tau, 24, endpoint=False)
        self.draw(kind, radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), colour)

    def _place(self, points: ArrayLike) -> Array:
        return np.asarray(self._turn.apply(np.multiply(points, self._scale)) + self._origin)


def scene(scenario: Scenario, state: Signal | None) -> list[Shape]:
    """Empty for a state with no attitude. A job's `scene.py` draws the rest, in body axes."""
    shapes: list[Shape] = []
    if attitude := getattr(state, "attitude", None):
        job_file(scenario.job, "scene").draw(Sketch(shapes, Rotation.from_quat(attitude)), scenario, state)
    return shapes
