"""From a robot's settings to the linkage that compiled code works on."""

import numpy as np

from hil.jobs.arm.robot_schema import Robot, Solid
from hil.maths.types import NO_ROTATION, ZERO, Array, Quaternion, Vector
from hil.plant.linkage import (
    BODY_COLUMNS,
    CENTRE,
    DAMPING,
    INERTIA,
    JOINT_AXIS,
    MASS,
    OFFSET,
    PARENT,
    POSE_COLUMNS,
    STIFFNESS,
    TURN,
    Linkage,
    place,
)

_Part = tuple[float, float, Array]  # mass, the centre's place along x, and the inertia about it


def build_linkage(robot: Robot) -> Linkage:
    """The base, every panel, then the links. Wheels count as base, and the payload as last link."""
    wheels = robot.wheels
    # Each axis runs through one disc and across two.
    discs = (3 * wheels.mass_kg, 0.0, 2 * wheels.inertia_kg_m2 * np.eye(3))
    rows = [_body(0, ZERO, NO_ROTATION, ZERO, [_box(robot.base, -robot.base.size_m[0] / 2), discs])]
    for paddle in robot.paddles:
        parent, offset, turn = 0, paddle.root_m, paddle.rotation
        for _ in range(paddle.panels):
            row = _body(parent, offset, turn, (0.0, 1.0, 0.0), [_box(paddle.panel, 0.0)])
            row[STIFFNESS], row[DAMPING] = paddle.stiffness_n_m_rad, paddle.damping_n_m_s
            parent, offset, turn = len(rows), (paddle.panel.size_m[0], 0.0, 0.0), NO_ROTATION
            rows.append(row)
    parent, offset = 0, robot.mount_m
    for number, link in enumerate(robot.links, 1):
        parts = [_box(link, 0.0)]
        if robot.payload and number == len(robot.links):
            parts.append(_box(robot.payload, link.size_m[0]))
        rows.append(_body(parent, offset, link.rotation, link.axis, parts))
        parent, offset = len(rows) - 1, (link.size_m[0], 0.0, 0.0)
    count = len(rows)
    return Linkage(
        np.array(rows), np.zeros(count), np.zeros((count, POSE_COLUMNS)), np.zeros((count + 5, count + 5))
    )


def mobility(linkage: Linkage, free_hinges: int) -> Array:
    """The inverse mass matrix of the base and the first hinges, with every other joint locked."""
    place(*linkage)
    lower = np.tril(linkage.mass_matrix[: 6 + free_hinges, : 6 + free_hinges])
    return np.asarray(np.linalg.inv(lower + np.tril(lower, -1).T), dtype=float)


def _box(box: Solid, start_m: float) -> _Part:
    squares = np.square(box.size_m)
    uniform = np.diag(box.mass_kg * (squares.sum() - squares) / 12)
    return box.mass_kg, start_m + box.size_m[0] / 2, np.array(box.inertia_kg_m2 or uniform)


def _body(parent: int, offset: Vector, turn: Quaternion, axis: Vector, parts: list[_Part]) -> Array:
    mass = sum(part_mass for part_mass, _, _ in parts)
    centre = sum(part_mass * at for part_mass, at, _ in parts) / mass
    across = np.diag([0.0, 1.0, 1.0])
    inertia = sum(own + part_mass * (at - centre) ** 2 * across for part_mass, at, own in parts)
    row = np.zeros(BODY_COLUMNS)
    row[PARENT], row[CENTRE], row[MASS] = parent, centre, mass
    for column, values in ((OFFSET, offset), (TURN, turn), (JOINT_AXIS, axis), (INERTIA, np.ravel(inertia))):
        row[column : column + len(values)] = values
    return row
