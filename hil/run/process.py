"""The main of each of the bench's processes: `python -m hil.run.process ROLE NAME`."""

import contextlib
import gc
import os
import select
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import msgspec

from hil.bench.bus import Bus
from hil.bench.component import Component, fault_from
from hil.bench.runner import Runner, run_clock, subscribed_topics
from hil.errors import InputError
from hil.run import patience
from hil.run.child import Ready, Start
from hil.run.interruption import Interruption, deferred_signals
from hil.run.priority import drop_priority, lock_memory, raise_priority, release_unused_memory
from hil.run.remote.clocks import SharedOrigin
from hil.trace.messages import Fault
from hil_drivers.errors import DeviceError

if TYPE_CHECKING:
    from hil_drivers.ports import Port

Orders = TypeVar("Orders")

_TWINS_OUTLIVE_PARENT_S = 2.0  # long enough for the nodes to stop them and hear them confirm
_SHORT_COLLECTIONS = gc.get_threshold()
_RARE_COLLECTIONS = 100_000  # while loading, when they would take a fifth of the time and free little


class RunOrders(msgspec.Struct, frozen=True):
    """The orders of the host and of the twins."""

    scenario: dict[str, Any]
    bench: dict[str, Any]
    twins: list[str] = []
    folder: str = ""


class RecorderOrders(msgspec.Struct, frozen=True):
    path: str
    header: dict[str, Any]
    sockets_folder: str


class Parent:
    def __init__(self, role: str, interruption: Interruption) -> None:
        self._role = role
        self._interruption = interruption
        # Whatever a user's law or driver prints must not be taken for an answer.
        self._answers = os.fdopen(os.dup(1), "wb", buffering=0)
        os.dup2(2, 1)

    def read(self, kind: type[Orders]) -> Orders:
        line = sys.stdin.buffer.readline()
        if not line:
            raise SystemExit(0)
        return msgspec.json.decode(line, type=kind)

    def answer(self, ready: Ready) -> None:
        with contextlib.suppress(BrokenPipeError):
            self._answers.write(msgspec.json.encode(ready) + b"\n")

    def get_ready(self, ports: dict[str, str] | None = None) -> None:
        """Called once all is loaded and compiled; threads made after this share the priority."""
        gc.freeze()  # so that no later collection has to walk the libraries' objects
        release_unused_memory()
        gc.set_threshold(*_SHORT_COLLECTIONS)
        granted = {"real-time priority": raise_priority(self._role), "locked memory": lock_memory()}
        self.answer(Ready(ports=ports or {}, denied=[what for what, given in granted.items() if not given]))

    def gone(self) -> bool:
        return bool(select.select([0], [], [], 0)[0])

    def calls_off(self) -> bool:
        return bool(self._interruption.cause) or self.gone()

    def signal_fault(self, name: str) -> Fault | None:
        return Fault(f"{name}: {self._interruption.cause}") if self._interruption.cause else None


def _serve(parent: Parent, component: Component, port: "Port | None" = None) -> None:
    parent.get_ready()
    start = parent.read(Start)
    with contextlib.closing(Bus(component.name, start.addresses, subscribed_topics(component))) as bus:
        if not bus.await_subscribers(parent.calls_off):
            return
        clock = (
            SharedOrigin(Path(start.clock_file)).clock() if start.clock_file else run_clock(start.origin_ns)
        )
        runner = Runner(component, bus, clock, port)
        runner.start()
        orphaned, signalled = False, False
        while not component.finished:
            if runner.step(() if orphaned else (0,)):
                orphaned = True
                runner.abort(Fault("the hil command died"))
            if not signalled and (fault := parent.signal_fault(component.name)):
                signalled = True
                runner.abort(fault)


def _guard(parent: Parent) -> None:
    from hil.bench.guard import Guard, GuardPlan

    _serve(parent, Guard(parent.read(GuardPlan)))


def _node(parent: Parent) -> None:
    from hil.bench.node import DeviceNode, NodePlan

    plan = parent.read(NodePlan)
    node = DeviceNode(plan)
    with contextlib.closing(node.driver.open_port(plan.port)) as port:
        _serve(parent, node, port)


def _host(parent: Parent) -> None:
    from hil.bench.host import Host
    from hil.config.bench import Bench
    from hil.config.loading import restore_scenario
    from hil.job_table import job_for

    orders = parent.read(RunOrders)
    scenario = restore_scenario(orders.scenario)
    _serve(parent, Host(scenario, job_for(scenario).loop(Bench.model_validate(orders.bench))))


def _twins(parent: Parent) -> None:
    from hil.config.bench import Bench
    from hil.config.loading import restore_scenario
    from hil.run.twins import make_server

    orders = parent.read(RunOrders)
    scenario, bench = restore_scenario(orders.scenario), Bench.model_validate(orders.bench)
    with make_server(scenario, bench, orders.twins, Path(orders.folder)) as server:
        parent.get_ready(server.ports)
        server.serve(parent.calls_off)
        end = time.monotonic() + _TWINS_OUTLIVE_PARENT_S
        server.serve(lambda: bool(parent.signal_fault("twins")) or time.monotonic() > end)


def _link(parent: Parent) -> None:
    from hil.run.remote.link import LinkOrders, RemoteLink

    with contextlib.closing(RemoteLink(parent.read(LinkOrders))) as link:
        if fault := link.open_ports():
            parent.answer(Ready(fault))
            return
        parent.get_ready()
        link.relay(parent.read(Start), parent.calls_off)


def _recorder(parent: Parent) -> None:
    from hil.run.recorder import record

    orders = parent.read(RecorderOrders)
    parent.get_ready()
    try:
        complete = record(Path(orders.path), orders.header, parent.read(Start), parent.gone)
    finally:
        if parent.gone():
            shutil.rmtree(orders.sockets_folder, ignore_errors=True)  # the last one out
    raise SystemExit(0 if complete else 1)


_ROLES: dict[str, Callable[[Parent], None]] = {
    "guard": _guard,
    "node": _node,
    "host": _host,
    "twins": _twins,
    "link": _link,
    "recorder": _recorder,
}


def main(role: str, name: str) -> None:
    gc.set_threshold(_RARE_COLLECTIONS)
    patience.step_timeout_s = patience.REAL_TIME_STEP_TIMEOUT_S
    with deferred_signals() as interruption:
        parent = Parent(role, interruption)
        try:
            _ROLES[role](parent)
        except (InputError, DeviceError) as error:
            parent.answer(Ready(fault_from(error, name)))
        finally:
            drop_priority()


if __name__ == "__main__":
    main(*sys.argv[1:])
