"""From the fits to a verdict."""

import math
from typing import Any, Literal

import msgspec
import numpy as np

from hil.analysis.axis_faults import SURE_DEVIATIONS, are_known
from hil.commissioning.polarity import findings as words
from hil.commissioning.polarity.findings import AXES, BoardFinding
from hil.commissioning.polarity.record import PolarityRecord
from hil.commissioning.polarity.response import field_response, oscillating_axes, rate_response
from hil.commissioning.polarity.wiring import FittedMatrix, fit_linear, fit_magnetometer, fit_reference
from hil.report.result import Verdict

Rows = list[list[float]]
Effect = Literal["damps", "damps partly", "spins up", "none"]

_EFFECTS: dict[int, Effect] = {-1: "damps", 0: "none", 1: "spins up"}
_VAGUEST_SCALE = 0.05  # with a greater error, a part that is 30 % weak could pass
_APART = 0.1  # the least share of the dipoles that is not common to all
_ECHO_SETTLES_CYCLES, _LINK_DELAY_S = 2, 0.1
_NOTABLE_COUPLING_UT = 1.0


class PolarityResult(msgspec.Struct, kw_only=True):
    verdict: Verdict = "fail"
    findings: list[BoardFinding] = []
    notices: list[str] = []
    magnetometer: Rows | None = None  # the board's field = matrix × the true one
    magnetometer_error: Rows | None = None
    torquers: Rows | None = None  # the true dipole = matrix × the reported one
    torquers_error: Rows | None = None
    law: Effect | None = None  # on a tumble, with the board wired as it is
    delay_s: float | None = None
    delay_error_s: float | None = None
    fastest_tumble_deg_s: float | None = None  # above it, the delay turns damping into spinning up
    rate_response: dict[str, Effect] | None = None  # by axis
    origin: str = ""
    error: str | None = None
    trace: str | None = None
    plot: str | None = None

    def as_json(self) -> str:
        return msgspec.json.format(msgspec.json.encode(self)).decode() + "\n"


