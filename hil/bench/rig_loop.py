"""What every loop on a rig of axes does before and after its ticks."""

from hil.bench.host import Loop
from hil.bench.sequence import RigIo, Steps
from hil_drivers.signals import Signal


class RigLoop(Loop):
    activity = "connect"

    def __init__(self, io: RigIo, preparation: Steps, ending: Steps) -> None:
        self._io = io
        self.subscriptions = io.subscriptions
        self._preparation, self._ending = preparation, ending

    def on_reading(self, device: str, reading: Signal, now_ns: int) -> None:
        self._io.take(reading)

    def check(self, now_ns: int) -> bool:
        self._io.publish = self.publish
        return self._io.connected

    def prepare(self, now_ns: int) -> bool:
        return self._io.advance(self._preparation)

    def wind_down(self, now_ns: int) -> bool:
        return self._io.advance(self._ending)
