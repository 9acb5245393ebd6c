"""A scenario's settings as the parameters that go to the board, and those that the board keeps for itself."""

import math

from hil.errors import InputError
from hil.jobs.magnetic.laws import LAWS
from hil.jobs.magnetic.laws.law import MagneticLaw, ParameterForm, Parameters
from hil.jobs.magnetic.schema import MagneticScenario
from hil_drivers.settings import suggest
from hil_drivers.signals import Uplink

TLE_LINES = ("tle_line_1", "tle_line_2")
_OTHER_NAMES = {"bdot_gain": "gain"} | dict.fromkeys(TLE_LINES, "tle")
_BY_NUMBER = {law.link_number: law for law in LAWS.values() if law.link_number is not None}
_COMMON_FORMS = {
    "law": ParameterForm(0, max(_BY_NUMBER), whole=True),
    "bdot_gain": ParameterForm(-1e16, 1e16),
    "rate_hz": ParameterForm(0.01, 1e4),
    "max_dipole": ParameterForm(0, 1e5, (3,)),
}
PARAMETER_FORMS = _COMMON_FORMS | {"torquer_duty": ParameterForm(1e-3, 1)}
for _law in LAWS.values():
    for _forms in (_law.forms, *_law.optional_forms):
        PARAMETER_FORMS |= _forms


def flight_parameters(scenario: MagneticScenario) -> dict[str, tuple[float, ...]]:
    """As the board believes them. Of a user's law, only the cycle and the torquers' limits are sent."""
    scenario = scenario.as_believed()
    control, law = scenario.control, scenario.control.flown_law
    parameters: dict[str, tuple[float, ...]] = {}
    if law.link_number is not None:
        parameters = {"law": (law.link_number,), "bdot_gain": (control.gain,)}
    parameters |= {"rate_hz": (control.rate_hz,), "max_dipole": scenario.spacecraft.torquers.max_dipole_a_m2}
    if control.torquer_duty < 1:
        parameters["torquer_duty"] = (control.torquer_duty,)
    return {
        name: tuple(map(float, values)) for name, values in {**parameters, **law.parameters(scenario)}.items()
    }


def check_parameter(name: str, values: tuple[float, ...]) -> None:
    """Raises ValueError unless the board can take this one parameter."""
    form = PARAMETER_FORMS.get(name)
    if form is None:
        raise ValueError(f"the board has no parameter {name!r}")
    if len(values) not in form.lengths:
        allowed = " or ".join(map(str, form.lengths))
        raise ValueError(f"parameter {name} holds {len(values)} numbers, and must hold {allowed}")
    for value in values:
        if not form.least <= value <= form.most or (form.whole and value != int(value)):
            kind = "whole numbers" if form.whole else "numbers"
            raise ValueError(
                f"parameter {name} holds {value}; it takes {kind} from {form.least} to {form.most}"
            )
    size = form.unit_length
    if size and any(abs(math.hypot(*values[i : i + size]) - 1) > 1e-4 for i in range(0, len(values), size)):
        raise ValueError(f"parameter {name} is not of unit length")


def law_of(parameters: Parameters) -> MagneticLaw:
    """Raises ValueError unless the set is sound, and complete for its law."""
    for name, values in parameters.items():
        check_parameter(name, values)
    law = _BY_NUMBER[int(parameters.get("law", (0,))[0])]
    optional = [name for group in law.optional_forms if parameters.keys() & group.keys() for name in group]
    if missing := [name for name in (*_COMMON_FORMS, *law.forms, *optional) if name not in parameters]:
        raise ValueError(f"parameters are missing: {', '.join(missing)}")
    return law


def board_settings(scenario: MagneticScenario) -> Uplink:
    lines = (scenario.control.flown_law.follows_orbit and scenario.as_believed().orbit.lines) or ()
    return Uplink(flight_parameters(scenario), dict(zip(TLE_LINES, lines, strict=False)))


def board_owns(scenario: MagneticScenario, setting: str) -> bool:
    known = ["all", *PARAMETER_FORMS, *TLE_LINES, *dict.fromkeys(_OTHER_NAMES.values())]
    owned = scenario.control.board_owns
    for name in owned:
        if name not in known:
            raise InputError(
                f"{name!r} is no setting of a board; {suggest(name, known)}", "control.board_owns"
            )
    return "all" in owned or setting in owned or _OTHER_NAMES.get(setting) in owned


def first_rules_parameters(scenario: MagneticScenario) -> dict[str, tuple[float, ...]]:
    """Parameters that make our flight software fly as the first release's did. They are never uplinked."""
    return {"max_slew": (math.inf,)} if scenario.rules_version == 1 else {}
