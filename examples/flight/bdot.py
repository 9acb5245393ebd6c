"""B-dot as a Python class: `hil sim sprout-detumble --set control.law=examples/flight/bdot.py:BDot`."""

from hil.flight import Command


class BDot:
    def __init__(self, gain=1e5):
        self.gain = gain
        self.last = None

    def step(self, sensed):
        last, self.last = self.last, sensed
        if "set_gain" in sensed.commands:
            self.gain = sensed.commands["set_gain"]["gain"]
        if last is None or last.field_t is None or sensed.field_t is None:
            return Command(mode="waiting")
        change = (sensed.field_t - last.field_t) / (sensed.time_s - last.time_s)
        return Command(dipole_a_m2=-self.gain * change, mode="detumble", telemetry={"gain": self.gain})
