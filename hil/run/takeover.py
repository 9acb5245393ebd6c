"""Bring a device to its safe state without its node."""

import contextlib
import dataclasses
import importlib
import logging
import threading
import time
from collections.abc import Callable

import msgspec

from hil.bench.node import NodePlan
from hil.bench.plan import node_plan
from hil.config.bench import Bench
from hil.config.devices import TWIN_PORT
from hil.config.loading import validate_bench
from hil.errors import InputError
from hil.readers.document import Document
from hil.run.armed import forget_port, left_armed
from hil.run.interruption import deferred_signals
from hil.run.priority import raise_priority
from hil.run.registry import runs_holding, stop_runs
from hil_drivers.connection import Connection
from hil_drivers.errors import DeviceError

log = logging.getLogger(__name__)

_RETRY_PAUSE_S = 0.2
_ELSEWHERE = "it is on another computer; run `hil safe` there, with `--set bench.machines={}`"


def make_safe(node: NodePlan) -> str | None:
    """None once the device has confirmed; otherwise what went wrong. It persists: a cable may come back."""
    deadline_s, told = time.monotonic() + node.stop_retry_s, False
    while True:
        try:
            driver = node.make_driver()
            Connection(driver, node.port).close()
        except DeviceError as error:
            failure = str(error)
        except Exception as error:  # a user's driver: the others must still be stopped
            return f"its driver failed: {error!r}"
        else:
            return "it has no stop command" if driver.left_running else None
        if time.monotonic() >= deadline_s:
            return failure
        if not told:
            told = True
            text = f"{node.name}: may still be on ({failure}); trying again for up to {node.stop_retry_s:g} s"
            threading.Thread(target=log.warning, args=(text,), daemon=True).start()  # a full pipe blocks
        time.sleep(_RETRY_PAUSE_S)


def prepare_takeovers(nodes: list[NodePlan]) -> None:
    """Load now what a takeover would otherwise have to wait for."""
    if any("interface" in node.settings for node in nodes):
        importlib.import_module("can.interfaces.slcan")


class Takeovers:
    """A thread for each device, so that a silent one keeps no other waiting."""

    def __init__(self) -> None:
        self._threads: list[threading.Thread] = []
        self.failures: dict[str, str | None] = {}  # of those that have ended; None is safe

    @property
    def busy(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    @property
    def made_safe(self) -> frozenset[str]:
        return frozenset(name for name, failure in list(self.failures.items()) if failure is None)

    def begin(self, node: NodePlan, first: Callable[[], None] = lambda: None) -> None:
        """`first` is what frees the port."""

        def take_over() -> None:
            raise_priority("node")  # it competes with every other process shutting down
            first()
            self.failures[node.name] = make_safe(node)

        self._threads.append(threading.Thread(target=take_over))
        self._threads[-1].start()

    def wait(self) -> None:
        for thread in self._threads:
            thread.join()


def make_bench_safe(document: Document) -> dict[str, str | None]:
    """What went wrong with each device that has a port; None is safe.

    A run that holds one of the ports is stopped first.
    Each device is read by itself, so that no mistake elsewhere in the file keeps it from being stopped.
    """
    devices, machines = document.data.get("devices"), document.data.get("machines")
    if not isinstance(devices, dict) or not devices:
        validate_bench(document)  # says what is wrong
    assert isinstance(devices, dict)
    remote = (
        [machine.get("devices") or () for machine in machines.values() if isinstance(machine, dict)]
        if isinstance(machines, dict)
        else []
    )
    takeovers, nodes = Takeovers(), []
    for name, entry in devices.items():
        try:
            bench = _bench_of_one(document, name, entry)
        except InputError as error:
            takeovers.failures[name] = str(error)
            continue
        if any(name in names for names in remote):
            takeovers.failures[name] = _ELSEWHERE
        elif bench.devices[name].port != TWIN_PORT:
            nodes.append(node_plan(bench, name))
    with deferred_signals():
        with contextlib.suppress(
            InputError
        ):  # an unusable runtime folder must not keep a stop from going out
            stop_runs(runs_holding(node.port for node in nodes))
        for node in nodes:
            takeovers.begin(node)
        takeovers.wait()
        with contextlib.suppress(InputError):
            for node in nodes:
                if node.name in takeovers.made_safe:
                    forget_port(node.port)
    return {name: takeovers.failures[name] for name in devices if name in takeovers.failures}


def make_leftovers_safe() -> dict[str, str | None]:
    """The same for each device that a run may have left on, when it crashed or ended unsafe."""
    takeovers, notes = Takeovers(), left_armed()
    with deferred_signals():
        for note in notes:
            if note.machine:
                takeovers.failures[note.label] = _ELSEWHERE
            else:  # two benches may use one name
                takeovers.begin(msgspec.structs.replace(note.node, name=note.label))
        takeovers.wait()
        for note in notes:
            if note.label in takeovers.made_safe or note.twin:  # another program may get a twin's port
                note.remove()
    return {note.label: takeovers.failures[note.label] for note in notes}


def _bench_of_one(document: Document, name: str, entry: object) -> Bench:
    alone = {"devices": {name: entry}}
    with contextlib.suppress(InputError):
        return validate_bench(
            dataclasses.replace(document, data=alone | {"guard": document.data.get("guard")})
        )
    return validate_bench(dataclasses.replace(document, data=alone))
