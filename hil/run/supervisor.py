"""Watch the bench's processes through a run, and make safe any device whose node cannot."""

from collections.abc import Callable

from hil.bench.node import NodePlan
from hil.bench.operator import Operator
from hil.bench.runner import Runner
from hil.run.child import TWINS, Child
from hil.run.interruption import Interruption
from hil.run.registry import LiveRun
from hil.run.sleep import SleepWatch
from hil.run.takeover import Takeovers
from hil.trace.messages import GUARD, HOST, RECORDER, Fault, HostStatus
from hil_drivers.clock import MILLISECOND, NEVER, SECOND
from hil_drivers.state import DriverState

_STOP_TIMEOUT_NS = 15 * SECOND  # for a process that is alive but never ends its stop
_FIRST_WORD_NS = 20 * SECOND  # for one that joins the bus and is never heard
_LOOK_PERIOD_NS = 10 * MILLISECOND
_LAST_WORDS_NS = 100 * MILLISECOND  # for the messages of a process that has left in order


class Supervisor:
    def __init__(
        self,
        runner: Runner,
        children: dict[str, Child],
        nodes: list[NodePlan],
        links: dict[str, list[str]],
        dead_man_ns: int,
    ) -> None:
        """`nodes` are this computer's; `links` has the devices behind each link to another."""
        assert isinstance(runner.component, Operator)
        self._runner = runner
        self._operator = runner.component
        self._children = children
        self._nodes = {node.name: node for node in nodes}
        self._links = links
        self._dead_man_ns = dead_man_ns
        self._watched = dict(children)
        self._left_ns: dict[str, int] = {}
        self._takeovers = Takeovers()
        self._started_ns = self._back_ns = 0
        self.sleep = SleepWatch()

    def supervise(
        self, interruption: Interruption, live: LiveRun, progress: Callable[[HostStatus], None]
    ) -> frozenset[str]:
        """Until the run and every takeover have ended. Returns the devices that a takeover made safe."""
        runner, operator = self._runner, self._operator
        runner.start()
        self._started_ns = look_due_ns = runner.clock()
        stop_by_ns = NEVER
        while self._watched.keys() - {RECORDER, TWINS} or self._takeovers.busy:
            runner.step()
            if (now_ns := runner.clock()) < look_due_ns:
                continue
            if now_ns - look_due_ns > self._dead_man_ns // 2:
                # This process was away, as after Ctrl-Z, and what the others said may not have come in yet.
                self._back_ns = now_ns
            look_due_ns = now_ns + _LOOK_PERIOD_NS
            if interruption.cause or live.stop_requested:
                self._stop(interruption.cause or "stopped from the console")
            if slept_s := self.sleep.slept_s:
                self._stop(
                    f"the computer slept for {slept_s:.1f} s, with nothing watching; switch its sleep off"
                )
            if operator.fault or operator.result:
                stop_by_ns = min(stop_by_ns, now_ns + _STOP_TIMEOUT_NS)
            for child in list(self._watched.values()):
                self._look_at(child, now_ns, now_ns > stop_by_ns and child.name not in (RECORDER, TWINS))
            if operator.host:
                progress(operator.host)
        return self._takeovers.made_safe

    def _stop(self, cause: str) -> None:
        if not self._operator.fault:
            self._runner.abort(Fault(cause))

    def _has_signed_off(self, name: str) -> bool:
        operator = self._operator
        if devices := [name] if name in self._nodes else self._links.get(name):
            return all(
                operator.nodes[d].state in (DriverState.SAFE, DriverState.UNCONFIRMED) for d in devices
            )
        return operator.guard_stopped if name == GUARD else name == HOST and operator.result is not None

    def _look_at(self, child: Child, now_ns: int, overdue: bool) -> None:
        name = child.name
        first_word_ns = now_ns if name == TWINS else self._started_ns + _FIRST_WORD_NS
        silent_ns = now_ns - self._operator.heard_ns.get(name, first_word_ns)
        # On a busy computer their words take longer still, and no output waits on killing these two.
        grace_ns = self._dead_man_ns if name in (HOST, RECORDER) else _LAST_WORDS_NS
        attentive = now_ns >= self._back_ns + grace_ns
        if self._has_signed_off(name):
            self._dismiss(child)
        elif not child.running:
            if child.process.returncode or now_ns - self._left_ns.setdefault(name, now_ns) > _LAST_WORDS_NS:
                self._lose(child, "died")
        elif overdue or (silent_ns > self._dead_man_ns and attentive and self._runner.caught_up):
            self._lose(child, "froze")

    def _dismiss(self, child: Child) -> None:
        del self._watched[child.name]
        if child.name in self._nodes and self._operator.nodes[child.name].state is DriverState.UNCONFIRMED:
            self._take_over(child)  # a port that was lost may open again

    def _lose(self, child: Child, how: str) -> None:
        del self._watched[child.name]
        child.process.kill()
        self._stop(f"{child.name}: its process {how}")
        if child.name in self._nodes:
            self._take_over(child)
        elif child.name == GUARD:  # nobody is left to pass on the stop
            for name in (HOST, *self._nodes, *self._links):
                self._children[name].process.terminate()

    def _take_over(self, child: Child) -> None:
        if self._operator.was_armed:
            # Its hold on the port ends with it.
            self._takeovers.begin(self._nodes[child.name], lambda: child.end(patience_s=0.5))
