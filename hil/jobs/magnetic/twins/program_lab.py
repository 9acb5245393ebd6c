"""The sensors and torquers of a user's program."""

import math

from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors.sensor import BoardSite
from hil.jobs.magnetic.sensors.suite import SensorSuite
from hil.maths.types import ZERO, as_vector, clamp
from hil.twins.timeline import Timeline
from hil_drivers.clock import SECOND


class ProgramLab:
    """The program asks `sense`, and says `dipole MX MY MZ`."""

    def __init__(self, timeline: Timeline, scenario: MagneticScenario, site: BoardSite, seed: int) -> None:
        self._timeline = timeline
        self._site = site
        self._limits = as_vector(scenario.spacecraft.torquers.max_dipole_a_m2)
        self._sensors = SensorSuite(scenario, seed)
        self._sensed_ns = timeline.now_ns
        self._sense()  # compiles

    @property
    def outputs_on(self) -> bool:
        return any(self._site.dipole_a_m2)

    def switch_off(self) -> None:
        self._site.set_dipole(ZERO)

    def answer(self, line: bytes) -> bytes:
        """Raises ValueError for a line that is not understood."""
        match line.split():
            case [b"sense"]:
                return " ".join(f"{value:.9g}" for value in self._sense()).encode() + b"\n"
            case [b"dipole", x, y, z] if all(math.isfinite(float(word)) for word in (x, y, z)):
                asked = zip(map(float, (x, y, z)), self._limits, strict=True)
                self._site.set_dipole(as_vector(clamp(value, most) for value, most in asked))
                return b""
        raise ValueError(line)

    def _sense(self) -> list[float]:
        elapsed_s, self._sensed_ns = (self._timeline.now_ns - self._sensed_ns) / SECOND, self._timeline.now_ns
        return [
            value for values in self._sensors.read_in_lab(self._site, elapsed_s).values() for value in values
        ]
