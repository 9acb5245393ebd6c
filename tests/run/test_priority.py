"""What a real-time run asks of the system, judged by what the system then reports."""

import gc
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from hil.config.loading import bundled, load_bench, load_scenario
from hil.run import priority, takeover
from hil.run.real_time import run_real_time

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these requests are Linux's")


def holds(path):
    return str(path) in {file.path for file in psutil.Process().open_files()}


def test_priority_is_taken_if_allowed_and_dropped_again():
    def policies():
        allowed, raised = priority.raise_priority("host"), os.sched_getscheduler(0)
        priority.drop_priority()
        return allowed, raised, os.sched_getscheduler(0)

    with ThreadPoolExecutor(1) as thread:
        allowed, raised, dropped = thread.submit(policies).result()
    assert (raised == os.SCHED_FIFO) == allowed and dropped == os.SCHED_OTHER


def test_a_takeover_has_the_priority_of_a_node_and_its_caller_keeps_its_own(monkeypatch):
    monkeypatch.setattr(takeover, "make_safe", lambda node: os.sched_getparam(0))
    takeovers = takeover.Takeovers()
    takeovers.begin(SimpleNamespace(name="coil"))
    takeovers.wait()
    with ThreadPoolExecutor(1) as thread:
        of_a_node = thread.submit(lambda: (priority.raise_priority("node"), os.sched_getparam(0))).result()[1]
    assert takeovers.failures == {"coil": of_a_node} and os.sched_getscheduler(0) == os.SCHED_OTHER


def test_every_process_that_the_guard_waits_for_has_priority_and_the_caller_gets_its_own_back(tmp_path):
    def run():
        allowed = priority.raise_priority("operator")
        priority.drop_priority()
        policies = {}

        def look(status):
            if not policies:
                children = {child.cmdline()[-1]: child for child in psutil.Process().children()}
                threads = [thread.id for thread in children["recorder"].threads()]
                policies.update({thread: os.sched_getscheduler(thread) for thread in [0, *threads]})

        run_real_time(load_scenario("demo", ["duration_s=0.2"]), load_bench("virtual"), tmp_path, look)
        return allowed, set(policies.values()), os.sched_getscheduler(0)

    with ThreadPoolExecutor(1) as thread:
        allowed, during, after = thread.submit(run).result()
    assert during == {os.SCHED_FIFO if allowed else os.SCHED_OTHER}
    assert after == os.SCHED_OTHER and not gc.get_freeze_count()
    assert re.search(r"VmLck:\s+0 kB", Path("/proc/self/status").read_text())


def test_the_compilers_pages_are_given_back_and_it_still_compiles():
    code = """
import numba, psutil, hil.run.priority as priority
def resident():
    return sum(part.rss for part in psutil.Process().memory_maps() if "libllvmlite" in part.path)
numba.njit(lambda: 1)()
before = resident()
priority.release_unused_memory()
print(resident() / before, numba.njit(lambda: 2)())
"""
    share, answer = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert float(share) < 0.25 and answer == "2"


@pytest.mark.parametrize("call", ["lock_memory", "may_lock_memory"])
def test_memory_stays_locked_only_when_that_was_asked_and_allowed(call):
    code = f"import hil.run.priority as p; print(p.{call}(), open('/proc/self/status').read())"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    locked_kb = int(words[words.index("VmLck:") + 1])
    assert (locked_kb > 0) == (words[0] == "True" and call == "lock_memory")


def test_the_request_for_waking_cores_is_zero_microseconds_and_ends_with_the_block(tmp_path, monkeypatch):
    device = tmp_path / "latency"
    device.touch()
    monkeypatch.setattr(priority, "WAKE_LATENCY_DEVICE", device)
    with priority.cores_awake() as granted:
        assert granted and holds(device) and device.read_bytes() == bytes(4)
    assert not holds(device)


def test_a_run_that_may_not_keep_cores_awake_says_so_and_goes_on(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(priority, "WAKE_LATENCY_DEVICE", tmp_path / "missing")
    caplog.set_level("INFO", "hil")
    result = run_real_time(load_scenario("demo", ["duration_s=0.2"]), load_bench("virtual"), tmp_path)
    assert result.error is None and "keeping cores awake" in caplog.text
    assert not (tmp_path / "missing").exists()


@pytest.mark.parametrize("name", bundled("scenario"))
def test_every_bundled_scenario_fails_if_its_rate_is_not_held(name):
    assert "missed_deadlines_percent" in {check.name for check in load_scenario(name).requirements}
