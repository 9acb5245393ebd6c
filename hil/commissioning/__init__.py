"""A lab's first day: the doctor, and the calibration procedures."""
