"""Carry the coils' heat from one run to the next. Heat is given as the steady current that would keep it."""

import contextlib
import math
import time
from collections.abc import Sequence
from pathlib import Path

import msgspec

from hil.config.bench import Bench
from hil.run.registry import port_key, runtime_folder


class _StoredHeat(msgspec.Struct, frozen=True):
    heat_a: float | None  # None while a run is going, and so after one that was not seen to its end
    off_s: float | None  # since 1970, as it cools while the computer sleeps; None if it may still be on


def cooled_a(heat_a: float, elapsed_s: float, time_constant_s: float) -> float:
    return heat_a * math.exp(-max(elapsed_s, 0.0) / time_constant_s / 2)


def starting_at(bench: Bench, heat_a: Sequence[float]) -> Bench:
    """The bench with its coils at least this warm."""
    if not (bench.cage and bench.cage.heating and any(heat_a)):
        return bench
    start_a = tuple(map(max, bench.cage.heating.start_a, heat_a))
    heating = bench.cage.heating.model_copy(update={"start_a": start_a})
    return bench.model_copy(update={"cage": bench.cage.model_copy(update={"heating": heating})})


def stored_heat_a(bench: Bench) -> list[float]:
    """Of each coil, now. One whose heat is not known is taken to be at its limit, and a twin's is cold."""
    heat_a = [0.0, 0.0, 0.0]
    for coil, path in _files(bench).items():
        assert bench.cage and bench.cage.heating
        heating = bench.cage.heating
        if (stored := _read(path)) is None:
            continue
        then_a = heating.continuous_current_a if stored.heat_a is None else stored.heat_a
        elapsed_s = 0.0 if stored.off_s is None else time.time() - stored.off_s
        heat_a[coil] = cooled_a(then_a, elapsed_s, heating.time_constant_s)
    return heat_a


def store_heat(bench: Bench, heat_a: Sequence[float | None]) -> None:
    for coil, path in _files(bench).items():
        _write(path, _StoredHeat(heat_a[coil], None if heat_a[coil] is None else time.time()))


def note_switched_off(key: str) -> None:
    """Coils on the port with this key, whose heat is not known, start to cool now."""
    for path in runtime_folder().glob(f"heat-{key}-*.json"):
        if (stored := _read(path)) and stored.off_s is None:
            _write(path, _StoredHeat(None, time.time()))


def _read(path: Path) -> _StoredHeat | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=_StoredHeat)
    except FileNotFoundError:
        return None
    except (OSError, msgspec.DecodeError):
        return _StoredHeat(None, None)


def _write(path: Path, stored: _StoredHeat) -> None:
    with contextlib.suppress(OSError):  # a file that is cut short reads as not known
        path.write_bytes(msgspec.json.encode(stored))


def _files(bench: Bench) -> dict[int, Path]:
    """For the coils that are hardware. A coil is known by its supply's port, whichever file names it."""
    if not (bench.cage and bench.cage.heating):
        return {}
    return {
        index: runtime_folder() / f"heat-{port_key(bench.devices[coil.supply].port)}-{coil.channel}.json"
        for index, coil in enumerate(bench.cage.coils)
        if not bench.devices[coil.supply].is_twin
    }
