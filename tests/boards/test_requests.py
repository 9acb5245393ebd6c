"""Polls, replies and acknowledgements, with written-out bytes."""

import contextlib
import random
import socket

import pytest

from hil_drivers import BoardMode, DeviceError, SetMode, SetupError
from hil_drivers.mapped.tcp import TcpPort
from hil_drivers.mapped.udp import DATAGRAMS, UdpPort
from hil_drivers.ports import read_within
from tests.boards.benches import EXAMPLES, OWNS_ALL, PROTOCOLS, Script, lockstep, make_driver
from tests.command import hil_json


class Unit(Script):
    """Its replies to `M?` and `B?` look alike, so only their turn tells them apart."""

    def __init__(self, retries=3):
        driver = make_driver(
            "text-board",
            baud=115200,
            send={"get_dipole": "M?", "get_field": "B?"},
            receive={"dipole": "{mx},{my},{mz}", "field": "{bx},{by},{bz}", "ack": "ACK {code}"},
            requests={
                "get_field": {"reply": "field", "rate_hz": 5, "retries": retries},
                "get_dipole": {"reply": "dipole", "rate_hz": 10},
                "RUN": {"reply": "ack", "accepted": {"code": 0}},
            },
            reports={
                "dipole": {"signals": ["mx", "my", "mz"], "unit": "Am2", "limit": 50},
                "field": {"signals": ["bx", "by", "bz"], "unit": "uT"},
            },
            commands={"start": "RUN", "stop": "STOP"},
        )
        super().__init__(driver)
        self.answers = {b"M?\n": b"0,0,0\n", b"B?\n": b"7,8,9\n", b"RUN\n": b"ACK 0\n"}
        self.delays_s = {}  # each is used once
        self.asked, self._due = [], []
        self.serve(2)
        driver.arm(self.now_ns)
        assert driver.armed, driver.fault

    def serve(self, seconds):
        self.asked.clear()
        self.driver.readings.clear()
        for _ in range(round(seconds / 0.005)):
            while self.driver.outgoing:
                self.asked.append(line := self.driver.outgoing.pop(0))
                if answer := self.answers.get(line):
                    self._due.append((self.now_ns + self.delays_s.pop(line, 0) * 1e9, answer))
            self.wait(0.005)
            for due in [due for due in self._due if due[0] <= self.now_ns]:
                self._due.remove(due)
                self.driver.receive(due[1], self.now_ns)


def test_each_message_is_polled_at_its_own_rate():
    unit = Unit()
    unit.serve(2)
    assert (unit.asked.count(b"M?\n"), unit.asked.count(b"B?\n"), len(unit.driver.readings)) == (20, 10, 20)


@pytest.mark.parametrize("delay_s", [0.11, 0.19])
@pytest.mark.parametrize(("retries", "counted"), [(3, "repeated requests"), (0, "unanswered polls")])
def test_a_late_reply_is_not_taken_for_the_next(delay_s, retries, counted):
    unit = Unit(retries)
    unit.delays_s[b"B?\n"] = delay_s
    while unit.delays_s:
        unit.serve(0.005)
    unit.delays_s[b"M?\n"] = 0.09  # so that the next request could be open when the reply comes
    unit.serve(1)
    assert {reading.dipole_a_m2 for reading in unit.driver.readings} == {(0, 0, 0)}
    assert unit.driver.counters == {"late replies": 1, counted: 1}


@pytest.mark.parametrize(
    ("answer", "sent", "cause"),
    [
        (b"ACK 3\n", 1, "refused the command start (ack, code = 3)"),
        (b"", 4, "did not answer the command start"),
    ],
)
def test_a_refused_or_unanswered_command_is_named_and_the_board_is_stopped(answer, sent, cause):
    unit = Unit()
    unit.answers[b"RUN\n"] = answer
    unit.driver.command(SetMode(BoardMode.AUTO, 0.0), unit.now_ns)
    unit.serve(2)
    assert cause in str(unit.driver.fault) and unit.asked.count(b"RUN\n") == sent
    assert b"STOP\n" in unit.asked and unit.driver.state.name == "SAFE"


