"""Serve twins in real time, each behind a pseudo-terminal or a socket on loopback."""

import contextlib
import os
import select
import socket
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Self

from hil.errors import InputError
from hil.twins.program import ProgramTwin
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin, plug_in
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.mapped.udp import UdpPort

_LONGEST_WAIT_NS = 50 * MILLISECOND
_READ_SIZE = 4096


class TwinServer:
    """Ports are links in `folder`, so that once it is gone no stale name can lead to someone's terminal.

    With no folder they are sockets, which reach into another container where a terminal cannot.
    """

    def __init__(self, timeline: Timeline, twins: Mapping[str, Twin], folder: Path | None) -> None:
        if folder and not hasattr(os, "openpty"):
            raise InputError("this system has no pseudo-terminals for twins in real time; add --fast")
        self._timeline = timeline
        self._twins = twins
        self._descriptors = contextlib.ExitStack()
        self._inputs: dict[int, Callable[[], None]] = {}  # what to do when each is readable
        self._outputs_on = dict.fromkeys(twins, False)
        with self._descriptors:  # if one twin cannot start, the others are closed
            self.ports = {}
            for name, twin in twins.items():
                self._descriptors.callback(twin.close)
                if twin.in_datagrams:
                    self.ports[name] = self._open_udp(twin)
                elif folder and not twin.socket_scheme:
                    self.ports[name] = self._open_terminal(twin, folder / f"{name}.tty")
                else:
                    self.ports[name] = self._open_socket(twin)
                if isinstance(twin, ProgramTwin):
                    for descriptor, take in twin.inputs.items():
                        self._watch(descriptor, take)
            self._descriptors = self._descriptors.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._descriptors.close()

    def serve(self, until: Callable[[], bool], on_output: Callable[[str, bool], None] | None = None) -> None:
        """`on_output` hears of each twin whose outputs go on or off."""
        timeline = self._timeline
        origin_ns = time.monotonic_ns() - timeline.now_ns
        while not until():
            wait_ns = min(timeline.next_ns - (time.monotonic_ns() - origin_ns), _LONGEST_WAIT_NS)
            readable = select.select(self._inputs, [], [], max(0, wait_ns) / SECOND)[0]
            timeline.run_until(time.monotonic_ns() - origin_ns)
            for descriptor in readable:
                with contextlib.suppress(BlockingIOError):
                    self._inputs[descriptor]()
            if on_output:
                self._report_outputs(on_output)

    def _report_outputs(self, on_output: Callable[[str, bool], None]) -> None:
        for name, twin in self._twins.items():
            if twin.outputs_on != self._outputs_on[name]:
                self._outputs_on[name] = twin.outputs_on
                on_output(name, twin.outputs_on)

    def _watch(self, descriptor: int, take: Callable[[bytes], None]) -> None:
        self._inputs[descriptor] = lambda: take(os.read(descriptor, _READ_SIZE))

    def _open_terminal(self, twin: Twin, link: Path) -> str:
        import tty  # POSIX only

        ours, theirs = os.openpty()
        # Holding their end open too keeps ours readable between runs.
        self._descriptors.callback(os.close, ours)
        self._descriptors.callback(os.close, theirs)
        tty.setraw(theirs)
        os.set_blocking(ours, False)

        def deliver(data: bytes) -> None:
            with contextlib.suppress(BlockingIOError):  # nobody is reading, and a cable stores nothing
                os.write(ours, data)

        self._watch(ours, plug_in(twin, deliver))
        link.symlink_to(os.ttyname(theirs))
        self._descriptors.callback(link.unlink, missing_ok=True)
        return str(link)

    def _open_udp(self, twin: Twin) -> str:
        ours, theirs = _free_udp_ports()
        port = self._descriptors.enter_context(contextlib.closing(UdpPort(f"udp://{ours}?to={theirs}")))
        write = plug_in(twin, port.write)
        self._inputs[port.fileno()] = lambda: write(port.read())
        return f"udp://{theirs}?to={ours}"

    def _open_socket(self, twin: Twin) -> str:
        listener = self._descriptors.enter_context(socket.create_server(("127.0.0.1", 0)))
        listener.setblocking(False)
        callers: list[socket.socket] = []  # one at most, as on a cable

        def deliver(data: bytes) -> None:
            with contextlib.suppress(OSError, IndexError):
                callers[0].send(data)

        def hang_up() -> None:
            for caller in callers:
                del self._inputs[caller.fileno()]
                caller.close()
            callers.clear()

        def hear() -> None:
            data = b""
            with contextlib.suppress(ConnectionError):
                data = callers[0].recv(_READ_SIZE)
            if data:
                write(data)
            else:
                hang_up()

        def accept() -> None:
            if callers and select.select(callers, [], [], 0)[0]:
                return  # first hear out the last caller, which may just have left
            caller = listener.accept()[0]
            if callers:
                caller.close()
                return
            caller.setblocking(False)
            caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            callers.append(caller)
            self._inputs[caller.fileno()] = hear

        write = plug_in(twin, deliver)
        self._inputs[listener.fileno()] = accept
        self._descriptors.callback(hang_up)
        return f"{twin.socket_scheme or 'socket://'}127.0.0.1:{listener.getsockname()[1]}"


def _free_udp_ports() -> tuple[int, int]:
    with socket.socket(type=socket.SOCK_DGRAM) as one, socket.socket(type=socket.SOCK_DGRAM) as other:
        one.bind(("127.0.0.1", 0))
        other.bind(("127.0.0.1", 0))
        return one.getsockname()[1], other.getsockname()[1]
