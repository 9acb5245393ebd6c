"""The master against a CANopen stack that someone else wrote. Only the drive profile on top of it is ours."""

import pytest

from hil.twins.can.timers import Timer
from hil.twins.timeline import Timeline
from hil_drivers.can.codec import CanFrame, CanFrameReader, pack
from hil_drivers.can.driver import CanDrives
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.clock import MILLISECOND, nanoseconds
from hil_drivers.signals import SetAxes
from hil_drivers.state import DriverState
from tests.conftest import require
from tests.drivers.can.data_sheets import SHAPES, write_eds
from tests.drivers.can.rig import CIA402, bus_of

try:
    import durand
except ImportError:
    durand = None

STATUS_AFTER = {0x00: 0x40, 0x02: 0x40, 0x06: 0x21, 0x07: 0x23, 0x0F: 0x27}


class Peer:
    """durand's network and scheduler, with the driver at its other end."""

    def __init__(self, **more):
        axis = CIA402 | {"node_id": 14} | more
        self.driver = CanDrives(CanDrivesSettings.model_validate(bus_of({"a": axis})))
        self.now_ns, self.subscriptions, self.replies = 0, {}, []
        self.timeline = Timeline()
        durand.set_scheduler(self)
        self.node = durand.MinimalNode(self, 14)
        self.objects = objects = self.node.object_dictionary
        types = durand.DatatypeEnum
        objects.write(0x1000, 0, 402)
        objects.write(0x1800, 3, 10_000)  # an inhibit time of 1 s would starve the feedback
        objects.write(0x1008, 0, b"An independent node")
        objects[0x1016] = durand.Array(durand.Variable(types.UNSIGNED32, "rw"), length=1)
        for index, kind, access in (
            (0x6040, types.UNSIGNED16, "rw"),
            (0x6041, types.UNSIGNED16, "ro"),
            (0x6060, types.INTEGER8, "rw"),
            (0x6061, types.INTEGER8, "ro"),
            (0x6064, types.INTEGER32, "ro"),
            (0x606C, types.INTEGER32, "ro"),
            (0x60FF, types.INTEGER32, "rw"),
        ):
            objects[index] = durand.Variable(kind, access, 0)
        objects[0x60A9] = durand.Variable(types.UNSIGNED32, "ro", 0x00B5_0300)  # increments a second
        objects.update_callbacks[0x6040, 0].add(lambda word: objects.write(0x6041, 0, STATUS_AFTER[word]))
        objects.update_callbacks[0x6060, 0].add(lambda mode: objects.write(0x6061, 0, mode))
        objects.update_callbacks[0x60FF, 0].add(lambda speed: objects.write(0x606C, 0, speed))

    def add(self, delay, callback, args=()):
        timer = Timer(self.timeline, lambda: callback(*args))
        timer.start(nanoseconds(delay))
        return timer

    def cancel(self, timer):
        timer.stop()

    def add_subscription(self, cob_id, callback):
        self.subscriptions[cob_id] = callback

    def remove_subscription(self, cob_id):
        del self.subscriptions[cob_id]

    def send(self, cob_id, msg):
        self.replies.append(CanFrame(cob_id, bytes(msg)))

    def run(self, milliseconds):
        for _ in range(milliseconds):
            self.now_ns += MILLISECOND
            self.timeline.run_until(self.now_ns)
            frames = CanFrameReader().feed(b"".join(self.driver.outgoing))
            self.driver.outgoing.clear()
            for frame in frames:
                if frame.can_id in self.subscriptions:
                    self.subscriptions[frame.can_id](frame.can_id, frame.data)
            replies, self.replies = self.replies, []
            self.driver.receive(b"".join(map(pack, replies)), self.now_ns)


@pytest.fixture
def peer():
    require(durand, "needs durand")
    peer = Peer()
    peer.driver.connect(0)
    peer.run(200)
    assert (peer.driver.state, peer.driver.fault) == (DriverState.READY, None)
    return peer


def test_the_node_is_set_up(peer):
    assert peer.driver.identity == "a: An independent node serial 0"
    assert peer.node.rpdo[0].mapping == ((0x6040, 0), (0x60FF, 0), (0x6060, 0))
    assert peer.node.tpdo[0].mapping == ((0x6064, 0), (0x606C, 0))
    assert [pdo.enable for pdo in peer.node.rpdo + peer.node.tpdo] == [1, 0, 0, 0, 1, 1, 0, 0]
    assert peer.objects.read(0x1016, 1) == 0x007F01F4
    assert peer.node.nmt.state == 5


def test_pdos_go_both_ways(peer):
    peer.driver.arm(peer.now_ns)
    peer.objects.write(0x6064, 0, -51200)  # a quarter turn of the output: 4096 counts × 50 / 4
    for _ in range(100):
        peer.driver.command(SetAxes({"a": -0.5}), peer.now_ns)
        peer.run(10)
    state = peer.driver.readings[-1].axes["a"]
    assert peer.objects.read(0x60FF, 0) == -16297  # 0.5 / 2π × 50 × 4096
    assert (state.position_rad, state.speed_rad_s) == pytest.approx((-1.570796, -0.5), rel=1e-4)
    assert state.enabled
    peer.driver.stop(peer.now_ns)
    peer.run(20)
    assert (peer.driver.state, peer.driver.fault) == (DriverState.SAFE, None)


def test_its_emcy_is_put_in_words(peer):
    peer.node.emcy.set(0x3210, 0x04)
    peer.run(20)
    assert str(peer.driver.fault) == "axis a (node 14): drive fault: DC link over-voltage (EMCY 3210)"


@pytest.mark.parametrize("shape", ["fixed mappings", "stepper", "no PDOs"])
def test_a_node_with_profile_velocity_only_and_restricted_pdos(shape, tmp_path):
    require(durand, "needs durand")
    peer = Peer(eds=write_eds(tmp_path, SHAPES[shape]))
    objects, kinds = peer.objects, durand.DatatypeEnum
    objects.write(0x1800, 3, 0)  # these files have no inhibit time
    objects[0x6502] = durand.Variable(kinds.UNSIGNED32, "ro", 0x25)
    objects[0x607A] = durand.Variable(kinds.INTEGER32, "rw", 0)
    for index in (0x6083, 0x6084):
        objects[index] = durand.Variable(kinds.UNSIGNED32, "rw", 2000)
    for pdos, word, others in (
        (peer.node.rpdo, 0x6040, (0x6060, 0x607A, 0x60FF)),
        (peer.node.tpdo, 0x6041, (0x6061, 0x6064, 0x606C)),
    ):
        for pdo, other in zip(pdos[1:], others, strict=True):
            pdo.enable = False
            pdo.mapping = [(word, 0), (other, 0)]
    peer.driver.connect(0)
    peer.run(300)
    peer.driver.arm(peer.now_ns)
    peer.run(150)
    assert peer.driver.fault is None
    for _ in range(5):  # it states counts a second, so it need not crawl
        peer.driver.command(SetAxes({"a": -0.5}), peer.now_ns)
        peer.run(10)
    assert [objects.read(index, 0) for index in (0x6060, 0x6040, 0x60FF, 0x6083)] == [3, 0x0F, -16297, 2000]
    assert peer.driver.readings[-1].axes["a"].speed_rad_s == pytest.approx(-0.5, rel=1e-4)
