"""A note on disk for each device that a run may switch on. It stays until the device has confirmed its stop.

So a run that was killed, or that ended unsafe, is known to `hil stop` and to the next run.
"""

import contextlib
import os
import time
from collections.abc import Iterable
from pathlib import Path

import msgspec

from hil.bench.node import NodePlan
from hil.config.bench import Bench
from hil.errors import InputError
from hil.run.coil_heat import note_switched_off
from hil.run.registry import live_runs, port_key, runtime_folder


class ArmedNote(msgspec.Struct, frozen=True):
    node: NodePlan  # enough to stop the device, even if its bench file has changed since
    machine: str | None
    twin: bool
    process: int
    started_s: float  # since 1970
    key: str

    @property
    def label(self) -> str:
        return f"{self.node.name} on {self.node.port}"

    def write(self) -> None:
        path = _path(self.key)
        try:
            path.with_suffix(".part").write_bytes(msgspec.json.encode(self))
            path.with_suffix(".part").replace(path)
        except OSError as error:
            raise InputError(
                f"cannot write to {path.parent} ({error.strerror}); name another in HIL_RUNTIME_DIR"
            ) from None

    def remove(self) -> None:
        _forget(self.key)


def notes_for(bench: Bench, nodes: Iterable[NodePlan]) -> list[ArmedNote]:
    """Not yet written."""
    return [
        ArmedNote(
            node,
            machine := bench.machine_of(node.name),
            bench.devices[node.name].is_twin,
            os.getpid(),
            time.time(),
            f"{machine}-{port_key(node.port)}" if machine else port_key(node.port),
        )
        for node in nodes
        if _outlives_a_crash(bench, node.name)
    ]


def _outlives_a_crash(bench: Bench, name: str) -> bool:
    """A sensor powers nothing, and a run's own twins end with it. A twin on another computer is no danger."""
    device = bench.devices[name]
    harmless = device.is_own_twin or (device.is_twin and bench.machine_of(name))
    return bool(device.driver_type.accepts) and not harmless


def left_armed() -> list[ArmedNote]:
    """The notes of runs that are over."""
    going, notes = set(live_runs()) - {os.getpid()}, []
    for path in sorted(runtime_folder().glob("armed-*.json")):
        with contextlib.suppress(OSError, msgspec.DecodeError):  # just removed
            note = msgspec.json.decode(path.read_bytes(), type=ArmedNote)
            port = note.node.port
            if note.twin and Path(port).is_absolute() and not Path(port).exists():
                note.remove()  # its `hil twins` has ended
            elif note.process not in going:
                notes.append(note)
    return sorted(notes, key=lambda note: note.node.name)


def forget_port(port: str) -> None:
    """Its device has confirmed its stop."""
    _forget(port_key(port))


def tell_of(notes: list[ArmedNote]) -> str:
    started = time.strftime("%Y-%m-%d %H:%M", time.localtime(max(note.started_s for note in notes)))
    return (
        f"a run that began at {started} crashed, or ended unsafe, and may have left these on: "
        f"{', '.join(note.label for note in notes)}. This run stops those that it uses, and `hil stop` all"
    )


def _forget(key: str) -> None:
    _path(key).unlink(missing_ok=True)
    note_switched_off(key)


def _path(key: str) -> Path:
    return runtime_folder() / f"armed-{key}.json"
