"""The plant and the arm's momentum, against MuJoCo and the conservation laws."""

import math

import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.errors import InputError
from hil.jobs.arm.momentum import ArmMomentum
from hil.jobs.arm.satellite import Satellite
from tests.jobs.arm.scenarios import ets7

START_RAD = np.radians([20, -30, 70, 30, -40, 10])
# Far brisker than any planned move, so that the base turns by degrees and the paddles swing widely.
BRISK = [
    f"robot.links.{n}.max_{key}" for n in range(6) for key in ("rate_deg_s=90", "acceleration_deg_s2=40")
]
LOOSE = [f"robot.paddles.{n}.stiffness_n_m_rad={300 + 200 * n}" for n in range(2)]


def words(values):
    return " ".join(map(str, values))


def box(body, start_m):
    half = np.divide(body.size_m, 2)
    return f'<geom type="box" size="{words(half)}" pos="{start_m + half[0]} 0 0" mass="{body.mass_kg}"/>'


def frame(offset, rotation):
    return f'<body pos="{words(offset)}" quat="{words(np.roll(rotation, 1))}">'


def mujoco_model(robot, step_s=1e-3):
    """MuJoCo works out every inertia from the shapes. Joints: the hinges, the arm's, the wheels."""
    parts = [box(robot.base, -robot.base.size_m[0] / 2)]
    for paddle in robot.paddles:
        spring = f'stiffness="{paddle.stiffness_n_m_rad}" damping="{paddle.damping_n_m_s}"'
        panel = f'<joint axis="0 1 0" {spring}/>{box(paddle.panel, 0)}'
        outer = frame((paddle.panel.size_m[0], 0, 0), (0, 0, 0, 1)) + panel
        parts += [frame(paddle.root_m, paddle.rotation), panel, outer * (paddle.panels - 1)]
        parts.append("</body>" * paddle.panels)
    offset = robot.mount_m
    for link in robot.links:
        parts += [frame(offset, link.rotation), f'<joint axis="{words(link.axis)}"/>', box(link, 0)]
        offset = (link.size_m[0], 0, 0)
    parts += [box(robot.payload, offset[0]), "</body>" * len(robot.links)]
    disc = f'type="cylinder" size="{robot.wheels.radius_m} 1e-7" mass="{robot.wheels.mass_kg}"'
    parts += [f'<body zaxis="{words(axis)}"><joint axis="0 0 1"/><geom {disc}/></body>' for axis in np.eye(3)]
    model = mujoco.MjModel.from_xml_string(
        f'<mujoco><option gravity="0 0 0" timestep="{step_s}"><flag contact="disable"/></option>'
        f"<worldbody><body><freejoint/>{''.join(parts)}</body></worldbody></mujoco>"
    )
    return model, mujoco.MjData(model)


def momenta(model, data, angles, speeds):
    """Angular about the centre of mass, and linear, with the base's axes as the world's."""
    data.qpos[:], data.qvel[:] = [0, 0, 0, 1, 0, 0, 0, *angles, 0, 0, 0], speeds
    mujoco.mj_forward(model, data)
    mujoco.mj_subtreeVel(model, data)
    return np.array([data.subtree_angmom[1], data.subtree_linvel[1] * model.body_subtreemass[1]])


