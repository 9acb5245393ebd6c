"""A port for UDP datagrams. Its driver sees each in SLIP, so that its bounds survive in a trace."""

import errno
import ipaddress
import re
import socket

from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.mapped.stuffing import STUFFINGS

SCHEME = "udp://"
DATAGRAMS = STUFFINGS["slip"]
LONGEST_DATAGRAM = 65_535

_LOOPBACK = "127.0.0.1"
_DATAGRAMS_PER_READ = 64


Address = tuple[str, int]


def parse_address(text: str, port: str, example: str) -> Address:
    """From `5005`, which is on loopback, or `192.168.0.2:5005`. Raises SetupError."""
    match = re.fullmatch(r"(?:([\w.]*):)?(\d{1,5})", text, re.ASCII)
    try:
        if not match or not 0 < int(match[2]) < 65_536:
            raise ValueError(port)
        address = ipaddress.IPv4Address(_LOOPBACK if match[1] in (None, "", "localhost") else match[1])
    except ValueError:
        raise SetupError(f"port {port} is not understood; write {example}") from None
    if address.is_multicast:
        raise SetupError(f"port {port} is a multicast group; set the device to send to this computer alone")
    return str(address), int(match[2])


def addresses(port: str) -> tuple[Address, Address | None]:
    """Where to listen and where to send, from `udp://5005` or `udp://5005?to=5006`. Raises SetupError."""
    example = (
        "udp://5005, or udp://ADDRESS:5005 with this computer's IPv4 address on the device's network; "
        "to send too, add ?to=5006 or ?to=ADDRESS:5006"
    )
    ours, sends, theirs = port.removeprefix(SCHEME).partition("?to=")
    listening = parse_address(ours, port, example)
    peer = parse_address(theirs, port, example) if sends else None
    if peer == listening:
        raise SetupError(f"port {port} sends to itself; give the device's own port number after ?to=")
    return listening, peer


def listening_error(port: str, error: OSError) -> SetupError:
    if error.errno == errno.EADDRINUSE:
        return SetupError(f"port {port} is busy; close the other run or program that holds it")
    return SetupError(
        f"cannot listen on {port} ({error.strerror}); give this computer's address, not the device's"
    )


class UdpPort:
    """If it sends to a computer, it listens to that one alone."""

    def __init__(self, port: str) -> None:
        self._name = port
        address, self._peer = addresses(port)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise listening_error(port, error) from None
        self._socket.setblocking(False)

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> bytes:
        data = b""
        try:
            for _ in range(_DATAGRAMS_PER_READ):
                datagram, sender = self._socket.recvfrom(LONGEST_DATAGRAM)
                if self._peer is None or sender[0] == self._peer[0]:
                    data += DATAGRAMS.wrap(datagram)
        except (BlockingIOError, ConnectionResetError):  # the second is Windows: nobody heard what was sent
            pass
        except OSError as error:
            raise DeviceError(f"port {self._name} was lost ({error})") from error
        return data

    def write(self, data: bytes) -> None:
        if self._peer is None:
            raise DeviceError(f"port {self._name} only listens")
        try:
            for datagram in filter(None, map(DATAGRAMS.unstuff, data.split(DATAGRAMS.delimiter))):
                self._socket.sendto(datagram, self._peer)
        except OSError as error:
            raise DeviceError(f"cannot write to port {self._name} ({error})") from error

    def close(self) -> None:
        self._socket.close()
