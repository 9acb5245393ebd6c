"""Bring a device to its safe state without its node."""

import contextlib
import dataclasses
import importlib
import logging
import threading
import time
from collections.abc import Callable, Iterable

import msgspec

from hil.bench.node import NodePlan
from hil.bench.plan import node_plan
from hil.bench.stop_watch import NOTHING_CONFIRMED, StopWatch, is_unmeasured_supply
from hil.config.bench import Bench
from hil.config.loading import validate_bench
from hil.errors import InputError
from hil.readers.document import Document
from hil.run.armed import forget_port, left_armed
from hil.run.interruption import deferred_signals
from hil.run.priority import raise_priority
from hil.run.registry import runs_holding, stop_runs
from hil.run.stop_check import look_on_port
from hil_drivers.connection import Connection
from hil_drivers.errors import DeviceError
from hil_drivers.mapped.device_sections import DeviceSections

log = logging.getLogger(__name__)

_RETRY_PAUSE_S = 0.2
_ELSEWHERE = "it is on another computer; run `hil safe` there, with `--set bench.machines={}`"


def make_safe(node: NodePlan) -> str | None:
    """None once the device has confirmed; otherwise what went wrong. It persists: a cable may come back."""
    deadline_s, told = time.monotonic() + node.stop_retry_s, False
    while True:
        try:
            driver = node.make_driver()
            if opening_moves_polarity(driver.settings):
                return None  # it has nothing to switch off, and its coils may still be live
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


def opening_moves_polarity(settings: object) -> bool:
    return isinstance(settings, DeviceSections) and settings.opening_moves_polarity


def supplies_behind(bench: Bench, relays: Iterable[str]) -> list[str]:
    """Those whose coils are reversed when the port of one of these devices is opened."""
    restarting = {name for name in relays if opening_moves_polarity(bench.devices[name].settings)}
    coils = bench.cage.coils if bench.cage else ()
    return list(dict.fromkeys(c.supply for c in coils if c.polarity and c.polarity.device in restarting))


def quiet_coils_first(bench: Bench, used: Iterable[str]) -> str | None:
    """Switch off such supplies before a run opens any port, since they may be on. Gives a failure."""
    takeovers = Takeovers()
    for name in supplies_behind(bench, used):
        if not bench.devices[name].is_own_twin and not bench.machine_of(name):
            takeovers.begin(msgspec.structs.replace(node_plan(bench, name), stop_retry_s=0.0))
    takeovers.wait()
    failures = [f"{name}: {failure}" for name, failure in sorted(takeovers.failures.items()) if failure]
    return f"{'; '.join(failures)}. The polarity relays' port was not opened" if failures else None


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
        elif not bench.devices[name].is_own_twin:
            nodes.append(node_plan(bench, name))
    with deferred_signals():
        with contextlib.suppress(
            InputError
        ):  # an unusable runtime folder must not keep a stop from going out
            stop_runs(runs_holding(node.port for node in nodes))
        for node in nodes:
            takeovers.begin(node)
        takeovers.wait()
        takeovers.failures |= _doubts(document, nodes, takeovers.made_safe)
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
            if note.label in takeovers.made_safe and is_unmeasured_supply(note.node.make_driver()):
                takeovers.failures[note.label] = f"{NOTHING_CONFIRMED}; `hil safe` can ask the reference"
            if note.label in takeovers.made_safe or note.twin:  # another program may get a twin's port
                note.remove()
    return {note.label: takeovers.failures[note.label] for note in notes}


def _doubts(document: Document, nodes: list[NodePlan], made_safe: frozenset[str]) -> dict[str, str]:
    """About the supplies that took their stop but cannot show their current."""
    unmeasured = [n.name for n in nodes if n.name in made_safe and is_unmeasured_supply(n.make_driver())]
    if not unmeasured:
        return {}
    try:
        bench = validate_bench(document)
    except InputError as error:
        return dict.fromkeys(unmeasured, f"{NOTHING_CONFIRMED}, since the bench file has a mistake: {error}")
    watch = StopWatch(bench, [node.name for node in nodes])
    if watch.reference and not watch.knows_the_room:
        watch.settle(None, "the cage is not calibrated, so the room's field is unknown")
    elif watch.reference and not made_safe.issuperset(watch.coil_supplies):
        watch.settle(None, "a coil's supply did not take its stop")
    elif watch.reference:
        look_on_port(watch, node_plan(bench, watch.reference))
    doubts = watch.unconfirmed | watch.still_on
    return {name: doubts[name] for name in unmeasured if name in doubts}


def _bench_of_one(document: Document, name: str, entry: object) -> Bench:
    alone = {"devices": {name: entry}}
    with contextlib.suppress(InputError):
        return validate_bench(
            dataclasses.replace(document, data=alone | {"guard": document.data.get("guard")})
        )
    return validate_bench(dataclasses.replace(document, data=alone))
