"""Opening a microcontroller's port restarts it, and its relays drop. That must never happen under load."""

import time
from unittest import mock

import pytest

from hil.commissioning.doctor import checkup, computer
from hil.commissioning.doctor.findings import DeviceFinding
from hil.config.loading import load_bench, open_document
from hil.run.takeover import make_bench_safe, quiet_coils_first
from hil_drivers.mapped.devices import TextDevice

NAMES = ("coil_x", "coil_y", "coil_z", "polarity")
WIRED = [f"bench.devices.{name}.port=/dev/{name}" for name in NAMES] + [
    "bench.guard.stop_retry_s=0",
    *(f"bench.devices.{name}.{key}" for name in NAMES for key in ("timeout_s=0.1", "decay_s=0")),
]


class Rig:
    """Three supplies that were left on, and the microcontroller."""

    def __init__(self):
        self.milliamperes = dict.fromkeys(NAMES[:3], 900)
        self.deaf = self.stuck = None
        self.resets = []  # the currents at each

    def open(self, port):
        name, waiting = port.removeprefix("/dev/"), []
        if name == "polarity":
            self.resets.append(sum(self.milliamperes.values()))

        def write(data):
            if data == b"m":
                waiting.append(b"%.1f,-3.0,-44.7\n" % (19.3 + sum(self.milliamperes.values()) / 20))
            elif name != self.deaf:
                time.sleep(0.02)
                if name != self.stuck:
                    self.milliamperes[name] = int(data[2:])
                waiting.append(data)

        return mock.Mock(write=write, read=lambda: waiting.pop(0) if waiting else b"", fileno=lambda: None)


@pytest.fixture
def rig(monkeypatch):
    rig = Rig()
    monkeypatch.setattr(TextDevice, "open_port", lambda driver, port: rig.open(port))
    monkeypatch.setattr("hil.run.stop_check._DECAY_NS", 0)
    monkeypatch.setattr(checkup.Examination, "_listen", lambda self, finding: None)
    return rig


def test_hil_safe_opens_it_only_to_confirm_the_stop(rig):
    assert make_bench_safe(open_document("bench", "relay-cage", WIRED)) == dict.fromkeys(NAMES)
    assert rig.resets == [0]


def test_hil_safe_leaves_it_closed_while_a_supply_does_not_answer(rig):
    rig.deaf = "coil_y"
    failures = make_bench_safe(open_document("bench", "relay-cage", WIRED))
    assert "did not answer b'Si0\\n'" in failures["coil_y"] and "nothing confirmed" in failures["coil_x"]
    assert rig.resets == []


def test_hil_safe_believes_the_reference_over_an_echo(rig):
    rig.stuck = "coil_y"
    assert "45 µT away" in make_bench_safe(open_document("bench", "relay-cage", WIRED))["coil_y"]


@pytest.mark.parametrize("deaf", [None, "coil_z"])
def test_a_run_and_the_doctor_switch_the_supplies_off_first(rig, deaf):
    bench, rig.deaf = load_bench("relay-cage", WIRED), deaf
    checkup._examine_ports(
        bench, {name: DeviceFinding(driver="", port=f"/dev/{name}") for name in NAMES[::-1]}
    )
    assert rig.resets == ([] if deaf else [0])
    rig.milliamperes = dict.fromkeys(NAMES[:3], 900)
    problem = quiet_coils_first(bench, NAMES)
    assert problem.startswith("coil_z: ") if deaf else (problem, sum(rig.milliamperes.values())) == (None, 0)


def test_the_doctor_reports_an_ftdi_adapters_latency_timer(rig, tmp_path, monkeypatch):
    (tmp_path / "coil_x").mkdir()
    (tmp_path / "coil_x" / "latency_timer").write_text("16\n")
    monkeypatch.setattr(computer, "USB_SERIAL_DEVICES", tmp_path)
    findings = checkup.check_bench(load_bench("relay-cage", WIRED), fast=False)
    assert [findings.devices[name].latency_timer_ms for name in NAMES[:2]] == [16, None]
    assert sum("latency timer delays replies by 16 ms" in line for line in findings.advice) == 1
