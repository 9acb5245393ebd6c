"""Setting up a new bench: the doctor, and the calibration procedures."""
