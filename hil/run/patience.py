"""How long the user's code may take over one cycle before it counts as hung."""

# A process of a real-time run lowers it, since the twins and the host must keep answering the guard.
step_timeout_s = 10.0
REAL_TIME_STEP_TIMEOUT_S = 0.3
