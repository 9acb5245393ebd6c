"""Programs in place of the board's twin."""

import contextlib
import os
import select
import subprocess
import sys
import threading
import time

import psutil
import pytest

from hil.config.loading import load_bench, load_scenario
from hil.errors import InputError
from hil.run.twins import make_server
from hil_drivers import Actuate, BoardMode, Connection, Inject, SetMode, SetupError
from hil_drivers.signals import Uplink
from tests.boards.benches import BOARD, C_BENCH, ROOT, with_program
from tests.command import hil_json


def server_for(folder, *words):
    bench = load_bench(C_BENCH, [with_program(*words), f"{BOARD}.lockstep=false"])
    return make_server(load_scenario("demo"), bench, ["board"], folder)


@contextlib.contextmanager
def served(folder, *words):
    done = threading.Event()
    with server_for(folder, *words) as server:
        thread = threading.Thread(target=server.serve, args=(done.is_set,))
        thread.start()
        try:
            yield server.ports["board"]
        finally:
            done.set()
            thread.join()


def eventually(condition):
    deadline = time.monotonic() + 30
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def has_ended(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.long
def test_the_c_board_detumbles_in_real_time(c_build, tmp_path):
    """`demo` cut short, without its limit on missed deadlines and with a guard that bears a busy machine."""
    status, result = hil_json(
        *("run", "demo", "--bench", C_BENCH, "--duration", 13, "--out", tmp_path),
        *("--set", with_program(c_build / "bdot-board")),
        *("--set", "bench.guard={dead_man_s: 5, stale_s: 5}"),
    )
    missed = {check["name"] for check in result["requirements"] if check["verdict"] != "pass"}
    assert (result["error"], missed - {"missed_deadlines_percent"}) == (None, set())
    assert status == (1 if missed else 0)
    board = result["devices"]["board"]
    assert (board["identity"], board["safe"]) == ("adcs-hil B-dot example in C", True)
    assert not [p for p in psutil.process_iter(["exe"]) if p.info["exe"] == str(c_build / "bdot-board")]


def test_the_c_board_senses_takes_injections_and_follows_the_host(c_build, tmp_path):
    driver = load_bench(C_BENCH).devices["board"].make_driver()
    with served(tmp_path, c_build / "bdot-board") as port, Connection(driver, port) as board:
        assert eventually(lambda: board.read(0.1))[0].field_t == pytest.approx(
            (19e-6, -3e-6, -45e-6), abs=1e-6
        )
        board.command(Inject(field_t=(1e-5, 2e-5, 3e-5)))
        board.command(SetMode(BoardMode.DIRECT, 0.0))
        board.command(Actuate((0.25, -9.0, 0.0)))
        reading = eventually(lambda: [r for r in board.read(0.1) if any(r.dipole_a_m2)])[0]
    assert reading.field_t == pytest.approx((1e-5, 2e-5, 3e-5))
    assert reading.dipole_a_m2 == (0.25, -0.5, 0)


def test_the_c_board_refuses_a_law_that_it_lacks(c_build, tmp_path):
    driver = load_bench(C_BENCH).devices["board"].make_driver()
    driver.uplink = Uplink({"law": (1.0,)})
    with served(tmp_path, c_build / "bdot-board") as port, pytest.raises(SetupError, match="the setting law"):
        Connection(driver, port).__enter__()


def test_a_program_can_open_its_port_by_name_and_drive_the_torquers(tmp_path, caplog):
    code = """import os, sys, time
os.write(int(os.environ["HIL_LAB_FD"]), b"dipole nan 0 0\\ndipole 0.1 9 0\\n")
print("not on the link", flush=True)
os.write(os.open(sys.argv[1], os.O_RDWR), sys.argv[2].encode())
time.sleep(60)"""
    changes, deadline = [], time.monotonic() + 30
    with server_for(tmp_path, sys.executable, "-c", code, "{port}", "$HOME; `id` *") as server:
        line = os.open(server.ports["board"], os.O_RDWR | os.O_NOCTTY)
        server.serve(
            lambda: bool(changes and select.select([line], [], [], 0)[0]) or time.monotonic() > deadline,
            lambda name, on: changes.append(on),
        )
        os.set_blocking(line, False)
        assert os.read(line, 100) == b"$HOME; `id` *"
        os.close(line)
    assert changes == [True]
    assert "sent the lab b'dipole nan 0 0'" in caplog.text


def test_a_program_that_is_missing_or_cannot_run_is_bad_input(tmp_path):
    (tmp_path / "plain").write_text("")
    for words, problem in [
        ([tmp_path / "absent"], "cannot start .*absent .*build it"),
        ([tmp_path / "plain"], "Permission denied"),
        (["false"], "the program false ended with status 1 as soon as it started"),
    ]:
        with pytest.raises(InputError, match=problem) as refusal:
            server_for(tmp_path, *words)
        assert refusal.value.key == "bench.devices.board.program"


def test_a_later_death_is_named(tmp_path, caplog):
    with served(tmp_path, "sh", "-c", f"until [ -e '{tmp_path}/go' ]; do sleep 0.05; done; exit 7"):
        (tmp_path / "go").touch()
        eventually(lambda: "board: the program sh ended with status 7" in caplog.text)


def test_a_stubborn_program_and_its_children_are_ended(tmp_path):
    pids = tmp_path / "pids"
    with server_for(tmp_path, "sh", "-c", f"trap '' TERM HUP; sleep 60 & echo $$ $! > '{pids}'; wait"):
        found = eventually(lambda: pids.exists() and pids.read_text().split())
    eventually(lambda: all(has_ended(int(pid)) for pid in found))


def test_a_program_ends_when_the_twins_are_killed(tmp_path):
    pid = tmp_path / "pid"
    program = with_program("sh", "-c", f"echo $$ > '{pid}'; exec sleep 60")
    command = [
        sys.executable,
        "-m",
        "hil",
        "twins",
        C_BENCH,
        "--write",
        tmp_path / "served.yaml",
        "--set",
        program,
        f"--set={BOARD}.lockstep=false",
    ]
    with subprocess.Popen(
        [*command, "--scenario", "demo"], env=os.environ | {"TMPDIR": str(tmp_path)}
    ) as twins:
        try:
            eventually((tmp_path / "served.yaml").exists)
        finally:
            twins.kill()
    assert load_bench(str(tmp_path / "served.yaml")).devices["board"].is_twin
    eventually(lambda: has_ended(int(pid.read_text())))


def test_a_path_starts_from_the_bench_file():
    [path] = load_bench(C_BENCH).devices["board"].program
    assert os.path.normpath(path) == str(ROOT / "firmware" / "build" / "bdot-board")
