"""What the two computers say to each other, and the socket that carries it."""

import contextlib
import select

import msgspec
import zmq
from zmq.auth.thread import ThreadAuthenticator

from hil.bench.bus import LARGEST_MESSAGE_BYTES, Bus
from hil.bench.node import NodePlan
from hil.run.remote.keys import Keys
from hil.trace.messages import Fault

_QUEUED_MESSAGES = 10_000
_LINGER_MS = 300


class _RemoteMessage(msgspec.Struct, frozen=True, tag=True):
    pass


class Ping(_RemoteMessage, frozen=True):
    sent_ns: int
    origin_ns: int | None = None  # the run's time zero on the nodes' clock; the first one starts them


class Pong(_RemoteMessage, frozen=True):
    sent_ns: int
    remote_ns: int


class Open(_RemoteMessage, frozen=True):
    version: str
    nodes: list[NodePlan]


class Opened(_RemoteMessage, frozen=True):
    fault: Fault | None


class Forwarded(_RemoteMessage, frozen=True, tag="Relay"):
    topic: str
    sequence: int
    time_ns: int
    payload: bytes


class Close(_RemoteMessage, frozen=True):
    pass


RemoteMessage = Ping | Pong | Open | Opened | Forwarded | Close
_decode = msgspec.msgpack.Decoder(RemoteMessage).decode


class _OnlyKey:
    def __init__(self, public_key: str) -> None:
        self._public_key = public_key.encode()

    def callback(self, domain: str, key: bytes) -> bool:
        return key == self._public_key


class RemoteSocket:
    """The nodes' end listens and the host's end connects. With keys, each accepts only the other."""

    def __init__(self, address: str, keys: Keys | None, listening: bool) -> None:
        self._context = zmq.Context()
        self._authenticator: ThreadAuthenticator | None = None
        self._socket = socket = self._context.socket(zmq.ROUTER if listening else zmq.DEALER)
        socket.maxmsgsize, socket.sndhwm, socket.rcvhwm = (
            LARGEST_MESSAGE_BYTES,
            _QUEUED_MESSAGES,
            _QUEUED_MESSAGES,
        )
        socket.ipv6 = address.startswith("[")
        if keys:
            socket.curve_secretkey = keys.secret_key.encode()
            socket.curve_publickey = zmq.curve_public(keys.secret_key.encode())
            if listening:
                self._authenticator = ThreadAuthenticator(self._context)
                self._authenticator.start()
                self._authenticator.configure_curve_callback("*", _OnlyKey(keys.peer_public_key))
                socket.curve_server = True
            else:
                socket.curve_serverkey = keys.peer_public_key.encode()
        try:
            (socket.bind if listening else socket.connect)(f"tcp://{address}")
        except zmq.ZMQError:
            self.close()
            raise

    def send(self, message: RemoteMessage, peer: bytes | None = None) -> None:
        """Never waits: on a stalled link the silence stops both ends."""
        with contextlib.suppress(zmq.Again):
            self._socket.send_multipart(
                [*([peer] if peer else []), msgspec.msgpack.encode(message)], zmq.NOBLOCK
            )

    def receive(self, most: int = 500) -> list[tuple[bytes, RemoteMessage]]:
        """What has arrived, each with its sender. Anything unreadable is dropped."""
        arrived = []
        for _ in range(most):
            if not self._has_input():
                break
            frames = self._socket.recv_multipart()
            with contextlib.suppress(msgspec.DecodeError, RecursionError):
                arrived.append((frames[0], _decode(frames[-1])))
        return arrived

    def wait(self, timeout_s: float, bus: Bus | None = None) -> None:
        if not self._has_input() and not (bus and bus.has_input()):
            select.select([self._socket.fileno(), *([bus.fileno()] if bus else [])], [], [], timeout_s)

    def close(self) -> None:
        self._socket.close(linger=_LINGER_MS)
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()

    def _has_input(self) -> bool:
        return bool(int(self._socket.getsockopt(zmq.EVENTS)) & zmq.POLLIN)
