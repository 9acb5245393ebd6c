"""One simulated run, as a worker of either kind does it. As a program, it answers each line of its input."""

import os
import queue
import threading
import time
from typing import Any

import msgspec

from hil import __version__
from hil.bench.signal_watch import SignalWatch
from hil.campaign.law_copies import find_law
from hil.config.loading import restore_scenario
from hil.config.own_law import law_file
from hil.errors import InputError
from hil.report.result import RunResult
from hil.run.watched import judge_simulation


class Order(msgspec.Struct, frozen=True):
    version: str
    scenario: dict[str, Any]
    law_sha256: str | None = None  # of a law's file
    law_content: bytes | None = None  # for a worker that has asked for it


class Answer(msgspec.Struct, frozen=True):
    result: RunResult | None = None
    elapsed_s: float = 0.0
    refusal: str | None = None  # the run's own inputs are at fault
    key: str | None = None
    breakdown: str | None = None  # the worker is, so the run is still to be made
    lacks_law: bool = False


def simulate(order: bytes) -> bytes:
    """Bytes in and out, so that a cluster needs to unpickle nothing of ours."""
    asked = msgspec.json.decode(order, type=Order)
    if asked.version != __version__:
        cause = f"a worker has adcs-hil {__version__}, not {asked.version}; install the same everywhere"
        return msgspec.json.encode(Answer(breakdown=cause))
    started_s = time.perf_counter()
    law = asked.scenario.get("control", {}).get("law", "")
    place, suffix = law_file(law)
    if place and asked.law_sha256:
        if not (found := find_law(place, asked.law_sha256, asked.law_content)):
            return msgspec.json.encode(Answer(lacks_law=True))
        asked.scenario["control"]["law"] = f"{found}{suffix}"
    try:
        scenario = restore_scenario(asked.scenario)
        result = judge_simulation(scenario, SignalWatch(scenario, None, "sim", outlined=False))
    except InputError as error:
        return msgspec.json.encode(Answer(refusal=str(error), key=error.key))
    if result.flown:
        result.flown = msgspec.structs.replace(result.flown, name=law)
    return msgspec.json.encode(Answer(result, round(time.perf_counter() - started_s, 3)))


def _serve() -> None:
    # A user's law may print, or read: the two pipes move out of its way.
    answers, lines = os.fdopen(os.dup(1), "wb"), os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in lines:
            if line.endswith(b"\n"):
                orders.put(line)
        os._exit(0)  # the campaign has ended or been killed: leave even in the middle of a run

    threading.Thread(target=listen, daemon=True).start()
    while True:
        answer = simulate(orders.get())
        try:
            answers.write(answer + b"\n")
            answers.flush()
        except BrokenPipeError:
            os._exit(0)


if __name__ == "__main__":
    _serve()
