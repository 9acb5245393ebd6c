"""What is plotted of the cage and lamps."""

import numpy as np

from hil.jobs.cage.messages import CoilCurrents, LampStep
from hil.report.panels import Panel, field_error_panels, xyz_lines
from hil.report.samples import Samples
from hil.trace.messages import FieldComparison


def panels(samples: Samples) -> list[Panel]:
    found = []
    if coils := samples.of(CoilCurrents):
        if fields := samples.of(FieldComparison):
            measured_ut = np.multiply([field.measured_t for field in fields], 1e6)
            found.append(
                Panel("Cage field", "µT", [field.time_s for field in fields], xyz_lines(measured_ut))
            )
        currents_a = xyz_lines([tick.currents_a for tick in coils])
        found.append(Panel("Coil currents", "A", [tick.time_s for tick in coils], currents_a))
    if steps := samples.of(LampStep):
        times_s = [step.time_s for step in steps]
        found.append(Panel("Lamp current", "A", times_s, {"lamp": [step.current_a for step in steps]}))
    return found + field_error_panels(samples)
