"""The air bearing's calibration: what a motion tells, and how far to move the balance masses."""

from typing import NamedTuple

import numpy as np

from hil.analysis.bearing_fit import BearingFit, MotionLog, fit_bearing
from hil.commissioning import calibration_charts as charts
from hil.commissioning.calibrate import Fitted, checked, rounded
from hil.commissioning.source import SampleSource
from hil.config.calibrations import BearingCalibration
from hil.errors import InputError
from hil.maths.types import Array
from hil.world.constants import STANDARD_GRAVITY_M_S2

_POOR_SHARE, _USELESS_SHARE = 0.1, 0.7
_CLEAR_CHANGE = 10  # standard deviations


class KnownMasses(NamedTuple):
    """What the user knows."""

    mass_kg: float | None = None
    inertia_kg_m2: Array | None = None
    balance_kg: Array | None = None  # the masses that slide along x, y and z


class Earlier(NamedTuple):
    """A motion from before a known mass was moved by a known distance."""

    source: SampleSource
    motion: MotionLog
    moved_kg_m: Array


def calibrate_bearing(
    source: SampleSource, motion: MotionLog, platform: KnownMasses, earlier: Earlier | None
) -> Fitted:
    with source.named_errors():
        fit = fit_bearing(motion, platform.inertia_kg_m2)
    moments = np.diag(fit.inertia)
    # No moment of a body is more than the other two together. A flat plate just reaches that.
    lopsided = 2 * moments.max() > 1.05 * moments.sum() + 4 * np.linalg.norm(fit.moments_error)
    if np.any(moments <= 0) or lopsided or not fit.residual_share < _USELESS_SHARE:
        raise InputError(
            f"{source.path}: no free body moves like this; check that the quaternions have their scalar last "
            "and turn body axes into room axes with z up, and that nothing touched the platform"
        )
    scale, scale_from = None, None
    if fit.absolute:
        scale, scale_from = 1.0, "momentum" if platform.inertia_kg_m2 is None else "inertia"
        if earlier:
            source.warnings.append(f"the {scale_from} gives the scale, so the earlier motion was not used")
    elif earlier:
        scale, scale_from = _scale_from_move(fit, earlier), "moved mass"
    else:
        source.warnings.append(
            "free motion tells only the offset over the inertia; for kilograms and metres give --inertia, "
            "or move a known mass and give --before and --moved"
        )
    source.keep(fit.used, "disturbed spans")
    if np.isnan(moments).any():
        axes = " and ".join(axis for axis, moment in zip("xyz", moments, strict=True) if np.isnan(moment))
        source.warnings.append(f"the platform turned too little about {axes} to tell its inertia there")
    if fit.residual_share > _POOR_SHARE:
        source.warnings.append("the fit is poor; look for draughts, a dragging cable, or swapped sensor axes")
    imbalance = error = centre = moves = None
    if scale:
        imbalance, error = (
            values * scale / STANDARD_GRAVITY_M_S2 for values in (fit.torque, fit.torque_error)
        )
        if np.any(error > _POOR_SHARE * np.linalg.norm(imbalance)):
            source.warnings.append(
                "the imbalance is uncertain; see imbalance_error_kg_m, and record a livelier motion"
            )
        centre = imbalance / platform.mass_kg if platform.mass_kg else None
        if platform.balance_kg is not None:
            moves = -imbalance / platform.balance_kg
            source.warnings.append(
                "stop short on z: with its centre of mass above the pivot, a platform topples"
            )
    mean = moments.mean()
    calibration = checked(
        BearingCalibration,
        source,
        int(fit.used.sum()),
        scale_from=scale_from,
        torque_over_inertia_per_s2=rounded(fit.torque / mean, 4) if np.isfinite(mean) else None,
        torque_over_inertia_error_per_s2=rounded(fit.torque_error / mean, 2) if np.isfinite(mean) else None,
        moments_error_percent=rounded(100 * fit.moments_error / moments, 2),
        inertia_ratios=rounded(fit.inertia / mean, 4) if np.isfinite(mean) else None,
        inertia_kg_m2=rounded(fit.inertia * scale, 4) if scale else None,
        imbalance_kg_m=rounded(imbalance, 4),
        imbalance_error_kg_m=rounded(error, 2),
        centre_of_mass_m=rounded(centre, 4),
        moves_m=rounded(moves, 4),
        residual_percent=rounded(100 * fit.residual_share, 3),
    )
    return Fitted(calibration, charts.bearing(motion, fit))


def _scale_from_move(fit: BearingFit, earlier: Earlier) -> float:
    """The mean moment of inertia, which the move is taken to leave as it was."""
    with earlier.source.named_errors():
        before = fit_bearing(earlier.motion._replace(momenta_n_m_s=None))
    torque_n_m = earlier.moved_kg_m * STANDARD_GRAVITY_M_S2
    direction, change = torque_n_m / np.linalg.norm(torque_n_m), fit.torque - before.torque
    noise = np.linalg.norm(np.hypot(fit.torque_error, before.torque_error) * direction)
    if change @ direction < max(_CLEAR_CHANGE * noise, 0.9 * np.linalg.norm(change), 1e-12):
        raise InputError(
            "--moved: the two motions do not differ as this move would make them; check its axis and sign, "
            "or move the mass further"
        )
    return float(np.linalg.norm(torque_n_m) / (change @ direction))
