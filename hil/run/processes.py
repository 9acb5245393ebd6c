"""Start a bench's processes in order, and leave none behind."""

import contextlib
import logging
import os
import select
import time
from collections.abc import Iterable
from pathlib import Path

import msgspec

from hil.bench.bus import Bus
from hil.bench.node import NodePlan
from hil.bench.operator import Operator
from hil.bench.plan import Plan
from hil.bench.runner import Runner, run_clock, subscribed_topics
from hil.config.bench import Bench
from hil.config.devices import TWIN_PORT
from hil.config.scenario import Scenario
from hil.report.result import RunResult
from hil.run.child import EXIT_PATIENCE_S, TWINS, Child, Ready, Start
from hil.run.interruption import Interruption
from hil.run.priority import cores_awake
from hil.run.process import RecorderOrders, RunOrders
from hil.run.registry import LiveRun
from hil.run.remote.link import LinkOrders, link_name
from hil.run.takeover import prepare_takeovers
from hil.trace.messages import GUARD, HOST, OPERATOR, RECORDER, Fault, Heartbeat

log = logging.getLogger(__name__)

_JOIN_TIMEOUT_S = 20.0
_RECORDER_PATIENCE_S = 30.0


class NotStarted(Exception):
    def __init__(self, fault: Fault) -> None:
        self.fault = fault


class Processes:
    def __init__(self, plan: Plan, bench: Bench, sockets: Path, interruption: Interruption) -> None:
        self._plan = plan
        self._bench = bench
        self._sockets = sockets
        self._interruption = interruption
        self._twinned = [node.name for node in plan.nodes if node.port == TWIN_PORT]
        self._bus: Bus | None = None
        self._held = contextlib.ExitStack()
        self._awake = self._held.enter_context(cores_awake())
        self.links: dict[str, list[str]] = {}  # the devices behind each link to another computer
        roles = {TWINS: "twins"} if self._twinned else {}
        roles |= {HOST: "host", GUARD: "guard", RECORDER: "recorder"}
        for node in plan.nodes:
            if machine := bench.machine_of(node.name):
                self.links.setdefault(link_name(machine), []).append(node.name)
            else:
                roles[node.name] = "node"
        roles |= dict.fromkeys(self.links, "link")
        self.children = {name: Child(role, name) for name, role in roles.items()}

    def get_ready(self, scenario: Scenario) -> list[NodePlan]:
        """Compile the models and open every port; no byte goes to any device. Returns the local nodes."""
        children, twins = self.children, [TWINS] if self._twinned else []
        dumps = scenario.model_dump(mode="json"), self._bench.model_dump(mode="json")
        for name in (HOST, *twins):
            children[name].tell(RunOrders(*dumps, self._twinned, str(self._sockets)))
        children[GUARD].tell(
            msgspec.structs.replace(self._plan.guard, bystanders=[OPERATOR, RECORDER, *self.links])
        )
        self._open_ports([node for node in self._plan.nodes if node.name not in self._twinned])
        prepare_takeovers(self._plan.nodes)
        answers = self._answers([HOST, GUARD, *twins])
        ports = answers[TWINS].ports if twins else {}
        nodes = [
            msgspec.structs.replace(node, port=ports.get(node.name, node.port)) for node in self._plan.nodes
        ]
        self._open_ports([node for node in nodes if node.name in self._twinned])
        for label, machine in self._bench.machines.items():
            if remote := [node for node in nodes if node.name in machine.devices]:
                orders = LinkOrders(
                    label, machine.address, machine.keys, remote, self._plan.guard.dead_man_ns
                )
                children[link_name(label)].tell(orders)
        self._answers(self.links)
        if denied := answers[HOST].denied + ["keeping cores awake"] * (not self._awake):
            log.info("ticks may start later without %s; `hil doctor` has the remedy", ", ".join(denied))
        return [node for node in nodes if node.name in children]

    def start(self, operator: Operator, recorder: RecorderOrders) -> tuple[Runner, LiveRun]:
        self.children[RECORDER].tell(recorder)
        self._answers([RECORDER])
        members = [name for name in self.children if name != TWINS]
        addresses = {name: f"ipc://{self._sockets / name}" for name in (OPERATOR, *members)}
        start = Start(addresses, time.monotonic_ns())
        live = LiveRun(os.getpid(), str(self._sockets), addresses, start.origin_ns, recorder.header)
        live.announce()
        for name in members:
            self.children[name].tell(start)
        operator.subscriptions += [(link, Heartbeat) for link in self.links]
        self._bus = Bus(OPERATOR, addresses, subscribed_topics(operator))
        deadline = time.monotonic() + _JOIN_TIMEOUT_S
        if not self._bus.await_subscribers(
            lambda: bool(self._interruption.cause) or time.monotonic() > deadline
        ):
            raise NotStarted(
                Fault(self._interruption.cause or "the bench's processes could not reach each other")
            )
        return Runner(operator, self._bus, run_clock(start.origin_ns)), live

    def finish_trace(self, runner: Runner, result: RunResult) -> bool:
        # Whatever the others had still to say comes before the outcome.
        for name, child in self.children.items():
            if name not in (TWINS, RECORDER):
                child.end(EXIT_PATIENCE_S)
        runner.now()
        runner.publish(OPERATOR, result.outcome())
        self.children[RECORDER].end(_RECORDER_PATIENCE_S)
        return self.children[RECORDER].process.returncode == 0

    def close(self) -> None:
        """However the run ended, nodes get the time to stop their devices before the twins go."""
        members = [child for name, child in self.children.items() if name != TWINS]
        for child in members:
            child.release()
        for child in members:
            child.end(EXIT_PATIENCE_S if self._bus or child.name in self.links else 0.0)
        if twins := self.children.get(TWINS):
            twins.process.terminate()
            twins.end(EXIT_PATIENCE_S if self._bus else 0.5)
        if self._bus:
            self._bus.close()
            self._bus = None
        self._held.close()

    def _open_ports(self, nodes: list[NodePlan]) -> None:
        local = [node for node in nodes if node.name in self.children]
        for node in local:
            self.children[node.name].tell(node)
        self._answers(node.name for node in local)

    def _answers(self, names: Iterable[str]) -> dict[str, Ready]:
        answers = {}
        for name in names:  # in order, so that the same mistake always gets the same message
            while not select.select([self.children[name]], [], [], 0.05)[0]:
                if self._interruption.cause:
                    raise NotStarted(Fault(self._interruption.cause))
            answers[name] = ready = self.children[name].answer()
            if ready.fault:
                raise NotStarted(ready.fault)
        return answers
