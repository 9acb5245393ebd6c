"""The ports, on pseudo-terminals and on python-can's in-process bus."""

import contextlib
import errno
import os
import select
import time
import tty

import can
import pytest

from hil.twins.twin import plug_in
from hil_drivers.can.bus import CanBusSettings
from hil_drivers.can.codec import CanFrame, CanFrameReader, pack
from hil_drivers.can.driver import CanDrives
from hil_drivers.can.port import open_can_port
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.signals import HomeAxes, SetAxes
from hil_drivers.state import DriverState
from tests.drivers.can.rig import RIG, make_twin

SLCAN = CanBusSettings(adapter_baud=921600)
VIRTUAL = CanBusSettings(interface="virtual")


@pytest.fixture
def terminal():
    """The adapter's end of a pseudo-terminal, and the path of the host's."""
    adapter, host = os.openpty()
    tty.setraw(host)
    with os.fdopen(adapter, "r+b", buffering=0) as end, os.fdopen(host, "rb", buffering=0):
        yield end, os.ttyname(host)


def drain(end):
    data = b""
    while select.select([end], [], [], 0.1)[0]:
        data += end.read(65536)
    return data


def read_frames(port, reader):
    assert select.select([port.fileno()], [], [], 5)[0]
    return reader.feed(port.read())


def test_slcan_keeps_half_a_frame_and_survives_garbage(terminal):
    adapter, path = terminal
    with contextlib.closing(open_can_port(path, SLCAN)) as port:
        port.write(pack(CanFrame(0x80)))
        assert drain(adapter) == b"C\rS8\r\rO\rO\rN\rt0800\r"
        reader = CanFrameReader()
        assert port.read() == b""
        adapter.write(b"\xff\xfe\rtXYZ\rt1812")
        assert read_frames(port, reader) == []
        adapter.write(b"3702\r")
        assert read_frames(port, reader) == [CanFrame(0x181, b"\x37\x02")]
        assert reader.counters == {"adapter_garbage": 2}
    assert drain(adapter) == b"C\r"


def test_a_second_opener_is_refused_before_it_touches_the_adapter(terminal):
    adapter, path = terminal
    with contextlib.closing(open_can_port(path, SLCAN)):
        drain(adapter)
        with pytest.raises(SetupError, match="is busy"):
            open_can_port(path, SLCAN)
        assert drain(adapter) == b""
    open_can_port(path, SLCAN).close()


def test_ports_that_cannot_be_opened(tmp_path):
    with pytest.raises(SetupError, match="does not exist"):
        open_can_port(str(tmp_path / "absent"), SLCAN)
    (tmp_path / "file").write_text("kept")
    with pytest.raises(SetupError, match="cannot open port"):
        open_can_port(str(tmp_path / "file"), SLCAN)
    assert (tmp_path / "file").read_text() == "kept"
    with pytest.raises(SetupError, match="no interface 'sockets'"):
        open_can_port("x", CanBusSettings(interface="sockets"))


def test_an_unplugged_adapter(terminal):
    adapter, path = terminal
    with contextlib.closing(open_can_port(path, SLCAN)) as port:
        adapter.close()
        with pytest.raises(DeviceError, match="was lost"):
            port.read()
        with pytest.raises(DeviceError, match="cannot write"):
            port.write(pack(CanFrame(1)))


def test_a_full_serial_port_drops_whole_frames_and_counts_them(terminal):
    adapter, path = terminal
    with contextlib.closing(open_can_port(path, SLCAN)) as port:
        drain(adapter)
        port.write(pack(CanFrame(0x123, bytes(8))) * 5000)
        text = drain(adapter)
        port.write(pack(CanFrame(0x80)))
        first, *lines, last, _ = (text + drain(adapter)).split(b"\r")
        reader = CanFrameReader()
        reader.feed(port.read())
    assert (first, set(lines), last) == (b"N", {b"t1238" + b"00" * 8}, b"t0800")
    assert 0 < reader.counters["dropped_frames"] == 5000 - len(lines)


def test_another_interface():
    frames = [CanFrame(0x123, b"\1\2"), CanFrame(0x1234567, bytes(8), extended=True, remote=True)]
    with (
        contextlib.closing(open_can_port("test", VIRTUAL)) as port,
        can.Bus("test", "virtual", ignore_config=True) as other,
    ):
        assert port.fileno() is None
        port.write(b"".join(map(pack, frames)))
        other.send(can.Message(is_error_frame=True))
        for _ in frames:
            other.send(other.recv(1))
        reader = CanFrameReader()
        assert reader.feed(port.read()) == frames
        assert reader.counters == {"error_frames": 1}