def test_the_stop_does_not_wait_for_an_open_request():
    unit = Unit()
    unit.answers.clear()
    unit.serve(0.15)
    unit.driver.stop(unit.now_ns)
    assert unit.driver.outgoing[-1] == b"STOP\n"


def test_a_poll_that_is_never_answered_ends_the_run():
    unit = Unit()
    del unit.answers[b"B?\n"]
    unit.serve(3)
    assert "sent no field for 2 s" in str(unit.driver.fault)


@pytest.mark.parametrize(
    "name", ["polled", *(pytest.param(n, marks=pytest.mark.long) for n in PROTOCOLS[1:4])]
)
def test_damaged_cut_and_repeated_packets_are_counted_and_survived(name):
    run, chance = lockstep(name, OWNS_ALL, "duration_s=14"), random.Random(1)
    twin = run.twins["board"]
    send = twin.send

    def damage(data):
        harm = chance.choice([data[: len(data) // 2], chance.randbytes(9) + data, data + data, b""])
        send(harm if chance.random() < 0.05 else data)

    twin.send = damage
    result = run.run_to_end()
    assert result.error is None and result.metrics["final_rate_deg_s"] < 2
    assert sum(result.devices["board"].counters.values()) > 3


@pytest.mark.long
@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_host_runs_the_law(name):
    result = lockstep(name, "control.runs_on=host", "duration_s=14").run_to_end()
    assert result.error is None and result.metrics["final_rate_deg_s"] < 2


@pytest.mark.long
@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_demo_in_real_time(name, tmp_path):
    """Without the limit on missed deadlines, and with a guard that bears a busy machine."""
    _, result = hil_json(
        *("run", "demo", "--bench", EXAMPLES / f"{name}.yaml", "--set", OWNS_ALL, "--out", tmp_path),
        *("--set", "bench.guard={dead_man_s: 5, stale_s: 5}"),
    )
    missed = {check["name"] for check in result["requirements"] if check["verdict"] != "pass"}
    assert (result["error"], missed - {"missed_deadlines_percent"}) == (None, set())
    assert result["devices"]["board"]["safe"]


@pytest.mark.parametrize("name", PROTOCOLS)
def test_a_board_takes_under_40_lines(name):
    text = (EXAMPLES / f"{name}.yaml").read_text(encoding="utf-8")
    assert len(text[text.index("  board:") : text.index("\ncage:")].splitlines()) < 40


def free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually_read(port):
    return next(filter(None, (read_within(port, 10**7) for _ in range(5000))))


def test_udp_goes_both_ways_on_loopback():
    with socket.socket(type=socket.SOCK_DGRAM) as board:
        board.bind(("127.0.0.1", 0))
        board.settimeout(10)
        name = f"udp://{free_port(socket.SOCK_DGRAM)}?to={board.getsockname()[1]}"
        with contextlib.closing(UdpPort(name)) as port:
            port.write(DATAGRAMS.wrap(b"\xc0one") + DATAGRAMS.wrap(b"two"))
            (one, bench), two = board.recvfrom(99), board.recv(99)
            board.sendto(b"back", bench)
            assert (one, two, eventually_read(port)) == (b"\xc0one", b"two", DATAGRAMS.wrap(b"back"))


def test_tcp_goes_both_ways_whoever_calls_and_a_hang_up_is_noticed():
    name = f"tcp://{free_port(socket.SOCK_STREAM)}"
    with contextlib.closing(TcpPort(f"{name}?listen")) as listener:
        listener.write(b"to nobody")
        with contextlib.closing(TcpPort(name)) as caller:
            caller.write(b"there")
            assert eventually_read(listener) == b"there"
            listener.write(b"back")
            assert eventually_read(caller) == b"back"
        with pytest.raises(DeviceError, match="hung up"):
            eventually_read(listener)
    with pytest.raises(SetupError, match="start the device's software first"):
        TcpPort(name)
