"""Each thing that can be wrong, and how to mend it, in words."""

import math

import msgspec
import numpy as np

from hil.analysis.axis_faults import AxisFault, AxisTolerance, are_known, axis_faults, share_one_scale
from hil.commissioning.polarity.wiring import FittedMatrix
from hil.maths.types import Array

AXES = "xyz"

MAGNETOMETER_TOLERANCE = AxisTolerance(scale=0.1, angle_deg=8.0)
TORQUER_TOLERANCE = AxisTolerance(scale=0.15, angle_deg=15.0)
_CAGE_TOLERANCE = AxisTolerance(scale=0.25, angle_deg=15.0)
_WANTED_ERROR = 0.015
_NEAREST_M = 0.1


class BoardFinding(msgspec.Struct, frozen=True):
    part: str
    problem: str
    text: str
    remedy: str


def magnetometer_findings(response: FittedMatrix) -> list[BoardFinding]:
    one_scale = share_one_scale(*response)
    return [
        _finding("magnetometer", fault, *_magnetometer_words(fault, one_scale))
        for fault in axis_faults(*response, MAGNETOMETER_TOLERANCE)
    ]


def torquer_findings(torquers: FittedMatrix) -> list[BoardFinding]:
    directions, errors = torquers.matrix.T, torquers.errors.T
    one_scale = share_one_scale(directions, errors)
    return [
        _finding("torquer", fault, *_torquer_words(fault, one_scale))
        for fault in axis_faults(directions, errors, TORQUER_TOLERANCE)
    ]


def cage_findings(cage: FittedMatrix) -> list[BoardFinding]:
    """Everything else is measured against the cage and its reference, so they must agree."""
    remedy = (
        "Check the coils with `hil doctor --pulse`, and run `hil calibrate cage`. Then test the board again."
    )
    if not all(are_known(*cage)):
        text = "The reference's samples are too few or too noisy to show the cage's field."
        return [
            BoardFinding(
                "reference", "noisy", text, "Check it with `hil doctor`, and keep iron and currents still."
            )
        ]
    return [
        _finding(
            "cage",
            fault,
            f"Asked for a field along {AXES[fault.axis]}, the cage made {fault.size:.2f} times it, "
            f"{fault.angle_deg:.0f}° from {_signed(cage.matrix.T, fault)}.",
            remedy,
        )
        for fault in axis_faults(cage.matrix.T, cage.errors.T, _CAGE_TOLERANCE)
    ]


def echo_findings(echo: FittedMatrix) -> list[BoardFinding]:
    """The reported dipole against the commanded one. A board may clip a command, so no scale is wrong."""
    return [
        _finding(
            "command",
            fault,
            f"Commanded a dipole along +{AXES[fault.axis]}, the board reports one along "
            f"{_signed(echo.matrix.T, fault)}.",
            "Correct the signs and the order of `actuates.dipole` or of `reports.dipole`, or the firmware.",
        )
        for fault in axis_faults(echo.matrix.T, echo.errors.T, TORQUER_TOLERANCE)
        if fault.problem in ("swapped", "reversed")
    ]


def where_to_put_the_reference(position_m: Array, error: float) -> str:
    distance_m = float(np.linalg.norm(position_m))
    wanted_m = math.floor(100 * distance_m * (_WANTED_ERROR / error) ** (1 / 3)) / 100
    stronger = "command a stronger dipole with --dipole-a-m2, or give the run a longer --duration"
    if wanted_m < _NEAREST_M:
        return f"Put the reference as near as twice the torquers' length, and {stronger}."
    return (
        f"Move the reference from {distance_m:.2f} m to {wanted_m:.2f} m from the torquers, but no nearer "
        f"than "
        f"twice their length, and set `cage.reference_position_m`. Or {stronger}."
    )


def _finding(group: str, fault: AxisFault, text: str, remedy: str) -> BoardFinding:
    return BoardFinding(f"{group}_{AXES[fault.axis]}", fault.problem, text, remedy)


def _signed(directions: Array, fault: AxisFault) -> str:
    return f"{'-' if directions[fault.axis, fault.along] < 0 else '+'}{AXES[fault.along]}"


def _magnetometer_words(fault: AxisFault, one_scale: bool) -> tuple[str, str]:
    own, true = AXES[fault.axis], AXES[fault.along]
    subject = f"The magnetometer's {own} axis"
    match fault.problem:
        case "dead":
            return f"{subject} does not follow the field.", "Check its wiring, its register and its unit."
        case "swapped":
            return (
                f"{subject} reads the field along {true}.",
                f"Use this reading as {true} in the firmware, or turn the sensor.",
            )
        case "reversed":
            return f"{subject} reads the field along {true} backwards.", "Change its sign in the firmware."
        case "scale":
            remedy = "Correct its gain; `hil calibrate magnetometer` measures it."
            if one_scale:
                remedy = "All three axes agree, so check the unit and the sensor's range setting."
            return f"{subject} reads {fault.size:.3g} times the field.", remedy
    return (
        f"{subject} points {fault.angle_deg:.0f}° away from {true}.",
        "Set the board straight in the cage. If it is, look for iron near the sensor.",
    )


def _torquer_words(fault: AxisFault, one_scale: bool) -> tuple[str, str]:
    own, true = AXES[fault.axis], AXES[fault.along]
    subject = f"The {own} torquer"
    match fault.problem:
        case "dead":
            return (
                f"{subject} makes next to no field, though the board reports a dipole.",
                "Check its connector, its driver and its power, and the unit of the reported dipole.",
            )
        case "swapped":
            return (
                f"{subject}'s output makes a dipole along {true}.",
                f"Connect this output to the {own} torquer, or drive it as {true} in the firmware.",
            )
        case "reversed":
            return (
                f"{subject}'s output makes a dipole along -{true} for a positive value.",
                "Swap that torquer's two leads, or change the output's sign in the firmware.",
            )
        case "scale":
            remedy = (
                "Check its driver's current, its dipole per ampere, and that the board reports no more "
                "than it can make."
            )
            if one_scale:
                remedy = (
                    "All three torquers agree, so check `cage.reference_position_m`, the dipole's unit, and "
                    "whether they are on for only part of each cycle; if so, report `on_time`."
                )
            return f"{subject} makes {fault.size:.3g} times the reported dipole.", remedy
    return (
        f"{subject}'s dipole points {fault.angle_deg:.0f}° away from {true}.",
        "Set the board straight, check `cage.reference_position_m`, and keep the reference at least twice "
        "the torquers' length away.",
    )
