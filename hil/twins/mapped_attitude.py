"""Motion capture that watches a platform, and sends whatever a mapping describes."""

import math
import random
import warnings

from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil.twins.vn100 import SensorCarrier
from hil_drivers.clock import nanoseconds
from hil_drivers.mapped.attitude import Convention
from hil_drivers.mapped.motion_capture import AttitudeMapping
from hil_drivers.mapped.udp import DATAGRAMS
from hil_drivers.signals import Quaternion
from hil_drivers.vn100.rotations import multiply

_NOISE_RAD = math.radians(0.02)  # ours, about each axis


def attitude_values(convention: Convention, attitude: Quaternion) -> list[float]:
    """The quaternion or the Euler angles, as the device would order them."""
    rotation = convention.device_rotation(attitude)
    if len(convention.order) == 4:
        return [rotation["xyzw".index(part)] for part in convention.order]
    from scipy.spatial.transform import Rotation

    with warnings.catch_warnings(action="ignore"):  # at gimbal lock its angles are still a right answer
        return [float(angle) for angle in Rotation.from_quat(rotation).as_euler(convention.order)]


class MappedAttitudeTwin(Twin):
    """Each sample is half the mapping's `latency_s` late. On a slow line it skips samples."""

    def __init__(
        self, timeline: Timeline, settings: AttitudeMapping, platform: SensorCarrier, seed: int
    ) -> None:
        super().__init__(timeline, settings.byte_ns)
        self.hidden = False  # True is a body that the cameras have lost
        self._settings = settings
        self._platform = platform
        self._random = random.Random(seed)
        self._channel = settings.from_device()
        self._reports = settings.wire(self._channel)
        self._encode((0.0, 0.0, 0.0, 1.0))  # loads what it needs
        timeline.call_later(0, self._sample)

    def receive(self, data: bytes) -> None:
        """It listens to nothing."""

    def _sample(self) -> None:
        x, y, z = (self._random.gauss(0, _NOISE_RAD / 2) for _ in range(3))
        data = self._encode(multiply(self._platform.attitude(), (x, y, z, 1.0)))
        if not self.hidden or "tracked" in self._reports:
            self.timeline.call_later(nanoseconds(self._settings.latency_s / 2), lambda: self.send(data))
        period_ns = nanoseconds(1 / self._settings.twin_rate_hz)
        self.timeline.call_later(period_ns * (len(data) * self.byte_ns // period_ns + 1), self._sample)

    def _encode(self, attitude: Quaternion) -> bytes:
        convention = self._reports["attitude"].convention
        assert convention
        values = {
            "attitude": attitude_values(convention, attitude),
            "rate": list(self._platform.rate_rad_s()),
            "tracked": [float(not self.hidden)],
        }
        messages: dict[str, dict[str, float]] = {}
        for name, report in reversed(self._reports.items()):
            for slot, value in report.conversion.to_signals(values[name]).items():
                messages.setdefault(slot.message, {})[slot.name] = value
        encoded = [self._channel.encode(message, signals) for message, signals in messages.items()]
        return b"".join(map(DATAGRAMS.wrap, encoded) if self._settings.in_datagrams else encoded)
