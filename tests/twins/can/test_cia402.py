"""The CiA 402 twin, driven by the canopen library in place of our own master."""

import canopen
import pytest
from canopen.profiles.p402 import State402

from hil.twins.can.bus import Station
from hil_drivers.can.codec import CanFrame
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.clock import MILLISECOND
from tests.drivers.can.rig import CIA402, bus_of, make_twin


class Master(canopen.Network):
    """Each frame that it sends gives the twin 2 ms, so no call ever has to wait."""

    def __init__(self, dictionary=None):
        super().__init__()
        self.twin, shafts = make_twin(CanDrivesSettings.model_validate(bus_of({"a": CIA402})))
        self.shaft, self.heard = shafts["a"], []
        self.station = Station(self.twin.bus, self._hear)
        self.node = self.add_node(1, dictionary or canopen.ObjectDictionary())

    def send_message(self, can_id, data, remote=False):
        self.station.send(CanFrame(can_id, bytes(data), remote=remote))
        self.wait(2)

    def wait(self, milliseconds):
        self.twin.timeline.run_until(self.twin.timeline.now_ns + milliseconds * MILLISECOND)

    def write(self, index, sub, value, size):
        self.node.sdo.download(index, sub, value.to_bytes(size, "little", signed=value < 0))

    def control(self, *words):
        for word in words:
            self.write(0x6040, 0, word, 2)
        status = int.from_bytes(self.node.sdo.upload(0x6041, 0), "little")
        return next(name for name, (mask, value) in State402.SW_MASK.items() if status & mask == value)

    def _hear(self, frame):
        self.heard.append(frame)
        self.notify(frame.can_id, bytearray(frame.data), 0.0)


def test_a_long_name_is_read_in_segments():
    assert Master().node.sdo.upload(0x1008, 0) == b"CiA 402 drive TWIN"


PDO_OFF = (0x1400, 1, 0x80000201, 4)
UNMAPPED = [PDO_OFF, (0x1600, 0, 0, 1)]


@pytest.mark.parametrize(
    ("writes", "code"),
    [
        ([(0x2000, 0, 0, 1)], 0x06020000),
        ([(0x6040, 1, 0, 2)], 0x06090011),
        ([(0x6041, 0, 0, 2)], 0x06010002),
        ([(0x6040, 0, 0, 4)], 0x06070010),
        ([(0x6060, 0, 4, 1)], 0x06090030),
        ([(0x1400, 1, 0x222, 4)], 0x06090030),
        ([(0x1600, 0, 0, 1)], 0x06010000),
        ([PDO_OFF, (0x1600, 1, 0x60FF0020, 4)], 0x06010000),
        ([*UNMAPPED, (0x1600, 1, 0x60410010, 4)], 0x06040041),
        ([*UNMAPPED, (0x1600, 1, 0x60980008, 4)], 0x06040041),
        ([*UNMAPPED, *[(0x1600, sub, 0x60FF0020, 4) for sub in (1, 2, 3)], (0x1600, 0, 3, 1)], 0x06040042),
    ],
)
def test_sdo_aborts(writes, code):
    master = Master()
    for write in writes[:-1]:
        master.write(*write)
    with pytest.raises(canopen.SdoAbortedError) as caught:
        master.write(*writes[-1])
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("words", "state"),
    [
        ([0x0F], "SWITCH ON DISABLED"),
        ([0x07], "SWITCH ON DISABLED"),
        ([0x06], "READY TO SWITCH ON"),
        ([0x06, 0x07], "SWITCHED ON"),
        ([0x06, 0x07, 0x02], "SWITCH ON DISABLED"),
        ([0x06, 0x07, 0x0F], "OPERATION ENABLED"),
        ([0x06, 0x07, 0x0F, 0x02], "QUICK STOP ACTIVE"),
        ([0x06, 0x07, 0x0F, 0x02, 0x06], "QUICK STOP ACTIVE"),
        ([0x06, 0x07, 0x0F, 0x02, 0x00], "SWITCH ON DISABLED"),
    ],
)
def test_transitions(words, state):
    master = Master()
    assert master.control(*words) == state
    assert master.twin.outputs_on == (state in ("OPERATION ENABLED", "QUICK STOP ACTIVE"))


def test_only_a_rising_edge_resets_a_fault():
    master = Master()
    master.control(0x80)
    master.twin.drives["a"].raise_fault(0x4310)
    assert master.control(0x80, 0x8F, 0x0F, 0x06) == "FAULT"
    assert [error.code for error in master.node.emcy.active] == [0x4310]
    assert master.control(0x80) == "SWITCH ON DISABLED"
    assert not master.node.emcy.active


def test_pdos_mapped_by_the_library_act_at_sync_and_only_when_operational(shared_data):
    master = Master(str(shared_data / "canopen_e35.eds"))
    rpdo, tpdo = master.node.rpdo[1], master.node.tpdo[1]
    for pdo, cob_id, index in ((rpdo, 0x201, 0x60FF), (tpdo, 0x181, 0x606C)):
        pdo.add_variable(index)
        pdo.cob_id, pdo.trans_type, pdo.enabled = cob_id, 1, True
        pdo.save()
    master.write(0x6060, 0, 9, 1)
    master.control(0x06, 0x07, 0x0F)
    rpdo[0x60FF].raw = 3259  # 0.1 rad/s
    rpdo.transmit()
    master.sync.transmit()
    master.node.nmt.send_command(0x01)
    master.sync.transmit()
    rpdo.transmit()
    assert master.shaft.demand == 0
    master.sync.transmit()
    assert master.shaft.demand == pytest.approx(0.1, rel=1e-3)
    master.wait(20)
    master.sync.transmit()
    assert tpdo[0x606C].raw == 3259
    master.send_message(0x201, b"\0")
    assert master.node.emcy.log[-1].code == 0x8210


def test_the_hosts_heartbeat_is_watched_only_from_the_first():
    master = Master()
    master.write(0x1016, 1, 0x007F0064, 4)
    master.control(0x06, 0x07, 0x0F)
    master.wait(500)
    master.send_message(0x77F, b"\x05")
    master.wait(90)
    assert master.twin.outputs_on
    master.wait(20)
    assert (master.control(), master.twin.outputs_on) == ("FAULT", False)
    assert master.node.emcy.log[-1].code == 0x8130


def test_guarding_answers_toggle():
    master = Master()
    for _ in range(3):
        master.send_message(0x701, b"\0", remote=True)
    assert [frame.data for frame in master.heard] == [b"\0", b"\x7f", b"\xff", b"\x7f"]
