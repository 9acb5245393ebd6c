"""What is plotted of a CMG rig."""

import numpy as np

from hil.jobs.cmg.messages import RigState
from hil.report.panels import Panel, boundary_panels, xyz_lines
from hil.report.samples import Samples


def panels(samples: Samples) -> list[Panel]:
    if not (states := samples.of(RigState)):
        return []
    times_s = [state.time_s for state in states]
    gimbals_deg = np.degrees([state.gimbal_rad for state in states]).T
    errors_deg = np.degrees([state.attitude_error_rad for state in states])
    return [
        Panel(
            "Attitude error",
            "°",
            times_s,
            xyz_lines(errors_deg, with_size=True),
            metrics=("settling_time_s",),
        ),
        Panel(
            "Gimbal angles", "°", times_s, {f"gimbal {n}": angles for n, angles in enumerate(gimbals_deg, 1)}
        ),
        Panel("Skew angle", "°", times_s, {"skew": np.degrees([state.skew_rad for state in states])}),
        Panel(
            "Array momentum", "N·m·s", times_s, xyz_lines([s.momentum_n_m_s for s in states], with_size=True)
        ),
        Panel(
            "Singularity measure", "det AAᵀ", times_s, {"measure": [state.singularity for state in states]}
        ),
        *boundary_panels(samples),
    ]