def commands(robot, seconds):
    """Each second, every drive speeds up or slows down at its full acceleration."""
    signs = np.random.default_rng(1).choice([-1.0, 1.0], (seconds // 2, 9))
    most = [math.radians(link.max_acceleration_deg_s2) for link in robot.links]
    return np.stack([signs, -signs], axis=1).reshape(-1, 9) * [
        *most,
        *[robot.wheels.max_acceleration_rad_s2] * 3,
    ]


def test_momentum_summed_by_mujoco_stays_zero():
    robot = ets7(*BRISK, *LOOSE).robot
    satellite, (model, data) = Satellite(robot, START_RAD), mujoco_model(robot)
    totals, parts = [], []
    for acceleration in commands(robot, 20):
        satellite.drive(1e3 * acceleration)
        for _ in range(4):
            satellite.advance(0.25)
            now, hinge_rad, hinge_rad_s = satellite.measure(), satellite.hinge_rad, satellite.hinge_rate_rad_s
            angles, base = [*hinge_rad, *now.joint_rad], [*satellite.velocity_m_s, *now.rate_rad_s]
            inner = [*hinge_rad_s, *now.joint_rate_rad_s, *now.wheel_speed_rad_s]
            totals.append(momenta(model, data, angles, base + inner))
            parts.append(momenta(model, data, angles, [0.0] * 6 + inner))
    peaks = np.linalg.norm(parts, axis=2).max(axis=0)
    assert peaks.min() > 10
    assert np.all(np.linalg.norm(totals, axis=2).max(axis=0) < 1e-9 * peaks)


def mujoco_slope(model, data, state, acceleration):
    """Newton and Euler, with the drives' accelerations given and the rest solved for."""
    data.qpos[:], data.qvel[:] = state[: model.nq], state[model.nq :]
    mujoco.mj_forward(model, data)
    free, mass = model.nv - 9, np.zeros((model.nv, model.nv))
    for column, unit in zip(mass, np.eye(model.nv), strict=True):
        mujoco.mj_mulM(model, data, column, unit)
    force = (data.qfrc_passive - data.qfrc_bias)[:free] - mass[:free, free:] @ acceleration
    turning = np.zeros(4)
    mujoco.mju_mulQuat(turning, state[3:7], np.array([0, *data.qvel[3:6] / 2]))
    solved = np.linalg.solve(mass[:free, :free], force)
    return np.concatenate([data.qvel[:3], turning, data.qvel[6:], solved, acceleration])


def test_the_base_moves_as_in_mujoco():
    robot, step_s = ets7(*BRISK, *LOOSE).robot, 0.01
    satellite, (model, data) = Satellite(robot, START_RAD), mujoco_model(robot)
    state = np.concatenate([data.qpos, data.qvel])
    state[11:17] = START_RAD
    ours, theirs = [], []
    for acceleration in commands(robot, 8):
        satellite.drive(1e3 * acceleration)
        satellite.advance(1.0)
        for _ in range(round(1 / step_s)):
            slopes = [mujoco_slope(model, data, state, acceleration)]
            for reach in (0.5, 0.5, 1.0):
                slopes.append(mujoco_slope(model, data, state + reach * step_s * slopes[-1], acceleration))
            state = state + step_s * np.dot([1, 2, 2, 1], slopes) / 6
        now, speeds = satellite.measure(), state[model.nq :]
        turn = Rotation.from_quat(now.attitude)
        ours.append(
            [
                turn.as_rotvec(),
                now.rate_rad_s,
                turn.apply(satellite.velocity_m_s),
                satellite.hinge_rad[:3].copy(),
            ]
        )
        theirs.append(
            [Rotation.from_quat(np.roll(state[3:7], -1)).as_rotvec(), speeds[3:6], speeds[:3], state[7:10]]
        )
    peaks = np.linalg.norm(theirs, axis=2).max(axis=0)
    assert peaks[0] > math.radians(3) and peaks[3] > math.radians(1)
    errors = np.linalg.norm(np.subtract(ours, theirs), axis=2).max(axis=0) / peaks
    assert errors.max() < 1e-3


def test_the_arms_momentum_and_the_inertia_are_mujocos():
    robot, generator = ets7().robot, np.random.default_rng(2)
    arm, (model, data) = ArmMomentum(robot), mujoco_model(robot)
    for angles, rates, spin in generator.uniform(-2, 2, (20, 3, 6)):
        arm.pose(angles)
        pose = [0, 0, 0, 0, *angles]
        assert arm.of(rates) == pytest.approx(momenta(model, data, pose, [*[0] * 10, *rates, 0, 0, 0])[0])
        locked = momenta(model, data, pose, [0, 0, 0, *spin[:3], *[0] * 13])[0]
        assert arm.inertia_kg_m2 @ spin[:3] == pytest.approx(locked)


def test_a_wheel_gives_no_more_than_its_torque():
    robot = ets7().robot
    satellite = Satellite(robot, START_RAD)
    satellite.drive([0] * 7 + [1e6, 0])
    satellite.advance(10.0)
    assert satellite.measure().wheel_speed_rad_s[1] * 5.0 * 0.1**2 / 2 == pytest.approx(0.1 * 10)


def test_hinges_too_stiff_to_integrate_are_refused():
    with pytest.raises(InputError, match="check their units"):
        Satellite(ets7("robot.paddles.0.stiffness_n_m_rad=1e12").robot, START_RAD)
