"""What becomes of a command's output changes neither its status nor its warnings."""

import os
import pty
import subprocess
import sys

import pytest

from tests.command import HIL

# The new session takes the pseudo-terminal for its own by opening it.
IN_TERMINAL = "import os, sys; os.open(sys.argv[1], os.O_RDWR); os.execv(sys.argv[2], sys.argv[2:])"


def with_dead_pipe(*arguments, reader_stays=False):
    """The status, and what reached the terminal."""
    (terminal, far_end), (reader, writer) = pty.openpty(), os.pipe()
    if not reader_stays:
        os.close(reader)
    command = [sys.executable, "-c", IN_TERMINAL, os.ttyname(far_end), *HIL, *map(str, arguments)]
    status = subprocess.run(command, stdout=writer, stderr=writer, start_new_session=True).returncode
    os.set_blocking(terminal, False)
    try:
        return status, os.read(terminal, 65536).decode()
    except OSError:
        return status, ""
    finally:
        for descriptor in (terminal, far_end, writer, *[reader] * reader_stays):
            os.close(descriptor)


@pytest.mark.parametrize("json", [("--json",), pytest.param((), marks=pytest.mark.long)])
def test_a_failure_keeps_its_status(tmp_path, json):
    assert with_dead_pipe("sim", "demo", "--duration", 1, "--no-trace", "--out", tmp_path, *json)[0] == 1


def test_bad_input_keeps_its_status_and_its_message():
    status, seen = with_dead_pipe("safe", "no-such-bench.yaml")
    assert status == 2 and "no-such-bench.yaml" in seen


@pytest.mark.parametrize("reader_stays", [False, True], ids=["closed", "never read"])
def test_the_warning_reaches_the_terminal(tmp_path, reader_stays):
    lost = (f"bench.devices.lamp.port={tmp_path / 'gone'}", "--set", "bench.guard.stop_retry_s=0")
    status, seen = with_dead_pipe("safe", "virtual", "--set", *lost, reader_stays=reader_stays)
    assert status == 3 and seen.count("hil: NOT CONFIRMED SAFE: lamp") == 1


def test_output_that_a_full_disk_lost_is_no_success():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run([*HIL, "--version"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 3 and "could not be written" in done.stderr
