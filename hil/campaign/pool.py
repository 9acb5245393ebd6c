"""Where simulated runs are made, and the workers on this machine."""

import contextlib
import os
import queue
import subprocess
import threading
from typing import Protocol

from hil.run.child import start_module


class PoolError(Exception):
    """Workers were lost. The message is for the user."""


class Pool(Protocol):
    def capacity(self) -> int:
        """How many runs should be under way or waiting, to keep every worker busy."""

    def submit(self, number: int, order: bytes) -> None: ...

    def collect(self, timeout_s: float) -> tuple[int, bytes] | None:
        """A finished run's number and answer. Raises PoolError."""

    def close(self) -> None: ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalPool:
    """Unlike those of `multiprocessing`, its workers leave when their parent is killed."""

    def __init__(self, workers: int) -> None:
        self._orders: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[tuple[int, bytes]] = queue.SimpleQueue()
        self._processes = [start_module("hil.campaign.worker") for _ in range(workers)]
        self._threads = [threading.Thread(target=self._feed, args=(p,), daemon=True) for p in self._processes]
        for thread in self._threads:
            thread.start()

    def capacity(self) -> int:
        return 2 * len(self._processes)

    def submit(self, number: int, order: bytes) -> None:
        self._orders.put((number, order))

    def collect(self, timeout_s: float) -> tuple[int, bytes] | None:
        try:
            number, answer = self._answers.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if not answer.endswith(b"\n"):
            raise PoolError(f"a worker died in run {number}; if memory is short, lower --workers")
        return number, answer

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            self._orders.put(None)
        for process, thread in zip(self._processes, self._threads, strict=True):
            process.wait()
            thread.join(1.0)

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        with contextlib.suppress(BrokenPipeError), process.stdout, process.stdin:
            for number, order in iter(self._orders.get, None):
                with contextlib.suppress(BrokenPipeError):
                    process.stdin.write(order + b"\n")
                    process.stdin.flush()
                answer = process.stdout.readline()
                self._answers.put((number, answer))
                if not answer:
                    return
