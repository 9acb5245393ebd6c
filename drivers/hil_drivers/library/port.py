"""The thread that makes a driver's blocking calls, dressed as a port."""

import contextlib
import queue
import socket
import threading
from collections.abc import Callable
from typing import Any, Protocol

from hil_drivers.errors import DeviceError
from hil_drivers.library import calls

_CLOSE_PATIENCE_S = 1.0


class BlockingDevice(Protocol):
    def open(self, port: str) -> str | None: ...

    def close(self) -> None: ...


class _OpenedOnFirstUse:
    """A takeover begins with the stop, and has had no chance to open the device."""

    def __init__(self, device: BlockingDevice, port: str) -> None:
        self._device, self._port = device, port
        self._identity: str | None = None

    def open(self) -> str:
        if self._identity is None:
            self._identity = str(self._device.open(self._port) or "")
        return self._identity

    def close(self) -> None:
        if self._identity is not None:
            self._device.close()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        self.open()
        method: Callable[..., Any] = getattr(self._device, name)
        return method


class LibraryPort:
    """One thread makes every call, in order. A call that hangs holds up neither the node nor its exit."""

    def __init__(self, device: BlockingDevice, port: str) -> None:
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._replies, theirs = socket.socketpair()  # since a node sleeps on descriptors
        self._replies.setblocking(False)
        self._closed = False
        self._thread = threading.Thread(
            target=self._work, args=(_OpenedOnFirstUse(device, port), theirs), daemon=True
        )
        self._thread.start()

    def fileno(self) -> int:
        return self._replies.fileno()

    def read(self) -> bytes:
        try:
            data = self._replies.recv(calls.LONGEST_LINE)
        except BlockingIOError:
            return b""
        if not data:
            raise DeviceError("the thread that calls its library has ended")
        return data

    def write(self, data: bytes) -> None:
        for request in data.splitlines():
            self._requests.put(request)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._requests.put(None)
            self._thread.join(_CLOSE_PATIENCE_S)
            self._replies.close()

    def _work(self, device: _OpenedOnFirstUse, replies: socket.socket) -> None:
        with replies:
            while (request := self._requests.get()) is not None:
                reply = calls.carry_out(request, device)
                with contextlib.suppress(OSError):  # nobody listens now, but a stop may still be queued
                    replies.sendall(reply)
            with contextlib.suppress(Exception):  # its outputs are off, or the failure is already known
                device.close()
