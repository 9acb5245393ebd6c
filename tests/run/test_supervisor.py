"""The supervisor's judgement of its processes, on a made-up clock."""

import fcntl
from types import SimpleNamespace

from hil.bench.operator import Operator
from hil.run.interruption import Interruption
from hil.run.registry import stop_all
from hil.run.supervisor import Supervisor
from hil.trace.messages import Fault
from hil_drivers.clock import MILLISECOND, SECOND


class Processes:
    """Stands for the runner too. `heard` gives those whose messages come in at a time."""

    caught_up = True

    def __init__(self, heard, away_at_ns=None):
        self.component = Operator([], [], print)
        self.now_ns, self.killed = 0, []
        self._heard, self._away_at_ns = heard, away_at_ns

    def clock(self):
        return self.now_ns

    def start(self):
        pass

    def step(self):
        assert self.now_ns < 100 * SECOND, "it never ends"
        if self.now_ns == self._away_at_ns:
            self.now_ns += 2 * SECOND
            return
        self.now_ns += 10 * MILLISECOND
        self.component.heard_ns |= dict.fromkeys(self._heard(self.now_ns), self.now_ns)

    def abort(self, fault):
        self.component.fault = fault

    def supervise(self):
        def child(name):
            process = SimpleNamespace(kill=lambda: self.killed.append(name))
            return SimpleNamespace(name=name, running=True, process=process)

        children = {name: child(name) for name in ("twins", "host", "recorder")}
        supervisor = Supervisor(self, children, [], {}, 600 * MILLISECOND)
        supervisor.supervise(Interruption(), SimpleNamespace(stop_requested=False), print)
        return self.killed


def test_a_process_that_is_never_heard_does_not_hang_the_run():
    processes = Processes(lambda now_ns: ["recorder"])
    assert processes.supervise() == ["host"] and processes.component.fault.cause == "host: its process froze"


def test_a_stop_that_never_ends_costs_neither_the_trace_nor_the_twins():
    processes = Processes(lambda now_ns: ["host", "recorder"])
    processes.abort(Fault("stopped by Ctrl-C"))
    assert processes.supervise() == ["host"]


def test_its_own_absence_is_not_taken_for_the_others_silence():
    processes = Processes(lambda now_ns: ["recorder", *["host"] * (now_ns < 5 * SECOND)], away_at_ns=SECOND)
    assert processes.supervise() == ["host"] and 5.5 * SECOND < processes.now_ns < 5.7 * SECOND


def test_after_its_absence_the_host_gets_a_whole_dead_man_time_to_be_heard():
    def heard(now_ns):
        return [] if SECOND < now_ns < 3.5 * SECOND else ["recorder", *["host"] * (now_ns < 5 * SECOND)]

    processes = Processes(heard, away_at_ns=SECOND)
    assert processes.supervise() == ["host"] and processes.now_ns > 5.5 * SECOND


def test_a_dead_runs_id_is_not_signalled_while_another_looks_at_its_entry(tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_RUNTIME_DIR", str(tmp_path))
    monkeypatch.setattr("os.kill", lambda *arguments: 1 / 0)
    (tmp_path / "run-99999999").touch()
    real_flock, seen = fcntl.flock, []

    def flock_while_another_looks(file, operation):
        real_flock(file, operation)
        monkeypatch.setattr(fcntl, "flock", real_flock)
        seen.append(stop_all())

    monkeypatch.setattr(fcntl, "flock", flock_while_another_looks)
    assert [stop_all()] == seen == [([], [])]
