"""What a job supplies. Its methods import late, so that each process loads only what it runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, TypeVar

from hil.config.bench import Bench
from hil.config.faults import PlannedFault
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.trace.topics import Topic
from hil_drivers.signals import Signal

if TYPE_CHECKING:
    from hil.bench.host import Loop
    from hil.bench.plan import Plan
    from hil.twins.lab import Lab
    from hil.twins.timeline import Timeline

ScenarioT = TypeVar("ScenarioT", bound=Scenario)
Metrics = dict[str, float | None]
StateSink = Callable[[Signal], None]


class Job(ABC, Generic[ScenarioT]):
    plotted: tuple[Topic, ...]

    def __init__(self, scenario: ScenarioT) -> None:
        self.scenario = scenario

    @property
    @abstractmethod
    def usual_bench(self) -> str:
        """The bundled virtual bench that suits the scenario."""

    def fit(self, bench: Bench) -> tuple[Bench, Plan]:
        """The bench with what its file leaves to the scenario filled in, and its plan, faults checked."""
        from hil.bench.drives import with_buses_at

        bench = with_buses_at(bench, self.scenario.host.rate_hz)
        plan = self.plan(bench)
        self.check_faults(bench, [node.name for node in plan.nodes])
        return bench, plan

    def check_alone(self) -> None:
        """Raises InputError for what loading cannot see, and no bench could mend."""

    def check_faults(self, bench: Bench | None, used: list[str]) -> None:
        for index, fault in enumerate(self.scenario.faults):
            self.check_fault(fault, bench, used, f"faults.{index}")

    def check_fault(self, fault: PlannedFault, bench: Bench | None, used: list[str], key: str) -> None:
        """Raises InputError unless there is something to strike. With no bench, this is `hil sim`."""
        from hil.bench.fault_check import check_device_fault

        if bench is None:
            raise InputError("strikes a device, and `hil sim` has none; use `hil run --fast`", key)
        check_device_fault(fault, bench, used, key)

    @abstractmethod
    def plan(self, bench: Bench) -> Plan:
        """Raises InputError if the bench cannot run the scenario."""

    @abstractmethod
    def loop(self, bench: Bench) -> Loop: ...

    @abstractmethod
    def lab(self, timeline: Timeline, bench: Bench) -> Lab: ...

    @abstractmethod
    def simulate(self, record: StateSink | None, record_period_s: float) -> Metrics: ...
