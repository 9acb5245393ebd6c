"""Bring a device to its safe state without its node."""

import dataclasses
import importlib
import threading
from collections.abc import Callable

from hil.bench.node import NodePlan
from hil.bench.plan import node_plan
from hil.config.devices import TWIN_PORT
from hil.config.loading import validate_bench
from hil.errors import InputError
from hil.readers.document import Document
from hil.run.interruption import deferred_signals
from hil.run.priority import raise_priority
from hil_drivers.connection import Connection
from hil_drivers.errors import DeviceError


def make_safe(node: NodePlan) -> str | None:
    """None once the device has confirmed; otherwise what went wrong."""
    try:
        driver = node.make_driver()
        Connection(driver, node.port).close()
    except DeviceError as error:
        return str(error)
    except Exception as error:  # a user's driver: the others must still be stopped
        return f"its driver failed: {error!r}"
    return "it has no stop command" if driver.left_running else None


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
    takeovers = Takeovers()
    with deferred_signals():
        for name, entry in devices.items():
            try:
                bench = validate_bench(dataclasses.replace(document, data={"devices": {name: entry}}))
            except InputError as error:
                takeovers.failures[name] = str(error)
                continue
            if any(name in names for names in remote):
                takeovers.failures[name] = (
                    "it is on another computer; run `hil safe` there, with `--set bench.machines={}`"
                )
            elif bench.devices[name].port != TWIN_PORT:
                takeovers.begin(node_plan(bench, name))
        takeovers.wait()
    return {name: takeovers.failures[name] for name in devices if name in takeovers.failures}
