"""`hil run`: host, guard, recorder and a node for each device, as processes on ZeroMQ."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from hil.bench.operator import MakeOperator, Operator
from hil.config.bench import Bench
from hil.config.devices import TWIN_PORT
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.report.result import RunResult
from hil.report.samples import Samples
from hil.run.carry_over import CarryOver
from hil.run.coil_heat import starting_at, stored_heat_a
from hil.run.conclusion import brief_operator, judge_bench_run, raise_if_refused, reference_to_read, save
from hil.run.folder import FAILURE_FILE, TRACE_FILE, make_run_folder, origin, trace_header
from hil.run.interruption import deferred_signals
from hil.run.priority import undelayed
from hil.run.process import RecorderOrders
from hil.run.processes import NotStarted, Processes
from hil.run.registry import claimed_ports, stoppable
from hil.run.sleep import sleep_blocked
from hil.run.stop_check import look_on_port
from hil.run.supervisor import Supervisor
from hil.run.takeover import quiet_coils_first
from hil.run.witness import DistantWitness, add_findings, show
from hil.trace.messages import OPERATOR, Fault, HostStatus
from hil_drivers.signals import Signal

log = logging.getLogger(__name__)

_LONGEST_SOCKET_FOLDER = 40  # a socket's whole path must fit in about 100 bytes


def run_real_time(
    scenario: Scenario,
    bench: Bench,
    out: Path,
    progress: Callable[[HostStatus], None] = lambda status: None,
    make_operator: MakeOperator = Operator,
) -> RunResult:
    if os.name != "posix":
        raise InputError("real-time runs need Linux or another POSIX system; add --fast, or use `hil sim`")
    job = job_for(scenario)
    bench, plan = job.fit(starting_at(bench, stored_heat_a(bench)))
    names = [node.name for node in plan.nodes]
    made_by = origin("real-time", bench, names)
    if made_by == "hardware" and any(
        found.origin in ("twins", "simulation") for found in bench.calibrations.named()
    ):
        log.warning("a calibration of this bench was made on twins; make it on the hardware")
    samples, lab = Samples(), DistantWitness()

    def see(message: Signal) -> None:
        samples.add(message)
        show(lab, message)

    operator = make_operator(names, job.plotted, see)
    brief_operator(operator, scenario, bench, "real-time", plan.notices)
    carry_over = CarryOver(bench, plan, operator)
    short = None if len(tempfile.gettempdir()) <= _LONGEST_SOCKET_FOLDER else "/tmp"
    with (
        deferred_signals() as interruption,
        tempfile.TemporaryDirectory(prefix="hil-", dir=short, ignore_cleanup_errors=True) as sockets,
        stoppable(),
        contextlib.closing(lab),
        claimed_ports(
            {
                node.name: node.port
                for node in plan.nodes
                if node.port != TWIN_PORT and not bench.machine_of(node.name)
            }
        ),
        contextlib.closing(Processes(plan, bench, Path(sockets), interruption)) as processes,
        contextlib.ExitStack() as held,
    ):
        folder, runner, made_safe = None, None, frozenset[str]()
        sleep_block, slept = None, False
        try:
            if problem := quiet_coils_first(bench, names):
                raise NotStarted(Fault(problem))
            nodes = processes.get_ready(scenario)
            if made_by == "twins":  # beside any hardware, the lab's truth is not the whole truth
                lab.connect(Path(sockets))
            folder = make_run_folder(out, scenario)
            header = trace_header("real-time", scenario, bench, made_by)
            if made_by != "twins":
                sleep_block = held.enter_context(sleep_blocked())
            carry_over.begin()
            with undelayed(OPERATOR):  # first, so that the thread of its bus has the priority too
                runner, live = processes.start(
                    operator, RecorderOrders(str(folder / TRACE_FILE), header, sockets)
                )
                supervisor = Supervisor(
                    runner, processes.children, nodes, processes.links, plan.guard.dead_man_ns
                )
                made_safe = supervisor.supervise(interruption, live, progress)
            slept = bool(supervisor.sleep.slept_s)
            if (reference := reference_to_read(operator, made_safe)) and operator.stop_watch:
                if local := [node for node in nodes if node.name == reference]:
                    look_on_port(operator.stop_watch, local[0])
                else:
                    operator.stop_watch.settle(None, "it is on another computer")
        except NotStarted as refusal:
            operator.fault = refusal.fault
        if folder:
            carry_over.end(made_safe, slept)
        if sleep_block and operator.was_armed and not sleep_block.held:
            operator.notices.append("this computer could not be kept from sleeping; switch its sleep off")
        if (failure := Path(sockets, FAILURE_FILE)).exists():  # the guard saw only a silent board
            operator.fault = Fault(failure.read_text(encoding="utf-8"), flight_code=True)
        add_findings(lab, operator)
        result = judge_bench_run(scenario, "real-time", made_by, operator, made_safe)
        if "NOT CONFIRMED SAFE" in (result.error or ""):
            log.error(result.error)  # now: the report takes time, and one more Ctrl-C would cut it short
        if runner and not processes.finish_trace(runner, result) and not result.error:
            result.verdict = "aborted"
            result.error = "the recorder could not finish the trace; check the disk"
        processes.close()
        raise_if_refused(operator)
        return save(result, folder, header, samples, operator.history) if folder else result
