import numpy as np

from hil.flight.arm_laws import ArmCommand, ArmLaw


class FeedForward(ArmLaw):
    """A PD loop that also gives the arm's momentum to the wheels, and slows the arm when the base leans."""

    def __init__(self, frequency_rad_s=0.2, handover_s=0.5):
        self.frequency, self.handover_s = frequency_rad_s, handover_s

    def step(self, state):
        pd = self.frequency**2 * state.angle_rad + 1.6 * self.frequency * state.rate_rad_s
        left_to_base = state.arm_momentum_n_m_s + state.wheel_momentum_n_m_s
        torque = left_to_base / self.handover_s - state.inertia_kg_m2 @ pd
        lean = np.abs(state.angle_rad).max() / state.max_angle_rad
        return ArmCommand(torque_n_m=torque, pace=np.clip(2 - 2 * lean, 0, 1))
