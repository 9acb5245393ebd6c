"""What the engine asks of a job. Each answer comes from the file of that name in the job's folder."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from msgspec.structs import replace

from hil.config.faults import PlannedFault
from hil.config.scenario import Mode, Scenario
from hil.errors import InputError
from hil.job_table import job_file
from hil.notices import notices_to
from hil.run.user_code import flown_law
from hil.trace.messages import HOST, Flown, JobState, PhasePoint
from hil.trace.topics import Topic
from hil_drivers.signals import BoardCommand, Signal

if TYPE_CHECKING:
    from hil.bench.host import Loop
    from hil.bench.plan import Plan
    from hil.config.bench import Bench
    from hil.twins.lab import Lab
    from hil.twins.timeline import Timeline

ScenarioT = TypeVar("ScenarioT", bound=Scenario)
Metrics = dict[str, float | None]
StateSink = Callable[[Signal], None]
BlockSink = Callable[[type[Signal], Any], None]  # a message type, and numpy records of it


class Job(Generic[ScenarioT]):
    state_type: type[JobState]  # what the host publishes each tick
    also_plotted: tuple[type[Signal], ...] = ()
    usual_bench: str  # the bundled virtual bench that suits the scenario
    gives_blocks = False  # whether `simulate` takes a `watch`

    def __init__(self, scenario: ScenarioT) -> None:
        self.scenario = scenario

    @property
    def plotted(self) -> list[Topic]:
        kinds: list[type[Signal]] = [self.state_type, *self.also_plotted, PhasePoint]
        return [(HOST, kind) for kind in kinds]

    def fit(self, bench: Bench) -> tuple[Bench, Plan]:
        """The bench with what its file leaves to the scenario filled in, and its plan, faults checked."""
        from hil.bench.drives import with_buses_at

        bench = with_buses_at(bench, self.scenario.host.rate_hz)
        notices: list[str] = []
        with notices_to(notices.append):
            plan = self.plan(bench)
            self.check_before_run(bench, [node.name for node in plan.nodes])
        nodes = [replace(node, rules_version=self.scenario.rules_version) for node in plan.nodes]
        return bench, replace(plan, nodes=nodes, notices=notices)

    def flown(self, bench: Bench | None, mode: Mode) -> Flown | None:
        """Whose control code flies. It runs none of that code. None for a job that has no law."""
        law = getattr(getattr(self.scenario, "control", None), "law", None)
        return None if law is None else flown_law(law)

    def check_command(self, command: BoardCommand, bench: Bench | None, key: str) -> None:
        """Raises InputError unless the flight code can be sent this."""
        raise InputError(f"the {self.scenario.job} job takes no commands", key)

    def check_alone(self) -> None:
        """Raises InputError for what loading cannot see, and no bench could mend."""

    def check_before_run(self, bench: Bench | None, used: list[str]) -> None:
        for index, fault in enumerate(self.scenario.faults):
            self.check_fault(fault, bench, used, f"faults.{index}")

    def check_fault(self, fault: PlannedFault, bench: Bench | None, used: list[str], key: str) -> None:
        """Raises InputError unless there is something to strike. With no bench, this is `hil sim`."""
        from hil.bench.fault_check import check_device_fault

        if bench is None:
            raise InputError("strikes a device, and `hil sim` has none; use `hil run --fast`", key)
        check_device_fault(fault, bench, used, key)

    def plan(self, bench: Bench) -> Plan:
        """Raises InputError if the bench cannot run the scenario."""
        return cast("Plan", self._file("plan").plan(self.scenario, bench))

    def loop(self, bench: Bench) -> Loop:
        return cast("Loop", self._file("loop").make_loop(self.scenario, bench))

    def lab(self, timeline: Timeline, bench: Bench) -> Lab:
        return cast("Lab", self._file("lab").make_lab(timeline, self.scenario, bench))

    def simulate(
        self, record: StateSink | None, record_period_s: float, watch: BlockSink | None = None
    ) -> Metrics:
        """`watch` gets every tick's state, and all telemetry, in blocks."""
        simulate, blocks = self._file("simulation").simulate, {"watch": watch} if watch else {}
        return cast("Metrics", simulate(self.scenario, record, record_period_s, **blocks))

    def _file(self, name: str) -> Any:
        return job_file(self.scenario.job, name)
