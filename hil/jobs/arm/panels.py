"""What is plotted of a robot satellite."""

import itertools

import numpy as np

from hil.jobs.arm.messages import ArmState, Stage
from hil.report.panels import Panel, boundary_panels, xyz_lines
from hil.report.phase_chart import Mark
from hil.report.samples import Samples

_MARKS = {  # letter, meaning, and where the letter goes
    Stage.STARTING: ("A", "the arm starts", "top left"),
    Stage.CRUISING: ("B", "it cruises", "middle left"),
    Stage.BRAKING: ("C", "it brakes", "middle left"),
    Stage.STOPPED: ("D", "it has stopped", "middle right"),
    Stage.SETTLED: ("E", "the base has settled", "bottom right"),
}


def panels(samples: Samples) -> list[Panel]:
    if not (states := samples.of(ArmState)):
        return []
    times_s = [state.time_s for state in states]
    joints_deg = np.degrees([state.joint_rad for state in states]).T
    found = [
        *boundary_panels(samples, stage_marks(states)),
        Panel("Attitude error", "°", times_s, xyz_lines(np.degrees([state.angle_rad for state in states]))),
        Panel("Arm momentum", "N·m·s", times_s, xyz_lines([state.arm_momentum_n_m_s for state in states])),
        Panel(
            "Wheel momentum", "N·m·s", times_s, xyz_lines([state.wheel_momentum_n_m_s for state in states])
        ),
        Panel(
            "Wheels' torque on the base", "N·m", times_s, xyz_lines([state.torque_n_m for state in states])
        ),
        Panel("Joint angles", "°", times_s, {f"joint {n}": angles for n, angles in enumerate(joints_deg, 1)}),
    ]
    if min(paces := [state.pace for state in states]) < 1:
        found.append(Panel("Arm's pace", "share of the plan", times_s, {"pace": paces}))
    return found


def stage_marks(states: list[ArmState]) -> list[Mark]:
    """Where each stage began. The base has settled only if it stays so."""
    began = {stage: next((state for state in states if state.stage >= stage), None) for stage in _MARKS}
    settled = list(itertools.takewhile(lambda state: state.stage is Stage.SETTLED, reversed(states)))
    began[Stage.SETTLED] = settled[-1] if settled else None
    return [Mark(*_MARKS[stage], at.time_s, at.angle_rad, at.rate_rad_s) for stage, at in began.items() if at]
