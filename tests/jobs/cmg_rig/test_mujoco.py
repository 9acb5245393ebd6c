"""The plant beside a MuJoCo model of 13 bodies, which is told of hinges and nothing of our equations."""

import math

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from hil.jobs.cmg_rig.rig import AxisShaft, Rig
from tests.jobs.cmg.scenarios import recorded, scenario

SPIN = 4000 * math.pi / 30
WHEEL_INERTIA = 0.05 / SPIN
INERTIA = np.array([[1.5, 0.02, -0.01], [0.02, 1.5, 0.03], [-0.01, 0.03, 2.0]])
BEARING = {"mass_kg": 30, "centre_of_mass_m": [1e-6, -5e-7, -1e-5], "drag_n_m_s": 2e-3}
STEP_S = 0.001
# Inertia that only a hinge's own motor feels. So much of it makes the hinge follow the motor exactly.
ARMATURE = 1e6
TOLERANCE_DEG = 0.05
TOLERANCE_DEG_S = 0.02


def build_model():
    light = '<inertial pos="0 0 0" mass="1e-9" diaginertia="1e-12 1e-12 1e-12"/>'
    disc = f"{WHEEL_INERTIA / 2} {WHEEL_INERTIA} {WHEEL_INERTIA / 2}"
    units = "".join(
        f"""<body euler="0 0 {90 * index}"><joint axis="0 1 0" armature="{ARMATURE}"/>{light}
              <body><joint axis="0 0 1" armature="{ARMATURE}"/>{light}
                <body><joint axis="0 1 0" armature="{ARMATURE}"/>
                  <inertial pos="0 0 0" mass="1e-9" diaginertia="{disc}"/>
            </body></body></body>"""
        for index in range(4)
    )
    # The scenario's inertia includes the wheels', taken here as its mean over their directions.
    bare = INERTIA - 4 * (2 / 3) * WHEEL_INERTIA * np.eye(3)
    full = " ".join(str(bare[at]) for at in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)])
    centre = " ".join(map(str, BEARING["centre_of_mass_m"]))
    return mujoco.MjModel.from_xml_string(
        f"""<mujoco><option timestep="{STEP_S}" integrator="RK4" gravity="0 0 -9.80665"/>
              <worldbody><body><joint type="ball" damping="{BEARING["drag_n_m_s"]}"/>
                <inertial pos="{centre}" mass="{BEARING["mass_kg"]}" fullinertia="{full}"/>{units}
            </body></worldbody></mujoco>"""
    )


def test_a_half_turn_through_the_singularity_agrees_with_mujoco():
    """Both get the same rate commands, open loop, so that no feedback can hide a difference."""
    chosen = scenario(
        "cmg-slew-x",
        duration_s=45,
        simulation={},
        platform={"inertia_kg_m2": INERTIA.tolist(), "air_bearing": BEARING},
    )
    result, states = recorded(chosen)
    assert result["pointing_error_deg"] < 1
    assert np.ptp([state.skew_rad for state in states]) > 0.5

    rig, model = Rig(chosen, spun_up=True), build_model()
    data = mujoco.MjData(model)
    data.qpos[4::3] = math.radians(54.73)
    data.qvel[5::3] = SPIN
    most = np.tile([2.0, 10.0, 1.0], 4)  # rad/s² of each unit's skew, gimbal and wheel
    worst_angle = worst_rate = 0.0
    for state in states:
        for axis, rate in enumerate([*state.gimbal_rate_rad_s, state.skew_rate_rad_s]):
            AxisShaft(rig.axes, axis).drive(rate)
        rig.advance(0.01)
        wanted = np.ravel([(state.skew_rate_rad_s, rate, SPIN) for rate in state.gimbal_rate_rad_s])
        for _ in range(round(0.01 / STEP_S)):
            data.qfrc_applied[3:] = ARMATURE * np.clip((wanted - data.qvel[3:]) / STEP_S, -most, most)
            mujoco.mj_step(model, data)
        overlap = abs(np.dot(np.roll(data.qpos[:4], -1), rig.motion.attitude))
        worst_angle = max(worst_angle, 2 * math.acos(min(overlap, 1.0)))
        worst_rate = max(worst_rate, np.linalg.norm(data.qvel[:3] - rig.motion.rate_rad_s))

    print(f"worst differences: {math.degrees(worst_angle):.4f}°, {math.degrees(worst_rate):.4f}°/s")
    assert Rotation.from_quat(rig.motion.attitude).magnitude() > math.radians(179)
    assert math.degrees(worst_angle) < TOLERANCE_DEG
    assert math.degrees(worst_rate) < TOLERANCE_DEG_S
