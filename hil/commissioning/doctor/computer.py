"""This computer's serial ports, and how punctually it wakes."""

import os
import stat
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from serial.tools import list_ports

from hil.commissioning.doctor.findings import ComputerFinding, PortFinding
from hil.run.priority import cores_awake, may_lock_memory, raise_priority
from hil_drivers.port_names import usb_ports

_PRIORITY_REMEDY = (
    "real-time priority is not allowed, so other programs can delay the loop; on Linux, add the line "
    "`YOUR_USER - rtprio 50` to /etc/security/limits.conf and log in again (in Docker: --ulimit rtprio=50)"
)
_MEMORY_REMEDY = (
    "memory may not be locked, so paging can delay the loop; on Linux, add the line "
    "`YOUR_USER - memlock unlimited` to /etc/security/limits.conf and log in again "
    "(in Docker: --ulimit memlock=-1)"
)
_AWAKE_REMEDY = (
    "idle cores may not be kept awake, so the loop can wake late; on Linux, add the udev rule "
    '`KERNEL=="cpu_dma_latency", GROUP="dialout", MODE="0660"` and restart '
    "(in Docker: --device /dev/cpu_dma_latency)"
)

USB_SERIAL_DEVICES = Path("/sys/bus/usb-serial/devices")

_WAKE_UPS, _PERIOD_S = 500, 0.002
_SHARE_FOR_LATENESS = 0.5  # of a period; the rest is for the tick's work
_FASTEST_HZ = 1000.0  # that so short a measurement can vouch for


def list_serial_ports() -> list[PortFinding]:
    """None is opened."""
    identities = usb_ports()
    return [
        PortFinding(
            port.device,
            str(identities[port.device]) if port.device in identities else None,
            "" if port.description == "n/a" else port.description,
            permission_remedy(port.device),
        )
        for port in sorted(list_ports.comports())
    ]


def latency_timer_ms(path: str) -> int | None:
    """How long an FTDI adapter keeps a short reply before passing it on; None for any other port."""
    try:
        return int(
            (USB_SERIAL_DEVICES / Path(path).resolve().name / "latency_timer").read_text(encoding="ascii")
        )
    except (OSError, ValueError):
        return None


def permission_remedy(path: str) -> str | None:
    if os.name != "posix" or not os.path.exists(path) or os.access(path, os.R_OK | os.W_OK):  # noqa: PTH110
        return None
    import grp  # POSIX only

    status = Path(path).stat()
    group = next((entry.gr_name for entry in grp.getgrall() if entry.gr_gid == status.st_gid), None)
    if group in (None, "root") or not status.st_mode & stat.S_IWGRP:
        return 'no group may use it; give it one with a udev rule that sets GROUP="dialout", MODE="0660"'
    return f"run `sudo usermod -aG {group} $USER`, then log in again"


def measure_computer() -> ComputerFinding:
    with ThreadPoolExecutor(1) as thread:  # so that the priority ends with the measurement
        return thread.submit(_measure).result()


def computer_advice(computer: ComputerFinding) -> list[str]:
    remedies = {
        _PRIORITY_REMEDY: computer.real_time_priority,
        _MEMORY_REMEDY: computer.locked_memory,
        _AWAKE_REMEDY: computer.cores_awake,
    }
    return [remedy for remedy, allowed in remedies.items() if not allowed]


def _measure() -> ComputerFinding:
    allowed, lateness_s = raise_priority("host"), []
    with cores_awake() as awake:
        for _ in range(_WAKE_UPS):
            deadline_s = time.monotonic() + _PERIOD_S
            time.sleep(_PERIOD_S)
            lateness_s.append(time.monotonic() - deadline_s)
    p99_s = max(float(np.percentile(lateness_s, 99)), 1e-6)
    rate_hz = min(_SHARE_FOR_LATENESS / p99_s, _FASTEST_HZ)
    return ComputerFinding(allowed, round(p99_s * 1e6), float(f"{rate_hz:.2g}"), may_lock_memory(), awake)
