"""A CAN bus that takes time to carry a frame, and arbitrates."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable

from hil.twins.timeline import Timeline
from hil_drivers.can.codec import CanFrame, frame_bits
from hil_drivers.clock import SECOND

_QUEUE_FRAMES = 64


class CanBus:
    """Each frame is charged its worst-case stuffing. Of the frames waiting, the lowest identifier wins."""

    def __init__(self, timeline: Timeline, bitrate: int) -> None:
        self.timeline, self.bitrate = timeline, bitrate
        self.off = False  # True loses every frame, as a short across the pair would
        self.frames = 0
        self.busy_ns = 0
        self.stations: list[Station] = []
        self._start_ns = timeline.now_ns
        self._contenders: list[tuple[int, int, Station]] = []
        self._order = itertools.count()
        self._idle = True
        self._listeners: dict[int, list[Station]] = {}  # by identifier, filled as frames come

    @property
    def load(self) -> float:
        """The fraction of the time so far for which the bus was busy."""
        return self.busy_ns / max(1, self.timeline.now_ns - self._start_ns)

    def refilter(self) -> None:
        """Call when a station's `hears` would answer differently."""
        self._listeners.clear()

    def contend(self, station: "Station") -> None:
        frame = station.queue[0]
        # The first 11 bits decide; then a standard frame beats an extended one, and data beats a request.
        rank = (frame.can_id << 1 | 1 if frame.extended else frame.can_id << 19) << 1 | frame.remote
        heapq.heappush(self._contenders, (rank, next(self._order), station))
        if self._idle:
            self._idle = False
            self.timeline.call_later(0, self._arbitrate)  # others may be starting at this same instant

    def _arbitrate(self) -> None:
        if not self._contenders:
            self._idle = True
            return
        sender = heapq.heappop(self._contenders)[2]
        frame = sender.queue.popleft()
        if sender.queue:
            self.contend(sender)
        duration_ns = (
            frame_bits(0 if frame.remote else len(frame.data), frame.extended) * SECOND // self.bitrate
        )
        self.timeline.call_later(duration_ns, self._deliver, sender, frame, duration_ns)

    def _deliver(self, sender: "Station", frame: CanFrame, duration_ns: int) -> None:
        if not self.off:
            self.frames += 1
            self.busy_ns += duration_ns
            key = -1 if frame.extended else frame.can_id
            listeners = self._listeners.get(key)
            if listeners is None:
                listeners = self._listeners[key] = [
                    station
                    for station in self.stations
                    if station.hears is None or (not frame.extended and station.hears(key))
                ]
            for station in listeners:
                if station is not sender and not station.silent:
                    station.receive(frame)
        self._arbitrate()


class Station:
    """A CAN controller: a transmit queue, and a filter on standard identifiers (None passes everything)."""

    def __init__(
        self, bus: CanBus, receive: Callable[[CanFrame], None], hears: Callable[[int], bool] | None = None
    ) -> None:
        self.bus, self.receive, self.hears = bus, receive, hears
        self.silent = False  # True is a pulled cable: it neither sends nor hears
        self.queue: deque[CanFrame] = deque()
        bus.stations.append(self)
        bus.refilter()

    def send(self, frame: CanFrame) -> bool:
        """False if the queue is full."""
        if len(self.queue) >= _QUEUE_FRAMES:
            return False
        if not self.silent:
            self.queue.append(frame)
            if len(self.queue) == 1:
                self.bus.contend(self)
        return True
