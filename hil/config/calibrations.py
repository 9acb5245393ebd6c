"""Calibration files, and how those that a bench names become its settings.

Stored files must stay readable: add keys with defaults, and neither rename nor remove any.
A key with `error` in its name is one standard deviation.
"""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, ValidationInfo

from hil.config.cage_build import CageMatrix
from hil.config.coil_response import LINEAR, CoilResponse, Responses
from hil.config.iron_limits import impossibility
from hil.config.scenario import Matrix3
from hil.config.stimuli import AmbientField, Cage, Lamp, Wiring
from hil.config.validation import validate
from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.document import Key, dotted, read_document
from hil_drivers.settings import Integer, NonNegative, Number, Positive, Settings, Triple, error_at, suggest
from hil_drivers.units import table_ratio

log = logging.getLogger(__name__)

_Dipole = Annotated[Number, Field(ge=-100, le=100)]
_Unsure = tuple[Number | None, Number | None, Number | None]


class Calibration(Settings):
    version: Literal[1] = 1
    kind: str
    created_utc: str
    origin: Literal["hardware", "twins", "mixed", "simulation", "imported"] = Field(
        description="Imported: from a table, which does not say what made it"
    )
    source: str = Field(description="The trace or table that was fitted")
    columns: tuple[str, ...] = Field(default=(), description="Of a table: each one's place, heading and unit")
    samples: Integer = Field(description="How many the fit used")
    left_out: dict[str, Integer] = {}
    warnings: tuple[str, ...] = ()
    file: str | None = Field(default=None, description="Where a bench found it")


class CageCalibration(Calibration):
    kind: Literal["cage"] = "cage"
    coils: Wiring | None = Field(default=None, description="What fed each column; a log does not say")
    matrix_ut_per_a: CageMatrix
    ambient_ut: AmbientField
    lag_s: NonNegative | None = Field(
        description="Settled readings do not show it, and the bench keeps its own"
    )
    response: Responses | None = Field(default=None, description="None: the coils were found to be linear")
    matrix_error_ut_per_a: Matrix3 | None = None
    response_error: Matrix3 | None = Field(default=None, description="Of each coil's two dead bands and gain")
    ambient_error_ut: Triple | None = None
    lag_error_s: NonNegative | None = None
    residual_rms_ut: NonNegative


class MagnetometerCalibration(Calibration):
    kind: Literal["magnetometer"] = "magnetometer"
    unit: str | None = Field(default=None, description="Of the raw values and the offset, if known")
    offset: Triple
    offset_error: Triple | None = None
    matrix: Matrix3
    matrix_error: Matrix3 | None = None
    field_ut: Positive | None = Field(default=None, description="If given, corrected values are in µT")
    radius: Positive = Field(description="The corrected values' length")
    raw_spread_percent: NonNegative
    spread_percent: NonNegative
    coverage_percent: NonNegative


class LampCalibration(Calibration):
    kind: Literal["lamp"] = "lamp"
    curve_a_w_m2: tuple[tuple[NonNegative, NonNegative], ...]
    curve_error_w_m2: NonNegative | None = None
    stray_light_w_m2: Number
    residual_rms_w_m2: NonNegative


class BearingCalibration(Calibration):
    """What the motion and the options could not tell is null."""

    kind: Literal["air-bearing"] = "air-bearing"
    scale_from: Literal["momentum", "inertia", "moved mass"] | None
    torque_over_inertia_per_s2: Triple | None = Field(description="Weight × offset, over the mean moment")
    torque_over_inertia_error_per_s2: Triple | None = None
    inertia_ratios: tuple[_Unsure, _Unsure, _Unsure] | None = Field(description="Over the mean moment")
    moments_error_percent: _Unsure | None = None
    inertia_kg_m2: tuple[_Unsure, _Unsure, _Unsure] | None
    imbalance_kg_m: Triple | None = Field(description="Mass × offset")
    imbalance_error_kg_m: Triple | None
    centre_of_mass_m: Triple | None
    moves_m: Triple | None = Field(description="Of the balance masses on x, y and z")
    residual_percent: NonNegative


class DipoleSetting(Settings):
    residual_dipole_a_m2: tuple[_Dipole, _Dipole, _Dipole]


class DipoleCalibration(Calibration):
    kind: Literal["dipole"] = "dipole"
    disturbances: DipoleSetting = Field(description="As a scenario takes it")
    dipole_error_a_m2: Triple
    position_m: Triple = Field(description="Of the sensor, from the centre of turning")
    poses: Integer
    ambient_ut: AmbientField
    residual_rms_ut: NonNegative


CalibrationT = TypeVar("CalibrationT", bound=Calibration)


def read_calibration(schema: type[CalibrationT], path: Path) -> CalibrationT:
    document, kind = read_document(path), schema.model_fields["kind"].default
    if document.data.get("kind") != kind:
        raise InputError(f"{path}: is no {kind} calibration; name a file that `hil calibrate {kind}` wrote")
    return validate(schema, document).model_copy(update={"file": str(path.absolute())})


def _from_file(schema: type[Calibration]) -> BeforeValidator:
    def read(value: object, info: ValidationInfo) -> object:
        if not isinstance(value, str):
            return value
        try:
            return read_calibration(
                schema, Path((info.context or {}).get("folder", ""), Path(value).expanduser())
            )
        except (InputError, RuntimeError) as error:
            raise ValueError(f"cannot be used: {error}") from None

    return BeforeValidator(read, json_schema_input_type=str | schema)


