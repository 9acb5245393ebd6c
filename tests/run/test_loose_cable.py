"""A supply's cable fails during a real-time run."""

import contextlib
import json
import os
import pty
import select
import signal
import subprocess
import sys
import threading
import time
import tty

import pytest
import yaml

from tests.bench.mishaps import CAGE
from tests.cli.test_closed_pipes import IN_TERMINAL
from tests.command import HIL
from tests.live import PATIENCE_S, LiveRun, ServedTwins, wait_until

pytestmark = pytest.mark.long

PATIENT = ("--duration", "300", "--set", "bench.guard.dead_man_s=3", "--set", "bench.guard.stale_s=3")


class LooseCable:
    """A port at `link` that leads to a twin's, while it is plugged in."""

    def __init__(self, twins_port, link):
        self.link, self.mute = link, False
        self._twin = os.open(twins_port, os.O_RDWR | os.O_NOCTTY)
        self.plug_in()

    def plug_in(self):
        self._ends = pty.openpty()
        tty.setraw(self._ends[1])
        self.link.symlink_to(os.ttyname(self._ends[1]))
        self._out = threading.Event()
        self._thread = threading.Thread(target=self._carry)
        self._thread.start()

    def pull_out(self):
        self._out.set()
        self._thread.join()
        self.link.unlink()
        for end in self._ends:
            os.close(end)

    def close(self):
        self.pull_out()
        os.close(self._twin)

    def _carry(self):
        while not self._out.is_set():
            for end in select.select([self._ends[0], self._twin], [], [], 0.02)[0]:
                data = os.read(end, 4096)
                if not self.mute:
                    os.write(self._ends[0] if end == self._twin else self._twin, data)


@pytest.fixture
def bench(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("HIL_RUNTIME_DIR", str(tmp_path_factory.mktemp("runtime")))
    with ServedTwins(CAGE.bench, tmp_path) as twins:
        port = yaml.safe_load(twins.bench_file.read_text())["devices"]["coil_x"]["port"]
        with contextlib.closing(LooseCable(port, tmp_path / "loose")) as cable:
            options = ("--bench", str(twins.bench_file), "--set", f"bench.devices.coil_x.port={cable.link}")
            yield twins, cable, (*options, *PATIENT)


def test_a_coil_is_switched_off_once_its_cable_is_back(bench, tmp_path):
    twins, cable, options = bench
    with LiveRun("demo", tmp_path, *options) as run:
        run.wait_for(lambda: twins.on == CAGE.powered, "every output is on")
        cable.pull_out()
        time.sleep(2)
        cable.plug_in()
        status, result = run.finish()
    assert status == 3 and "NOT CONFIRMED" not in result["error"] and result["devices"]["coil_x"]["safe"]
    assert not twins.on


def test_ctrl_c_that_also_ends_tee_hides_neither_warning_nor_status(bench, tmp_path):
    twins, cable, options = bench
    (terminal, far_end), (reader, writer) = pty.openpty(), os.pipe()
    command = [*HIL, "run", "demo", "--out", str(tmp_path), *options, "--set", "bench.guard.stop_retry_s=1"]
    in_terminal = [sys.executable, "-c", IN_TERMINAL, os.ttyname(far_end), *command]
    with subprocess.Popen(in_terminal, stdout=writer, stderr=writer, start_new_session=True) as run:
        try:
            wait_until(lambda: twins.on == CAGE.powered, "every output is on")
            cable.mute = True
            os.close(reader)
        finally:
            run.send_signal(signal.SIGINT)
        assert run.wait(PATIENCE_S) == 3
    os.set_blocking(terminal, False)
    seen = os.read(terminal, 65536).decode()
    for descriptor in (terminal, far_end, writer):
        os.close(descriptor)
    assert "NOT CONFIRMED SAFE: coil_x" in seen and "hil safe" in seen and twins.on == {"coil_x"}

    cable.mute = False
    stop = subprocess.run([*HIL, "stop", "--json"], capture_output=True, check=True)
    assert len(json.loads(stop.stdout)["devices"]) == 1
    wait_until(lambda: not twins.on, "the coil is off", 5)
