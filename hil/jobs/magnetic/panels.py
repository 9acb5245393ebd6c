"""What is plotted of a spacecraft."""

import numpy as np

from hil.jobs.magnetic.messages import SpacecraftState
from hil.report.panels import Panel, boundary_panels, field_error_panels, xyz_lines
from hil.report.samples import Samples
from hil.report.wording import BOARD_MODES
from hil.trace.messages import BoardTelemetry

_ERROR_METRICS = ("pointing_error_deg", "peak_pointing_error_deg", "estimation_error_deg")


def panels(samples: Samples) -> list[Panel]:
    if not (states := samples.of(SpacecraftState)):
        return []
    times_s = [state.time_s for state in states]
    rates_deg_s = xyz_lines(np.degrees([state.rate_rad_s for state in states]), with_size=True)
    found = [
        _mode_panel(samples),
        Panel("Body rate", "°/s", times_s, rates_deg_s, metrics=("final_rate_deg_s", "detumble_time_s")),
    ]
    errors = {
        "pointing": np.array([state.pointing_error_deg for state in states], dtype=float),
        "estimation": np.array([state.estimation_error_deg for state in states], dtype=float),
    }
    if known := {name: values for name, values in errors.items() if np.isfinite(values).any()}:
        found.append(
            Panel("Attitude error", "°", times_s, dict(known), logarithmic=True, metrics=_ERROR_METRICS)
        )
    found.append(
        Panel(
            "Field in body axes", "µT", times_s, xyz_lines(np.multiply([s.field_body_t for s in states], 1e6))
        )
    )
    found.append(Panel("Torquer dipole", "A·m²", times_s, xyz_lines([state.dipole_a_m2 for state in states])))
    if np.any(momentum := [state.wheel_momentum_n_m_s for state in states]):
        found.append(Panel("Wheel momentum", "N·m·s", times_s, xyz_lines(momentum)))
    if len(wheels := np.transpose([state.wheels_n_m_s for state in states])):
        lines = {f"wheel {number}": values for number, values in enumerate(wheels, 1)}
        found.append(Panel("Momentum of each wheel", "N·m·s", times_s, lines))
    if np.ptp(sunlit := [state.sunlit for state in states]):
        found.append(Panel("Sunlight", "share of the disc", times_s, {"sunlit": sunlit}))
    return found + field_error_panels(samples) + boundary_panels(samples)


def _mode_panel(samples: Samples) -> Panel:
    """Only the telemetry names a mode of the board's own."""
    states, told = samples.modes_of(SpacecraftState), samples.modes_of(BoardTelemetry)
    if told and any(state.mode not in BOARD_MODES for state in states):
        times_s, names = [each.time_s for each in told], [each.mode for each in told]
    else:
        times_s, names = [s.time_s for s in states], [BOARD_MODES.get(s.mode, "its own") for s in states]
    return Panel("Mode", "", times_s, {"mode": names}, of_names=True)
