"""Shows the host's states to a virtual lab that is a `Witness`, and puts its findings in the result."""

import contextlib
from pathlib import Path

import msgspec
import zmq

from hil.bench.operator import Operator
from hil.trace.messages import HOST, JobState
from hil.trace.topics import decode, encode, parse_topic, topic_name
from hil.twins.timeline import Timeline
from hil.twins.witness import LabFindings, Witness
from hil_drivers.clock import MILLISECOND
from hil_drivers.signals import Signal

_SOCKET_FILE = "witness"
_QUESTION = b"findings?"
_POLL_NS = 10 * MILLISECOND
_ANSWER_TIMEOUT_MS = 1000


def show(lab: object, message: Signal) -> None:
    if isinstance(message, JobState) and isinstance(lab, Witness):
        lab.see(message)


def add_findings(lab: object, operator: Operator) -> None:
    if isinstance(lab, Witness) and operator.result:
        findings = lab.findings()
        metrics = operator.result.metrics | findings.metrics
        operator.result = msgspec.structs.replace(operator.result, metrics=metrics)
        operator.notices += findings.notices


def _open_socket() -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.PAIR)
    socket.linger = 0
    return socket


def serve_witness(lab: object, timeline: Timeline, folder: Path) -> None:
    """In the twins' process of a real-time run, until that ends."""
    if not isinstance(lab, Witness):
        return
    socket = _open_socket()
    socket.bind(f"ipc://{folder / _SOCKET_FILE}")

    def poll() -> None:
        with contextlib.suppress(zmq.Again):
            while True:
                topic, payload = socket.recv_multipart(zmq.NOBLOCK)
                if topic == _QUESTION:
                    socket.send(msgspec.json.encode(lab.findings()), zmq.NOBLOCK)
                else:
                    show(lab, decode(parse_topic(topic.decode())[1], payload))
        timeline.call_later(_POLL_NS, poll)

    poll()


class DistantWitness(Witness):
    """The lab in the twins' process. Until it is connected, or if that process is gone, it finds nothing."""

    def __init__(self) -> None:
        self._socket: zmq.Socket[bytes] | None = None

    def connect(self, folder: Path) -> None:
        if (path := folder / _SOCKET_FILE).exists():
            self._socket = _open_socket()
            self._socket.connect(f"ipc://{path}")

    def see(self, state: JobState) -> None:
        if self._socket:
            self._send(self._socket, topic_name(HOST, type(state)).encode(), encode(state))

    def findings(self) -> LabFindings:
        if self._socket:
            self._send(self._socket, _QUESTION, b"")
            if self._socket.poll(_ANSWER_TIMEOUT_MS):
                return msgspec.json.decode(self._socket.recv(), type=LabFindings)
        return LabFindings()

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    @staticmethod
    def _send(socket: zmq.Socket[bytes], topic: bytes, payload: bytes) -> None:
        with contextlib.suppress(zmq.Again):  # the run must never wait for the twins
            socket.send_multipart((topic, payload), zmq.NOBLOCK)
