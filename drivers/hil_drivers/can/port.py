"""Ports on python-can that carry packed frames."""

import contextlib
import errno
import os
import time
from typing import TYPE_CHECKING, Any

import serial

from hil_drivers.can.bus import CanBusSettings
from hil_drivers.can.codec import CanFrame, CanFrameReader, PortNotice, pack, pack_notice
from hil_drivers.can.slcan import codec as slcan
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.port_names import locate_port
from hil_drivers.ports import Port, explain_open_failure, send_without_delay

if TYPE_CHECKING:
    import can

_RETRIES = 10  # for one write, however many frames it holds
_RETRY_PAUSE_S = 0.0005
_FRAMES_PER_READ = 256
_READ_SIZE = 4096
_MOST_NOTICE_BYTES = 65_536
_SOCKETCAN = "socketcan"
_NUMBERED = ("gs_usb", "ixxat")  # interfaces whose channel must be an int
_GONE = (errno.ENODEV, errno.ENXIO, errno.ENETDOWN, errno.EBADF, errno.EIO)


def open_can_port(channel: str, settings: CanBusSettings) -> Port:
    """Raises SetupError."""
    if settings.interface == "slcan":
        return SlcanPort(locate_port(channel), settings)
    return CanPort(channel, settings)


def _numbered(channel: str, options: dict[str, Any]) -> int | str:
    if channel.isdecimal():
        return int(channel)
    if not options.keys() & {"index", "bus", "address"}:
        raise SetupError(
            f'port {channel} is no number; count this kind of adapter from zero, as in port: "0"'
        )
    return channel


def _open_bus(channel: str, settings: CanBusSettings, **defaults: Any) -> "can.BusABC":
    import can

    if settings.interface not in can.VALID_INTERFACES:
        known = ", ".join(sorted(can.VALID_INTERFACES))
        raise SetupError(
            f"python-can has no interface {settings.interface!r}; set `interface` to one of {known}"
        )
    options: dict[str, Any] = defaults | settings.options
    if settings.interface == _SOCKETCAN:
        options["receive_own_messages"] = False  # the kernel alone can tell our frames from a neighbour's
    place = _numbered(channel, options) if settings.interface in _NUMBERED else channel
    try:
        return can.Bus(place, settings.interface, ignore_config=True, bitrate=settings.bitrate, **options)
    except can.CanInterfaceNotImplementedError as error:
        raise SetupError(
            f"interface {settings.interface} is not usable ({error}); install its library"
        ) from error
    except Exception as error:  # each vendor's backend fails in its own way
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else error
        raise explain_open_failure(channel, cause) from error


class CanPort:
    """Any python-can bus."""

    def __init__(self, channel: str, settings: CanBusSettings, **defaults: Any) -> None:
        import can

        self._can = can
        self._name = channel
        self._bus = _open_bus(channel, settings, **defaults)
        # SocketCAN clears `is_rx` on every frame from this computer, and does not return our own at all.
        self._all_are_others = settings.interface == _SOCKETCAN
        self._outgoing = CanFrameReader()
        self._notices = b""

    def fileno(self) -> int | None:
        if os.name == "posix":
            with contextlib.suppress(NotImplementedError, self._can.CanError):
                descriptor = self._bus.fileno()
                return descriptor if descriptor >= 0 else None
        return None

    def read(self) -> bytes:
        records = [self._take_notices()]
        for _ in range(_FRAMES_PER_READ):
            try:
                message = self._bus.recv(0)
            except (ValueError, IndexError):
                records.append(pack_notice(PortNotice.ADAPTER_GARBAGE))
                continue
            except (self._can.CanError, OSError) as error:
                raise DeviceError(f"port {self._name} was lost ({error})") from error
            if message is None:
                break
            if message.is_error_frame:
                records.append(pack_notice(PortNotice.ERROR_FRAMES))
            elif (message.is_rx or self._all_are_others) and not message.is_fd:
                remote = message.is_remote_frame
                data = bytes(message.dlc) if remote else bytes(message.data)
                records.append(
                    pack(CanFrame(message.arbitration_id, data[:8], message.is_extended_id, remote))
                )
        return b"".join(records)

    def write(self, data: bytes) -> None:
        retries = _RETRIES
        for frame in self._outgoing.feed(data):
            while not self._try_to_send(frame):
                if not retries:
                    self._count_drops(1)
                    break
                retries -= 1
                time.sleep(_RETRY_PAUSE_S)

    def close(self) -> None:
        with contextlib.suppress(self._can.CanError, OSError):
            self._bus.shutdown()

    def _try_to_send(self, frame: CanFrame) -> bool:
        message = self._can.Message(
            arbitration_id=frame.can_id,
            is_extended_id=frame.extended,
            is_remote_frame=frame.remote,
            dlc=len(frame.data),
            data=frame.data,
        )
        try:
            self._bus.send(message, timeout=0)
        except (self._can.CanError, OSError) as error:
            # Backends share no code for a full queue. If it is worse than that, feedback soon goes stale.
            if getattr(error, "error_code", None) in _GONE or getattr(error, "errno", None) in _GONE:
                raise DeviceError(f"cannot write to port {self._name} ({error})") from error
            return False
        return True

    def _count_drops(self, count: int) -> None:
        if len(self._notices) < _MOST_NOTICE_BYTES:
            self._notices += pack_notice(PortNotice.DROPPED_FRAMES) * count

    def _take_notices(self) -> bytes:
        notices, self._notices = self._notices, b""
        return notices


