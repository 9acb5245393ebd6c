import contextlib
import os
import select
import termios
import threading
import tty
from pathlib import Path

import numpy as np
import pytest

from hil.commissioning.doctor import checkup, computer
from hil.commissioning.doctor.findings import ComputerFinding
from hil.config.loading import load_bench, load_scenario
from hil.readers.document import write_yaml
from hil.run.registry import claimed_ports
from hil.run.twins import make_server

KEPCO = {"driver": "kepco-bop", "max_current_a": 2, "max_voltage_v": 20}


@pytest.fixture(autouse=True)
def unmeasured_computer(request, monkeypatch):
    if "computer" not in request.node.name:
        monkeypatch.setattr(checkup, "measure_computer", lambda: ComputerFinding(False, 100, 1000))


def write_bench(**devices):
    Path("bench.yaml").write_text(write_yaml({"devices": devices}))
    return "bench.yaml"


@contextlib.contextmanager
def in_background(serve):
    done = threading.Event()
    thread = threading.Thread(target=serve, args=(done.is_set,))
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def test_without_a_bench_it_examines_the_computer(hil):
    status, result = hil("doctor")
    assert status == 0 and 0 < result["loop_rate_hz"] <= 1000
    for key, remedy in {
        "real_time_priority": "rtprio",
        "locked_memory": "memlock",
        "cores_awake": "udev",
    }.items():
        assert result["computer"][key] != any(remedy in line for line in result["advice"])


def test_each_twin_is_identified_and_timed_and_none_is_switched_on(hil, monkeypatch):
    monkeypatch.setattr("hil_drivers.driver.Driver.arm", lambda *_: pytest.fail("armed"))
    status, result = hil("doctor", "virtual")
    assert status == 0 and all(device["identity"] for device in result["devices"].values())
    coil, reference = result["devices"]["coil_x"], result["devices"]["reference_magnetometer"]
    assert 0.6 < coil["time_to_safe_s"] < 1 and reference["time_to_safe_s"] == 0
    assert reference["readings_hz"] == pytest.approx(20, abs=1)
    assert reference["load_percent"] == pytest.approx(100 * 20 * 7 * 10 / 9600, abs=1)  # replies of 7 bytes
    assert 10 < reference["round_trip_ms"] < 20
    assert not Path("runs").exists()


def test_a_can_bus_bounds_the_loop_rate(hil):
    result = hil("doctor", "virtual-cmg")[1]
    most_hz = result["loop_rate_hz"]
    assert most_hz == result["devices"]["drives"]["most_rate_hz"]
    status, refusal = hil("run", "cmg-slew-z", "--fast", "--set", f"host.rate_hz={(most_hz // 10 + 1) * 10}")
    assert status == 2 and "would load" in refusal["error"]


def test_swapped_ports_are_told_apart(hil, tmp_path):
    names = ["coil_x", "reference_magnetometer", "board"]
    server = make_server(load_scenario("demo"), load_bench("virtual"), names, tmp_path)
    supply, sensor, board = map(server.ports.get, names)
    bench = write_bench(
        coil=KEPCO | {"port": sensor},
        sensor={"driver": "hmr2300", "port": supply},
        board={"driver": "board-link", "port": board},
    )
    with server, in_background(server.serve):
        status, result = hil("doctor", bench)
    assert (status, result["devices"]["board"]["status"]) == (3, "ok")
    assert f"answers on {supply} at" in result["devices"]["coil"]["remedy"]
    assert f"answers on {sensor} at" in result["devices"]["sensor"]["remedy"]


def test_the_baud_at_which_a_device_answers_is_found_by_questions_alone(hil):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    understood = bytearray()

    def supply_at_19200(done):
        while not done():
            data = os.read(ours, 999) if select.select([ours], [], [], 0.05)[0] else b""
            if data and termios.tcgetattr(theirs)[4] == termios.B19200:
                understood.extend(data)
                os.write(ours, b"KEPCO,BOP 20-10,1,1.0\n")

    with in_background(supply_at_19200):
        status, result = hil("doctor", write_bench(coil=KEPCO | {"port": os.ttyname(theirs)}))
    os.close(ours)
    os.close(theirs)
    assert status == 3 and "set `baud: 19200`" in result["devices"]["coil"]["remedy"]
    assert understood.split() == [b"*IDN?"]


def test_a_missing_port_and_one_in_use_are_bad_input(hil, tmp_path):
    bench = write_bench(coil=KEPCO | {"port": str(tmp_path / "none")})
    status, result = hil("doctor", bench, "--pulse")
    assert status == 2 and "does not exist" in result["error"]
    with claimed_ports({"other": str(tmp_path / "none")}):
        assert "busy with another run" in hil("doctor", bench)[1]["error"]


def test_a_forbidden_port_gets_its_remedy(tmp_path, monkeypatch):
    (port := tmp_path / "port").touch(0o600)
    assert computer.permission_remedy(str(port)) is None
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may open anything
    assert "udev" in computer.permission_remedy(str(port))


PULSES = "--pulse", "--fast", "--duration", 9


def test_a_dead_coil_is_named_and_no_mapping_is_written(hil):
    status, result = hil("doctor", "virtual", *PULSES, "--set", "bench.lab.matrix_ut_per_a=[70, 0, 70]")
    assert (status, result["bench"]) == (1, None) and "no field from coil_y;" in result["error"]


def test_a_calibration_is_kept_only_if_the_pulses_bear_it_out(hil):
    swapped = "[[0, 70, 0], [-71, 0, 0], [0, 0, 72]]"
    lab = "--set", f"bench.lab.matrix_ut_per_a={swapped}"
    kept = load_bench(
        hil("doctor", "virtual", *PULSES, *lab, "--set", f"bench.cage.matrix_ut_per_a={swapped}")[1]["bench"]
    )
    np.testing.assert_array_equal(kept.cage.matrix_ut_per_a, np.diag([70, 71, 72]))
    assert [coil.supply for coil in kept.lab.coils] == ["coil_x", "coil_y", "coil_z"]
    assert not load_bench(hil("doctor", "virtual", *PULSES, *lab)[1]["bench"]).cage.calibrated


def test_no_file_is_ever_replaced(hil):
    Path("mine.yaml").write_text("mine")
    assert hil("doctor", "virtual", *PULSES, "--write", "mine.yaml")[0] == 2
    assert Path("mine.yaml").read_text() == "mine"
