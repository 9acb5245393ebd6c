"""What is plotted for each job."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.jobs.arm.messages import ArmState
from hil.jobs.cage.messages import CoilCurrents, LampStep
from hil.jobs.cmg.messages import RigState
from hil.jobs.magnetic.messages import SpacecraftState
from hil.report.page import Chart
from hil.report.phase_chart import phase_charts
from hil.report.samples import Samples
from hil.trace.messages import FieldComparison
from hil.trace.phase_point import PhasePoint


class Panel(NamedTuple):
    title: str
    unit: str
    times_s: list[float]
    lines: dict[str, ArrayLike]
    logarithmic: bool = False
    charts: tuple[Chart, ...] = ()  # that go before it, and are not against time


def panels(samples: Samples) -> list[Panel]:
    """Those for which the run has data."""
    return [
        *_spacecraft(samples.of(SpacecraftState)),
        *_cage_job(samples),
        *_cage(samples.of(FieldComparison)),
        *_rig(samples.of(RigState)),
        *_boundary(samples.of(PhasePoint), samples.of(ArmState)),
        *_arm(samples.of(ArmState)),
    ]


def _axes(vectors: ArrayLike, with_size: bool = False) -> dict[str, ArrayLike]:
    columns = np.asarray(vectors).T
    size: dict[str, ArrayLike] = {"size": np.linalg.norm(columns, axis=0)} if with_size else {}
    return dict(zip("xyz", columns, strict=True)) | size


def _spacecraft(states: list[SpacecraftState]) -> list[Panel]:
    if not states:
        return []
    times_s = [state.time_s for state in states]
    found = [
        Panel("Body rate", "°/s", times_s, _axes(np.degrees([s.rate_rad_s for s in states]), with_size=True))
    ]
    errors = {
        "pointing": np.array([state.pointing_error_deg for state in states], dtype=float),
        "estimation": np.array([state.estimation_error_deg for state in states], dtype=float),
    }
    if known := {name: values for name, values in errors.items() if np.isfinite(values).any()}:
        found.append(Panel("Attitude error", "°", times_s, dict(known), logarithmic=True))
    found.append(
        Panel("Field in body axes", "µT", times_s, _axes(np.multiply([s.field_body_t for s in states], 1e6)))
    )
    found.append(Panel("Torquer dipole", "A·m²", times_s, _axes([state.dipole_a_m2 for state in states])))
    if np.any(momentum := [state.wheel_momentum_n_m_s for state in states]):
        found.append(Panel("Wheel momentum", "N·m·s", times_s, _axes(momentum)))
    if np.ptp(sunlit := [state.sunlit for state in states]):
        found.append(Panel("Sunlight", "share of the disc", times_s, {"sunlit": sunlit}))
    return found


def _cage_job(samples: Samples) -> list[Panel]:
    found = []
    if coils := samples.of(CoilCurrents):
        if fields := samples.of(FieldComparison):
            measured_ut = np.multiply([field.measured_t for field in fields], 1e6)
            found.append(Panel("Cage field", "µT", [field.time_s for field in fields], _axes(measured_ut)))
        currents_a = _axes([tick.currents_a for tick in coils])
        found.append(Panel("Coil currents", "A", [tick.time_s for tick in coils], currents_a))
    if steps := samples.of(LampStep):
        times_s = [step.time_s for step in steps]
        found.append(Panel("Lamp current", "A", times_s, {"lamp": [step.current_a for step in steps]}))
    return found


def _cage(comparisons: list[FieldComparison]) -> list[Panel]:
    if not comparisons:
        return []
    errors_ut = np.array([np.subtract(c.measured_t, c.wanted_t) for c in comparisons]) * 1e6
    return [
        Panel("Cage field, measured less wanted", "µT", [c.time_s for c in comparisons], _axes(errors_ut))
    ]


def _rig(states: list[RigState]) -> list[Panel]:
    if not states:
        return []
    times_s = [state.time_s for state in states]
    gimbals_deg = np.degrees([state.gimbal_rad for state in states]).T
    errors_deg = np.degrees([state.attitude_error_rad for state in states])
    return [
        Panel("Attitude error", "°", times_s, _axes(errors_deg, with_size=True)),
        Panel(
            "Gimbal angles", "°", times_s, {f"gimbal {n}": angles for n, angles in enumerate(gimbals_deg, 1)}
        ),
        Panel("Skew angle", "°", times_s, {"skew": np.degrees([state.skew_rad for state in states])}),
        Panel("Array momentum", "N·m·s", times_s, _axes([s.momentum_n_m_s for s in states], with_size=True)),
        Panel(
            "Singularity measure", "det AAᵀ", times_s, {"measure": [state.singularity for state in states]}
        ),
    ]


def _boundary(points: list[PhasePoint], arm: list[ArmState]) -> list[Panel]:
    if not points:
        return []
    lines = _axes([point.ratio for point in points]) | {"boundary": [1.0] * len(points)}
    times_s = [point.time_s for point in points]
    return [Panel("Boundary ratio", "1 is the edge", times_s, lines, charts=phase_charts(points, arm))]


def _arm(states: list[ArmState]) -> list[Panel]:
    if not states:
        return []
    times_s = [state.time_s for state in states]
    joints_deg = np.degrees([state.joint_rad for state in states]).T
    found = [
        Panel("Attitude error", "°", times_s, _axes(np.degrees([state.angle_rad for state in states]))),
        Panel("Arm momentum", "N·m·s", times_s, _axes([state.arm_momentum_n_m_s for state in states])),
        Panel("Wheel momentum", "N·m·s", times_s, _axes([state.wheel_momentum_n_m_s for state in states])),
        Panel("Wheels' torque on the base", "N·m", times_s, _axes([state.torque_n_m for state in states])),
        Panel("Joint angles", "°", times_s, {f"joint {n}": angles for n, angles in enumerate(joints_deg, 1)}),
    ]
    if min(paces := [state.pace for state in states]) < 1:
        found.append(Panel("Arm's pace", "share of the plan", times_s, {"pace": paces}))
    return found
