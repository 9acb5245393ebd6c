"""The thin layer between a driver and the operating system."""

import contextlib
import errno
import os
import select
import socket
import time
from typing import Protocol

import serial

from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.port_names import is_visa, locate_port
from hil_drivers.settings import SerialSettings

_WRITE_TIMEOUT_S = 0.1
_READ_SIZE = 4096


class Port(Protocol):
    """Never blocks for long. Raises DeviceError once the device has gone."""

    def fileno(self) -> int | None:
        """What to wait on for input, or None if the port must be polled."""

    def read(self) -> bytes:
        """Whatever has arrived, perhaps nothing."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def explain_open_failure(port: str, error: Exception) -> SetupError:
    """Turn an operating system's refusal into a cause and a remedy."""
    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return SetupError(f"port {port} does not exist; plug the device in or correct `port`")
    if code in (errno.EBUSY, errno.EAGAIN):
        return SetupError(f"port {port} is busy; close the other run or program that holds it")
    if code in (errno.EACCES, errno.EPERM):
        return SetupError(f"no permission to open port {port}; join the group that owns it (often dialout)")
    return SetupError(f"cannot open port {port} ({error}); check that `port` names the right device")


def send_without_delay(port: serial.SerialBase) -> None:
    """TCP would hold a short command back until the one before is acknowledged, and then join them."""
    if isinstance(connection := getattr(port, "_socket", None), socket.socket):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _write_all(descriptor: int, data: bytes) -> None:
    """pyserial reports a timeout whenever the process was paused that long, though every byte went out."""
    deadline_s = time.monotonic() + _WRITE_TIMEOUT_S
    while True:
        with contextlib.suppress(BlockingIOError):
            data = data[os.write(descriptor, data) :]
        if not data:
            return
        if not select.select([], [descriptor], [], max(0.0, deadline_s - time.monotonic()))[1]:
            raise TimeoutError("it takes no more bytes")


class SerialPort:
    """A serial device, by path, USB identity or pyserial URL, held exclusively."""

    def __init__(self, port: str, settings: SerialSettings) -> None:
        self._name = port
        if is_visa(port):
            raise SetupError(f"port {port} is a VISA resource, which only SCPI supplies can use")
        try:
            self._serial = serial.serial_for_url(
                locate_port(port),
                baudrate=settings.baud,
                parity=settings.parity,
                stopbits=settings.stop_bits,
                timeout=0,
                # pyserial refuses one on an RFC 2217 port.
                write_timeout=None if port.lower().startswith("rfc2217://") else _WRITE_TIMEOUT_S,
                exclusive=True,
                do_not_open=True,
            )
            # Set before opening: many boards reset on an edge of these lines.
            self._serial.dtr, self._serial.rts = settings.dtr, settings.rts
            self._serial.open()
            send_without_delay(self._serial)
        except Exception as error:  # pyserial lets termios.error through, and much else for a bad URL
            raise explain_open_failure(port, error) from error
        self._polled = self.fileno() is None

    def fileno(self) -> int | None:
        if os.name == "posix":
            with contextlib.suppress(OSError):
                return self._serial.fileno()
        return None

    def read(self) -> bytes:
        try:
            data = self._serial.read(_READ_SIZE)
            # Without a timeout, pyserial's URL handlers give one byte a call.
            while self._polled and 0 < len(data) < _READ_SIZE and self._serial.in_waiting:
                data += self._serial.read(_READ_SIZE)
            return data
        except OSError as error:
            raise DeviceError(f"port {self._name} was lost ({error})") from error

    def write(self, data: bytes) -> None:
        try:
            if self._polled:
                self._serial.write(data)
            else:
                _write_all(self._serial.fileno(), data)
        except OSError as error:
            raise DeviceError(f"cannot write to port {self._name} ({error})") from error

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._serial.close()


def read_within(port: Port, wait_ns: int) -> bytes:
    """The next bytes to arrive. It may give up sooner, with none."""
    wait_ns = max(0, min(wait_ns, SECOND))
    if (descriptor := port.fileno()) is None:
        time.sleep(min(wait_ns, MILLISECOND) / SECOND)
    else:
        select.select([descriptor], [], [], wait_ns / SECOND)
    return port.read()