class SlcanPort(CanPort):
    """python-can opens, sets up and closes the adapter; frames cross its serial port in bulk.

    Its own `recv` takes a system call for each byte and never recovers from one that is not UTF-8, and its
    `send` waits for each frame to leave the line.
    """

    def __init__(self, channel: str, settings: CanBusSettings) -> None:
        if "@" in channel:
            raise SetupError(f"port {channel} names a baud rate; give it as `adapter_baud` instead")
        # Locked first, since opening resets the adapter under whoever else is using it.
        self._lock = _lock_device(channel)
        try:
            super().__init__(channel, settings, tty_baudrate=settings.adapter_baud, sleep_after_open=0)
        except SetupError:
            self._unlock()
            raise
        self._serial: serial.Serial = self._bus.serialPortOrig  # type: ignore[attr-defined]
        send_without_delay(self._serial)
        self._serial.timeout = 0
        self._serial.write_timeout = 0
        self._incoming = slcan.SlcanReader()
        self._unfinished = slcan.ASK_SERIAL_NUMBER
        self._descriptor = self.fileno()

    def read(self) -> bytes:
        try:
            text = self._serial.read(_READ_SIZE)
        except OSError as error:
            raise DeviceError(f"port {self._name} was lost ({error})") from error
        return self._take_notices() + self._incoming.feed(text)

    def write(self, data: bytes) -> None:
        text = self._unfinished + b"".join(map(slcan.encode, self._outgoing.feed(data)))
        for _ in range(_RETRIES):
            text = text[self._write_some(text) :]
            if not text:
                break
            time.sleep(_RETRY_PAUSE_S)
        # The line in progress is finished next time: half of it would spoil the frame after.
        line, end, dropped = text.partition(b"\r")
        self._unfinished = line + end
        if dropped:
            self._count_drops(dropped.count(b"\r"))

    def close(self) -> None:
        if self._serial.is_open:
            with contextlib.suppress(OSError):
                self._serial.write_timeout = 0.1
            super().close()
            with contextlib.suppress(OSError):
                self._serial.close()
        self._unlock()

    def _write_some(self, text: bytes) -> int:
        try:
            if self._descriptor is None:
                return self._serial.write(text) or 0
            return os.write(self._descriptor, text)  # pyserial spins while a port is full
        except (BlockingIOError, serial.SerialTimeoutException):
            return 0
        except OSError as error:
            raise DeviceError(f"cannot write to port {self._name} ({error})") from error

    def _unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None


def _lock_device(path: str) -> int | None:
    """Take the lock that pyserial's `exclusive` takes. Windows ports and URLs need none."""
    if os.name != "posix" or "://" in path:
        return None
    import fcntl

    descriptor = None
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (OSError, ValueError) as error:
        if descriptor is not None:
            os.close(descriptor)
        raise explain_open_failure(path, error) from error
    return descriptor
