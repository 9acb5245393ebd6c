"""One output of a twin supply."""

from dataclasses import dataclass

from hil.twins.loads import Load


@dataclass
class TwinOutput:
    """It gives the set current, or less if that would take more than the set voltage."""

    load: Load
    rating_a: float
    rating_v: float  # negative for a negative output
    current_a: float = 0.0
    voltage_v: float = 0.0
    on: bool = False
    bipolar: bool = False  # a negative current or voltage reverses it

    @property
    def limits_voltage(self) -> bool:
        return self.current_a * self.load.resistance_ohm > abs(self.voltage_v)

    def apply(self) -> None:
        most_a = abs(self.voltage_v) / self.load.resistance_ohm
        sign = -1 if self.bipolar and min(self.current_a, self.voltage_v) < 0 else 1
        self.load.drive(sign * min(abs(self.current_a), most_a) if self.on else 0.0)
