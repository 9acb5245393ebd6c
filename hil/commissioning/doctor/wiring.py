"""Which axis and sense each supply drives, from test pulses, and the bench file that says so."""

from pathlib import Path
from typing import Any

import numpy as np

from hil.analysis.cage_fit import CageLog
from hil.analysis.response_fit import effective_a
from hil.commissioning.doctor.findings import CoilFinding, Findings
from hil.commissioning.recordings import Recorded
from hil.config.bench import Bench
from hil.config.cage_build import CALIBRATED_KEYS, BenchCage
from hil.config.calibrations import rewired
from hil.config.coil_response import LINEAR
from hil.config.stimuli import Coil
from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.document import write_yaml
from hil.report.files import write_new

_AXES = "xyz"
_SETTLED_SHARE = 0.5  # of a pulse, before the field counts
_FAINTEST_UT, _CLEAR_OF_NOISE = 0.5, 5
_LEAST_ALIGNMENT = np.cos(np.radians(30))
_SAME_CALIBRATION = 0.2  # the share by which a pulse's field may differ from it


def map_coils(findings: Findings, bench: Bench, trace: Path, path: Path) -> None:
    """Writes `path` unless the pulses show a fault that no mapping can mend."""
    assert bench.cage
    log, coils = Recorded(trace).cage_log(), bench.cage.coils
    matrix, noise_ut = _responses_ut_per_a(log)
    gains, axes = np.linalg.norm(matrix, axis=0), np.abs(matrix).argmax(axis=0)
    signs = np.sign(matrix[axes, range(3)])
    alive = gains * np.abs(log.currents_a).max(axis=0) > max(_FAINTEST_UT, _CLEAR_OF_NOISE * noise_ut)
    findings.trace = str(trace)
    findings.coils = [
        CoilFinding(
            c.supply,
            c.channel,
            _AXES[axis] if on else None,
            c.reversed != bool(on and sign < 0),
            round(gain, 2),
        )
        for c, axis, sign, gain, on in zip(coils, axes, signs, gains.tolist(), alive, strict=True)
    ]
    if dead := [str(coil) for coil, on in zip(coils, alive, strict=True) if not on]:
        findings.error = (
            f"no field from {' or '.join(dead)}; check its leads and fuse, that the two coils of a pair "
            "do not oppose each other, and that the reference magnetometer is inside the cage"
        )
    elif len(set(axes)) < 3 or np.any(np.abs(matrix).max(axis=0) < _LEAST_ALIGNMENT * gains):
        findings.error = (
            "the coils' fields do not lie along three different axes of the reference magnetometer; "
            "turn it square to the cage, and check that each supply feeds one pair"
        )
    if findings.error:
        findings.verdict = "fail"
        return
    order = np.argsort(axes)
    mapped = [coils[i].model_copy(update={"reversed": findings.coils[i].reversed}) for i in order]
    data = _with_wiring(bench, mapped)
    if bench.cage.calibrated and _agrees(bench.cage, log):
        if not bench.calibrations.cage or not bench.calibrations.cage.coils:
            data.get("calibrations", {}).pop("cage", None)
            believed = np.array(bench.cage.matrix_ut_per_a)
            believed, responses = rewired(
                believed, bench.cage.response, order.tolist(), (signs[order] < 0).tolist()
            )
            data["cage"]["matrix_ut_per_a"] = believed.tolist()
            if bench.cage.response != LINEAR:
                data["cage"]["response"] = [response.model_dump(mode="json") for response in responses]
        else:  # the file follows the wiring by itself
            _drop_calibrated(data)
    else:
        _drop_calibrated(data)
        data.get("calibrations", {}).pop("cage", None)
        findings.advice = [line for line in findings.advice if "--pulse" not in line]
        reason = "the pulses contradict the old calibration, so it is left out; " * bench.cage.calibrated
        findings.advice.append(f"{reason}next, run `hil calibrate cage --bench {path}`")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_new(
            path, f"# Written by `hil doctor --pulse`, with the wiring that it found.\n{write_yaml(data)}"
        )
    except OSError as error:
        raise InputError(
            f"cannot write {path} ({error.strerror}); choose another place with --write"
        ) from None
    findings.bench = str(path.absolute())


def _responses_ut_per_a(log: CageLog) -> tuple[Array, float]:
    """The matrix, from the settled part of each pulse, and the scatter about it."""
    changes = np.flatnonzero(np.r_[True, np.diff(log.currents_a, axis=0).any(axis=1)])
    began_s = log.current_times_s[changes]
    pulse = began_s.searchsorted(log.field_times_s, "right") - 1
    settled = log.field_times_s - began_s[pulse] > _SETTLED_SHARE * np.median(np.diff(began_s))
    design = np.c_[log.currents_a[changes][pulse], np.ones(len(pulse))][settled]
    solution, _, rank, _ = np.linalg.lstsq(design, log.fields_ut[settled], rcond=None)
    if rank < 4:
        raise InputError("the pulses were too short for this bench's relays; lengthen them with --duration")
    scatter_ut = np.linalg.norm(log.fields_ut[settled] - design @ solution, axis=1)
    return solution[:3].T, float(np.median(scatter_ut))


def _agrees(cage: BenchCage, log: CageLog) -> bool:
    values = np.array([[*response.dead_band_a, response.negative_gain] for response in cage.response])
    matrix, _ = _responses_ut_per_a(log._replace(currents_a=effective_a(log.currents_a, values)))
    differences = np.linalg.norm(matrix - cage.matrix_ut_per_a, axis=0)
    return bool(np.all(differences < _SAME_CALIBRATION * np.linalg.norm(matrix, axis=0)))


def _with_wiring(bench: Bench, coils: list[Coil]) -> dict[str, Any]:
    assert bench.cage
    data: dict[str, Any] = {"version": bench.version} | bench.model_dump(mode="json", exclude_unset=True)
    data["cage"]["coils"] = _entries(coils)
    if any(bench.devices[name].is_twin for name in bench.cage.coil_devices):
        # What the virtual lab took from the old cage is written down, or the lab would be rewired with it.
        old = {"coils": _entries(bench.cage.coils)} | {
            key: getattr(bench.cage, key) for key in CALIBRATED_KEYS
        }
        lab = data.setdefault("lab", {})
        if bench.cage.response != LINEAR and not (lab.get("matrix_ut_per_a") or lab.get("response")):
            lab["response"] = [response.model_dump(mode="json") for response in bench.cage.response]
        lab |= {key: np.array(value, dtype=object).tolist() for key, value in old.items() if not lab.get(key)}
    named = data.get("calibrations", {})
    for section in (named, named.get("lamps", {})):
        section |= {key: value["file"] for key, value in section.items() if value and value.get("file")}
    return data


def _entries(coils: Any) -> list[Any]:
    sections = [coil.model_dump(mode="json", exclude_defaults=True) for coil in coils]
    return [section["supply"] if len(section) == 1 else section for section in sections]


def _drop_calibrated(data: dict[str, Any]) -> None:
    for key in (*CALIBRATED_KEYS, "lag_s", "response"):
        data["cage"].pop(key, None)
