"""One output of a unipolar twin supply."""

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

    @property
    def limits_voltage(self) -> bool:
        return self.current_a * self.load.resistance_ohm > abs(self.voltage_v)

    def apply(self) -> None:
        most_a = abs(self.voltage_v) / self.load.resistance_ohm
        self.load.drive(min(self.current_a, most_a) if self.on else 0.0)