class Diagnosis:
    """`position_error_m` is how well the reference's place is known."""

    def __init__(self, record: PolarityRecord, position_error_m: float) -> None:
        self.record = record
        self.result = result = PolarityResult()
        self.reference = fit_reference(record)
        self.magnetometer = fit_magnetometer(record, self.reference)
        self.response = None
        self._sensor, self._torquers = np.eye(3), np.eye(3)  # where they are not known, they count as sound
        result.findings += words.cage_findings(self.reference.cage)
        if not result.findings:
            self.response = field_response(record, self.reference)
            self._judge_magnetometer()
            self._judge_torquers(position_error_m)
            self._judge_echo()
            self._look_for_a_turn()
            self._judge_law()
            self._judge_rate()
        result.verdict = "fail" if result.findings else "pass"

    def _judge_magnetometer(self) -> None:
        result = self.result
        if self.magnetometer is None:
            result.notices.append("The board reports no field, so its magnetometer was not measured.")
            return
        response = self.magnetometer.response
        result.findings += words.magnetometer_findings(response)
        if all(are_known(*response)):
            self._sensor = response.matrix
        if not _vague(response):
            result.magnetometer, result.magnetometer_error = _rows(response.matrix), _rows(response.errors)
        elif self.reference.cage.errors.max() > _VAGUEST_SCALE / 2:
            result.findings.append(_unsteady_reference("magnetometer's"))
            return
        for axis in _vague(response):
            text = f"The magnetometer's {AXES[axis]} axis is too noisy or not linear, and was not measured."
            remedy = "Check that it is not saturated. Use a larger --field-ut, or a longer --duration."
            result.findings.append(BoardFinding(f"magnetometer_{AXES[axis]}", "noisy", text, remedy))
        coupling = self.magnetometer.coupling_ut_per_a_m2
        if coupling * np.abs(self.record.dipoles_at(self.record.board_s)).max() > _NOTABLE_COUPLING_UT:
            result.notices.append(
                f"The torquers reach the board's own magnetometer, with up to {coupling:.3g} µT per A·m². "
                "A law may feed on that: switch them off while it samples."
            )

    def _judge_torquers(self, position_error_m: float) -> None:
        record, result, fitted = self.record, self.result, self.reference.torquers
        driven = np.abs(record.dipoles_at(record.reference_s)).max(axis=0) > 0
        if not record.reports_dipole and not driven.any():
            result.notices.append("The link carries no dipole, so the torquers were not measured.")
            return
        # The field falls with the cube of the distance.
        share = 3 * position_error_m / np.linalg.norm(record.position_m)
        torquers = FittedMatrix(
            fitted.matrix, np.hypot(fitted.errors, share * np.linalg.norm(fitted.matrix, axis=0))
        )
        # The place is in doubt by so little that the tolerances cover it.
        result.findings += words.torquer_findings(fitted)
        by_torquer = FittedMatrix(fitted.matrix.T, fitted.errors.T)
        if all(are_known(*by_torquer)):
            self._torquers = torquers.matrix
        if not _vague(by_torquer):
            result.torquers, result.torquers_error = _rows(torquers.matrix), _rows(torquers.errors)
        weak = []
        for axis in _vague(by_torquer):
            name = AXES[axis]
            if self._has_finding(f"magnetometer_{name}", "dead") and not record.commanded_a_m2.any():
                result.notices.append(
                    f"The {name} torquer cannot be measured until that magnetometer axis works."
                )
            elif not driven[axis]:
                text = f"The board never asked for a dipole on {name}, so that torquer was not measured."
                remedy = (
                    "Start its detumbling law, or map `actuates.dipole`; a larger --field-ut may wake a law."
                )
                result.findings.append(BoardFinding(f"torquer_{name}", "unused", text, remedy))
            else:
                weak.append(axis)
        if weak:
            result.findings.append(self._too_weak(weak))

    def _too_weak(self, axes: list[int]) -> BoardFinding:
        error, names = (
            self.reference.torquers.errors[:, axes].max(),
            " and ".join(AXES[axis] for axis in axes),
        )
        dipoles = self.record.dipoles_a_m2[:, axes]
        strengths = np.linalg.svd(dipoles / (np.linalg.norm(dipoles, axis=0) + 1e-30), compute_uv=False)
        if strengths[-1] < _APART * strengths[0] or not np.isfinite(error):
            text = f"The board never worked {names} apart from each other, so they could not be measured."
            return BoardFinding("torquers", "unused", text, "Mend the law, or map `actuates.dipole`.")
        if self.reference.is_coarse:
            return _unsteady_reference("torquers'")
        text = (
            f"The torquers' field is too weak at the reference: their gain on {names} is uncertain by "
            f"{error:.2g}, and must be known to {_VAGUEST_SCALE}."
        )
        return BoardFinding(
            "reference", "weak", text, words.where_to_put_the_reference(self.record.position_m, error)
        )

    def _judge_echo(self) -> None:
        record = self.record
        if not (record.reports_dipole and record.commanded_a_m2.any()):
            return
        settles_s = _ECHO_SETTLES_CYCLES * np.median(np.diff(record.board_s)) + _LINK_DELAY_S
        now, earlier = (record.commanded_a_m2[record.step_at(record.board_s - s)] for s in (0, settles_s))
        steady = record.in_stage("commanded", record.board_s) & (now == earlier).all(axis=1)
        fit = fit_linear(now, record.dipoles_a_m2, steady, 1e-9)
        sizes = np.linalg.norm(fit.values, axis=0)
        if (sizes > 2 * SURE_DEVIATIONS * fit.errors.max(axis=0)).any():
            self.result.findings += words.echo_findings(
                FittedMatrix(fit.values / sizes.max(), fit.errors / sizes.max())
            )
        elif np.isfinite(fit.errors).all():
            self.result.notices.append(
                "The board did not follow the commanded dipoles, so only its own law drove the torquers. "
                "If it has a mode for that, map it as `commands.direct`."
            )

    def _look_for_a_turn(self) -> None:
        result, sensor = self.result, self._sensor
        is_rotation = np.allclose(sensor @ sensor.T, np.eye(3), atol=0.2) and np.linalg.det(sensor) > 0
        agree = np.allclose(self._torquers @ sensor, np.eye(3), atol=0.2)
        if result.findings and result.magnetometer and result.torquers and is_rotation and agree:
            angle_deg = math.degrees(
                math.acos(np.clip((np.trace(sensor / np.cbrt(np.linalg.det(sensor))) - 1) / 2, -1, 1))
            )
            if angle_deg > words.MAGNETOMETER_TOLERANCE.angle_deg:
                result.notices.append(
                    f"Magnetometer and torquers are both turned by {angle_deg:.0f}°. Probably the wiring is "
                    "right, and the board lies turned in the cage. Set its axes along the cage's before you "
                    "change anything else."
                )

    def _judge_law(self) -> None:
        result, response = self.result, self.response
        for name in (AXES[axis] for axis in oscillating_axes(self.record)):
            text = f"The dipole on {name} swings back and forth by itself, whatever the cage's field does."
            remedy = "The magnetometer probably sees the torquers: switch them off while it samples."
            result.findings.append(BoardFinding(f"law_{name}", "oscillates", text, remedy))
        if response is None:
            ran = (self.record.stages == "law").any()
            result.law = "none" if ran else None
            cause = (
                "The board's dipole did not follow the field's rate"
                if ran
                else "No law could be run and seen"
            )
            result.notices.append(f"{cause}, so its delay, and whether it damps by the field, are not known.")
            return
        result.delay_s, result.delay_error_s = round(response.delay_s, 3), round(response.delay_error_s, 3)
        if all(self._has_finding(f"torquer_{name}", "dead") for name in AXES):
            result.law = "none"
        elif response.feeds_spin(self._sensor, self._torquers):
            result.law = "spins up"
            self._blame_the_law(response.backward_axes(self._sensor))
        elif not response.damps_every_spin(self._torquers):
            result.law = "damps partly"
        else:
            result.law = "damps"
            if response.mean_delay_s > response.delay_error_s:  # a quarter turn late, it does no work
                result.fastest_tumble_deg_s = round(90 / response.mean_delay_s)

    def _blame_the_law(self, backwards: list[int]) -> None:
        result = self.result
        also = (
            "" if result.magnetometer else ", or of the magnetometer's axis, which the board does not report"
        )
        for name in (AXES[axis] for axis in backwards):
            text = (
                f"The law asks for a dipole along the field's change on {name}, which spins a satellite up."
            )
            remedy = f"Change the sign of the law's gain (B-dot is m = -k dB/dt){also}."
            result.findings.append(BoardFinding(f"law_{name}", "reversed", text, remedy))
        if not any(finding.problem in ("swapped", "reversed", "misaligned") for finding in result.findings):
            text = "For some changes of the field, the board's dipole would add to a satellite's spin."
            result.findings.append(
                BoardFinding("law", "swapped", text, f"Check the order of the law's axes{also}.")
            )

    def _judge_rate(self) -> None:
        if (signs := rate_response(self.record, self.reference, self._sensor)) is None:
            return
        self.result.rate_response = {name: _EFFECTS[sign] for name, sign in zip(AXES, signs, strict=True)}
        for name in (name for name, sign in zip(AXES, signs, strict=True) if sign > 0):
            text = f"Sent a rate about {name}, the board asks for a dipole that would add to it."
            remedy = "Check the signs of `injects.rate`, of that rate in the firmware, and of the law's gain."
            self.result.findings.append(BoardFinding(f"rate_{name}", "reversed", text, remedy))

    def _has_finding(self, part: str, problem: str) -> bool:
        return any((finding.part, finding.problem) == (part, problem) for finding in self.result.findings)


def _unsteady_reference(whose: str) -> BoardFinding:
    text = f"The reference is too noisy, or the dipole changes too often, to give the {whose} matrix."
    remedy = "Sample the reference faster than the board cycles, map `actuates.dipole`, or raise --duration."
    return BoardFinding("reference", "noisy", text, remedy)


def _vague(parts: FittedMatrix) -> list[int]:
    """Those, a row each, whose scale could not be judged."""
    sizes = np.maximum(np.linalg.norm(parts.matrix, axis=1), 1.0)
    return [axis for axis in range(3) if not parts.errors[axis].max() <= _VAGUEST_SCALE * sizes[axis]]


def _rows(matrix: Any) -> Rows:
    return [[float(f"{value:.4g}") for value in row] for row in matrix]