def test_a_full_transmit_queue_and_then_a_lost_interface(monkeypatch):
    with (
        contextlib.closing(open_can_port("test", VIRTUAL)) as port,
        can.Bus("test", "virtual", ignore_config=True, rx_queue_size=3),
    ):
        port.write(pack(CanFrame(1)) * 10)
        reader = CanFrameReader()
        reader.feed(port.read())
        assert reader.counters == {"dropped_frames": 7}

        def down(message, timeout):
            raise can.CanOperationError("Network is down", errno.ENETDOWN)

        monkeypatch.setattr(port._bus, "send", down)
        with pytest.raises(DeviceError, match="Network is down"):
            port.write(pack(CanFrame(1)))


def test_the_documented_rig_in_real_time(terminal):
    adapter, path = terminal
    settings = CanDrivesSettings.model_validate(RIG | {"silence_timeout_s": 1.0, "feedback_timeout_s": 1.0})
    twin, shafts = make_twin(settings)
    to_twin, driver = plug_in(twin, adapter.write), CanDrives(settings)
    speeds = {name: axis.speed_limit_rad_s / 2 for name, axis in settings.axes.items()}

    def now_ns():
        return time.monotonic_ns() - start_ns

    def run(until, command=None):
        tick_ns, deadline = 0, time.monotonic() + 30
        while not (until() or driver.stopped):
            assert time.monotonic() < deadline
            if command and now_ns() >= tick_ns:
                driver.command(command, now_ns())
                tick_ns = now_ns() + 10_000_000
            while driver.outgoing:
                port.write(driver.outgoing.pop(0))
            ready = select.select([adapter, port.fileno()], [], [], 0.0005)[0]
            twin.timeline.run_until(now_ns())
            if adapter in ready:
                to_twin(adapter.read(4096))
            driver.receive(port.read(), now_ns())
        assert driver.fault is None

    def each_axis(condition):
        return lambda: driver.readings and all(condition(*item) for item in driver.readings[-1].axes.items())

    with contextlib.closing(driver.open_port(path)) as port:
        start_ns = time.monotonic_ns()
        driver.connect(0)
        run(lambda: driver.state is DriverState.READY)
        assert driver.identity.startswith("adapter TWIN")
        driver.arm(now_ns())
        run(each_axis(lambda name, axis: axis.homed and axis.enabled), HomeAxes(tuple(speeds)))
        run(each_axis(lambda name, axis: axis.speed_rad_s > 0.999 * speeds[name]), SetAxes(speeds))
        assert {name: shaft.speed_rad_s() for name, shaft in shafts.items()} == pytest.approx(
            speeds, rel=2e-3
        )
        driver.stop(now_ns())
        run(lambda: False)
    assert (driver.state, twin.outputs_on) == (DriverState.SAFE, False)


class Backend:
    """In place of a bus that this computer cannot open."""

    def __init__(self, channel, interface, **options):
        self.channel, self.options, self.waiting = channel, options, []

    def recv(self, timeout):
        return self.waiting.pop() if self.waiting else None


@pytest.mark.parametrize(("interface", "heard"), [("socketcan", 1), ("gs_usb", 0)])
def test_a_frame_from_this_computer_is_heard_on_socketcan_and_an_echo_is_not(monkeypatch, interface, heard):
    monkeypatch.setattr(can, "Bus", Backend)
    port = open_can_port("0", CanBusSettings(interface=interface, options={"receive_own_messages": True}))
    port._bus.waiting.append(can.Message(arbitration_id=0x181, is_extended_id=False, is_rx=False))
    assert len(CanFrameReader().feed(port.read())) == heard
    assert port._bus.options["receive_own_messages"] is (interface != "socketcan")


def test_gs_usb_is_given_a_number(monkeypatch):
    monkeypatch.setattr(can, "Bus", Backend)
    assert open_can_port("1", CanBusSettings(interface="gs_usb"))._bus.channel == 1
    by_address = CanBusSettings(interface="gs_usb", options={"bus": 1, "address": 7})
    assert open_can_port("left", by_address)._bus.channel == "left"
    with pytest.raises(SetupError, match="port can0 is no number"):
        open_can_port("can0", CanBusSettings(interface="gs_usb"))
