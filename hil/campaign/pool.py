"""Where simulated runs are made, and the workers on this machine."""

import contextlib
import os
import queue
import threading
from collections import deque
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
    """Unlike those of `multiprocessing`, its workers leave when their parent is killed.

    Each holds its next order while it works, so that no core idles until the parent has had its turn.
    """

    def __init__(self, workers: int) -> None:
        self._answers: queue.SimpleQueue[tuple[_Worker, bytes]] = queue.SimpleQueue()
        self._workers = [_Worker(self._answers) for _ in range(workers)]

    def capacity(self) -> int:
        return 2 * len(self._workers)

    def submit(self, number: int, order: bytes) -> None:
        min(self._workers, key=lambda worker: len(worker.numbers)).give(number, order)

    def collect(self, timeout_s: float) -> tuple[int, bytes] | None:
        try:
            worker, answer = self._answers.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if not answer.endswith(b"\n"):
            when = f" in run {worker.numbers[0]}" if worker.numbers else ""
            raise PoolError(f"a worker died{when}; if memory is short, lower --workers")
        return worker.numbers.popleft(), answer

    def close(self) -> None:
        for worker in self._workers:
            worker.close()


class _Worker:
    """Threads serve its pipes, so that a stuck worker cannot keep the campaign from stopping."""

    def __init__(self, answers: "queue.SimpleQueue[tuple[_Worker, bytes]]") -> None:
        self.numbers: deque[int] = deque()  # of the runs that it has been given, in order
        self._answers = answers
        self._orders: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._process = start_module("hil.campaign.worker")
        self._threads = [threading.Thread(target=serve, daemon=True) for serve in (self._write, self._read)]
        for thread in self._threads:
            thread.start()

    def give(self, number: int, order: bytes) -> None:
        self.numbers.append(number)
        self._orders.put(order)

    def close(self) -> None:
        self._process.kill()
        self._orders.put(None)
        self._process.wait()
        for thread in self._threads:
            thread.join(1.0)

    def _write(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError), self._process.stdin as pipe:
            for order in iter(self._orders.get, None):
                pipe.write(order + b"\n")
                pipe.flush()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            for answer in pipe:
                self._answers.put((self, answer))
        self._answers.put((self, b""))