class Calibrations(Settings):
    """Paths from the bench file's folder. Once loaded, and in a trace, each holds its file's content."""

    cage: Annotated[CageCalibration, _from_file(CageCalibration)] | None = None
    magnetometer: Annotated[MagnetometerCalibration, _from_file(MagnetometerCalibration)] | None = None
    lamps: dict[str, Annotated[LampCalibration, _from_file(LampCalibration)]] = Field(
        default={}, description="By the lamp's supply, as `supply` or `supply:channel`"
    )
    air_bearing: Annotated[BearingCalibration, _from_file(BearingCalibration)] | None = None

    def named(self) -> list[Calibration]:
        return [
            found for found in (self.cage, self.magnetometer, *self.lamps.values(), self.air_bearing) if found
        ]


def lamp_label(supply: object, channel: object) -> str:
    return str(supply) if channel == 1 else f"{supply}:{channel}"


def iron_correction_t(calibration: MagnetometerCalibration) -> tuple[Array, Array]:
    """Offset and matrix for raw values in tesla. Raises ValueError."""
    ut_per_unit = table_ratio(calibration.unit, "uT") if calibration.unit else None
    if ut_per_unit is None:
        raise ValueError(
            f"is in {calibration.unit or 'no stated unit'}, but boards report a field; "
            "fit it again with --unit, or let the cage turn the field"
        )
    matrix = np.divide(calibration.matrix, ut_per_unit if calibration.field_ut else 1.0)
    return np.multiply(calibration.offset, ut_per_unit * 1e-6), matrix


def merge_calibrations(bench: dict[str, Any], context: Any) -> dict[str, Any]:
    """A bench's data with its calibrations read, and their values in place of its own."""
    try:
        named = Calibrations.model_validate(bench["calibrations"], context=context)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        raise error_at(("calibrations", *first["loc"]), message) from None
    merged = bench | {"calibrations": named}
    if named.magnetometer:
        try:
            iron_correction_t(named.magnetometer)
            given = bench["calibrations"]
            if isinstance(given, dict) and not _is_recorded(given["magnetometer"]):
                _check_possible(named.magnetometer)
        except ValueError as error:
            raise error_at(("calibrations", "magnetometer"), str(error)) from None
    if named.cage:
        if not isinstance(cage := bench.get("cage"), dict):
            raise error_at(("calibrations", "cage"), "needs a `cage` that names its coils; add one")
        merged["cage"] = _replace(("cage",), cage, _cage_values(named.cage, cage))
    if named.lamps:
        merged["lamps"] = _with_curves(bench.get("lamps"), named.lamps)
    return merged


def _is_recorded(given: object) -> bool:
    """A trace's copy of a file must open, whatever the run was given."""
    return isinstance(given, dict) and given.get("file") is not None


def _check_possible(calibration: MagnetometerCalibration) -> None:
    offset, matrix = np.array(calibration.offset), np.array(calibration.matrix)
    if problem := impossibility(
        offset, matrix, calibration.radius, calibration.unit, bool(calibration.field_ut)
    ):
        raise ValueError(f"is physically impossible: {problem}; run `hil calibrate magnetometer` again")


def _cage_values(calibration: CageCalibration, cage: dict[str, Any]) -> dict[str, Any]:
    """Each column follows its supply, in whichever order and sense the bench lists the coils now."""
    matrix, responses = np.array(calibration.matrix_ut_per_a), list(calibration.response or LINEAR)
    try:
        coils = TypeAdapter(Wiring).validate_python(cage.get("coils", Cage.model_fields["coils"].default))
    except ValidationError:
        coils = None  # the cage's own check says why
    if calibration.coils and coils:
        columns = {str(coil): place for place, coil in enumerate(calibration.coils)}
        if set(columns) != set(map(str, coils)):
            raise error_at(
                ("calibrations", "cage"),
                f"was made with coils on {'; '.join(columns)}, which are not this cage's; calibrate again",
            )
        order = [columns[str(coil)] for coil in coils]
        swapped = [
            coil.reversed != calibration.coils[place].reversed
            for coil, place in zip(coils, order, strict=True)
        ]
        matrix, responses = rewired(matrix, responses, order, swapped)
    values = {"matrix_ut_per_a": matrix.tolist(), "ambient_ut": list(calibration.ambient_ut)}
    if calibration.response or "response" in cage:  # a response belongs to its own matrix
        values["response"] = [response.model_dump(mode="json") for response in responses]
    return values if calibration.lag_s is None else values | {"lag_s": calibration.lag_s}


def rewired(
    matrix: Array, responses: Sequence[CoilResponse], order: Sequence[int], swapped: Sequence[bool]
) -> tuple[Array, list[CoilResponse]]:
    """The same cage with its coils listed in this order, and the leads of some of them then swapped."""
    picked = [(responses[place], swap) for place, swap in zip(order, swapped, strict=True)]
    factors = [-response.negative_gain if swap else 1.0 for response, swap in picked]
    return matrix[:, list(order)] * factors, [r.with_leads_swapped() if swap else r for r, swap in picked]


def _with_curves(given: object, curves: dict[str, LampCalibration]) -> list[Any]:
    lamps = list(given) if isinstance(given, list | tuple) else []
    places = {
        lamp_label(lamp.get("supply", Lamp.model_fields["supply"].default), lamp.get("channel", 1)): place
        for place, lamp in enumerate(lamps)
        if isinstance(lamp, dict)
    }
    for label, calibration in curves.items():
        if label not in places:
            remedy = suggest(label, places) if places else "add the lamp under `lamps`"
            raise error_at(("calibrations", "lamps", label), f"is no lamp's supply; {remedy}")
        place, curve = places[label], [list(point) for point in calibration.curve_a_w_m2]
        lamps[place] = _replace(("lamps", place), lamps[place], {"curve_a_w_m2": curve})
    return lamps


def _replace(key: Key, section: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    if lost := [name for name, value in values.items() if section.get(name, value) != value]:
        log.info("%s: its calibration file replaces %s", dotted(key), ", ".join(lost))
    return section | values
