"""Your flight code. scenario.yaml names this class: replace it with your own."""

import numpy as np

from hil.flight import Command

WEAKEST_FIELD_T = 1e-6  # no low orbit has less, so the magnetometer has failed


class Detumble:
    """B-dot: the torquers oppose the change of the field."""

    def __init__(self, gain, max_dipole_a_m2):  # from control.law_settings
        self.gain = gain
        self.max_dipole_a_m2 = max_dipole_a_m2
        self.standby = False
        self.last = None

    def step(self, sensed):  # once a cycle. An actuator that the Command leaves out is off
        if "standby" in sensed.commands:
            self.standby = sensed.commands["standby"]["on"] > 0
        if sensed.field_t is None or np.linalg.norm(sensed.field_t) < WEAKEST_FIELD_T:
            self.last = None
            return Command(mode="no-field")
        last, self.last = self.last, sensed
        if self.standby or last is None:
            return Command(mode="standby")

        change_t_s = (sensed.field_t - last.field_t) / (sensed.time_s - last.time_s)
        dipole_a_m2 = np.clip(-self.gain * change_t_s, -self.max_dipole_a_m2, self.max_dipole_a_m2)
        telemetry = {"largest_dipole_a_m2": np.abs(dipole_a_m2).max()}
        return Command(dipole_a_m2=dipole_a_m2, mode="detumble", telemetry=telemetry)
