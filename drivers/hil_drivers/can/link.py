"""What the axes of one bus share."""

from collections import Counter
from collections.abc import Callable

from hil_drivers.can.codec import CanFrame
from hil_drivers.driver import Script, wait_for
from hil_drivers.errors import DeviceError


class CanLink:
    def __init__(self, counters: Counter[str]) -> None:
        self.counters = counters
        self.rules_version = 2  # its driver's
        self.now_ns = 0
        self.sync_ns = 0  # when the newest SYNC is expected to reach the drives
        self.commanded_ns = 0  # when the newest command came, for any axis
        self.awaited: set[str] = set()  # axes whose feedback this cycle's reading waits for
        self.pending_fault: DeviceError | None = None  # raised next cycle, unless a clearer one comes first
        self.unsent: list[CanFrame] = []
        self.send = self.unsent.append

    def wait_for(self, condition: Callable[[], object], timeout_ns: int) -> Script[bool]:
        return wait_for(lambda: self.now_ns, condition, timeout_ns)

    def sleep(self, duration_ns: int) -> Script[None]:
        yield from self.wait_for(lambda: False, duration_ns)
