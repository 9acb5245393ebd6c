"""From a tick's start to its command's first byte, beside a bare pair of processes that only pass bytes on.

Run it from the project's root: `python -m benchmarks.latency`.
"""

import bisect
import contextlib
import ctypes
import multiprocessing
import os
import struct
import tempfile
import time
import tty
from pathlib import Path

import numpy as np
import zmq

from benchmarks.figures import NO_VERDICT, spread, steal_shown
from hil.run.priority import cores_awake, raise_priority
from hil.run.registry import find_live_run
from hil.trace.reader import Trace
from tests.live import LiveRun

ROUNDS, ROUND_S, BARE_RATE_HZ = 3, 20, 20
IDLE_NS = 20e6  # since the port's last command
IN_MODIFY, INOTIFY_EVENT = 2, struct.Struct("iIII")
COILS = ("coil_x", "coil_y", "coil_z")
FORK = multiprocessing.get_context("fork")


@contextlib.contextmanager
def running(work, *arguments):
    process = FORK.Process(target=work, args=arguments)
    process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()


@contextlib.contextmanager
def writes_to(ports):
    """Gives for each port a list that holds, after the block, the times at which a write to it returned.

    A serial port starts to send within the write. A pseudo-terminal's far end waits for a kernel worker too.
    """
    libc, stamps, count = ctypes.CDLL(None), FORK.RawArray("q", 200_000), FORK.RawValue("q")
    events = libc.inotify_init()
    names = {
        libc.inotify_add_watch(events, os.fsencode(path), IN_MODIFY): name for name, path in ports.items()
    }
    writes_ns = {name: [] for name in ports}

    def stamp():
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))  # above all of the bench
        while event := os.read(events, INOTIFY_EVENT.size):
            stamps[count.value : count.value + 2] = time.monotonic_ns(), INOTIFY_EVENT.unpack(event)[0]
            count.value += 2

    with running(stamp):
        yield writes_ns
    os.close(events)
    for index in range(0, count.value, 2):
        writes_ns[names[stamps[index + 1]]].append(stamps[index])


def first_from(times_ns, time_ns):
    return times_ns[min(bisect.bisect_left(times_ns, time_ns), len(times_ns) - 1)]


def bare_round(folder):
    """One process wakes and publishes; another writes what it gets to a pseudo-terminal."""
    address, (far_end, port) = f"ipc://{folder}/bare", os.openpty()
    tty.setraw(port)
    starts_ns = FORK.RawArray("q", ROUND_S * BARE_RATE_HZ)

    def node():
        raise_priority("node")
        socket = zmq.Context().socket(zmq.SUB)
        socket.connect(address)
        socket.subscribe(b"")
        while True:
            os.write(port, socket.recv())

    def host():
        raise_priority("host")
        socket = zmq.Context().socket(zmq.XPUB)
        socket.bind(address)
        socket.recv()
        for tick in range(len(starts_ns)):
            time.sleep(1 / BARE_RATE_HZ)
            starts_ns[tick] = time.monotonic_ns()
            socket.send(b"CURR 1\n")
        time.sleep(ROUND_S)

    with cores_awake(), writes_to({"": os.ttyname(port)}) as writes_ns, running(node), running(host):
        while not starts_ns[-1]:
            time.sleep(1)
    os.close(far_end)
    os.close(port)
    return [(first_from(writes_ns[""], start_ns) - start_ns) / 1e3 for start_ns in starts_ns[:-1]]


def run_demo(folder):
    """The trace, and the times on its clock at which each coil's port was written to."""
    with LiveRun("demo", folder, "--duration", ROUND_S, *NO_VERDICT) as run:
        run.wait_for(lambda: find_live_run(run.process.pid), "the run is announced")
        live = find_live_run(run.process.pid)
        with writes_to({coil: Path(live.folder, f"{coil}.tty") for coil in COILS}) as writes_ns:
            trace = Trace(run.finish()[1]["trace"])
    return trace, {coil: [time_ns - live.origin_ns for time_ns in writes_ns[coil]] for coil in COILS}


def delays_us(trace, coil, writes_ns):
    """To the node, and to the write. A set-point bears the time at which the host woke: its tick's start."""
    sent = [(message.time_ns, message.signal.data) for message in trace.messages({f"/{coil}/bytes_sent"})]
    for start_ns in [message.time_ns for message in trace.messages({f"/{coil}/set_current"})][1:-1]:
        index = bisect.bisect_left(sent, (start_ns,))
        node_ns, data = sent[index]
        if data.startswith(b"CURR") and start_ns - sent[index - 1][0] > IDLE_NS:
            yield (node_ns - start_ns) / 1e3, (first_from(writes_ns, node_ns) - start_ns) / 1e3


def reading_ages_ms(trace):
    readings = sorted((m.time_ns, m.signal.time_ns) for m in trace.messages({"/board/board_reading"}))
    for message in trace.messages({"/coil_x/set_current"}):
        yield (message.time_ns - readings[bisect.bisect(readings, (message.time_ns,)) - 1][1]) / 1e6


def p99_shown(what, rounds):
    median, p99 = np.percentile(np.concatenate(rounds), [50, 99])
    tails = spread([np.percentile(delays, 99) for delays in rounds])
    print(f"  {what}: median {median:.0f}, p99 {p99:.0f} of {sum(map(len, rounds))}; p99 of a round {tails}")
    return p99


@steal_shown()
def main():
    bare, to_node, to_write, ages_ms = [], [], [], []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            bare.append(bare_round(folder))
            trace, writes_ns = run_demo(Path(folder))
            delays = np.array([pair for coil in COILS for pair in delays_us(trace, coil, writes_ns[coil])])
            to_node.append(delays[:, 0])
            to_write.append(delays[:, 1])
            ages_ms += reading_ages_ms(trace)
    print("From the start of a tick that found the port idle, µs")
    p99_shown("until the node has the command", to_node)
    ratio = p99_shown("until it is written", to_write) / p99_shown("the bare pair", bare)
    print(f"  p99 is {ratio:.1f} times the bare pair's")
    print(f"Age of the board's reading (it gives ten a second), ms: {spread(ages_ms)}")


if __name__ == "__main__":
    main()
