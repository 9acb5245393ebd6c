"""Which of a scenario's settings go to the board, and which the board keeps for itself."""

from hil.errors import InputError
from hil.jobs.magnetic.flight_parameters import flight_parameters
from hil.jobs.magnetic.laws.parameters import PARAMETER_LENGTHS
from hil.jobs.magnetic.schema import MagneticScenario
from hil_drivers.settings import suggest
from hil_drivers.signals import Uplink

TLE_LINES = ("tle_line_1", "tle_line_2")
_OTHER_NAMES = {"bdot_gain": "gain"} | dict.fromkeys(TLE_LINES, "tle")


def board_settings(scenario: MagneticScenario) -> Uplink:
    lines = (scenario.orbit.lines or ("", "")) if scenario.control.law != "bdot" else ()
    return Uplink(flight_parameters(scenario), dict(zip(TLE_LINES, lines, strict=False)))


def board_owns(scenario: MagneticScenario, setting: str) -> bool:
    known = ["all", *PARAMETER_LENGTHS, *TLE_LINES, *dict.fromkeys(_OTHER_NAMES.values())]
    owned = scenario.control.board_owns
    for name in owned:
        if name not in known:
            raise InputError(
                f"{name!r} is no setting of a board; {suggest(name, known)}", "control.board_owns"
            )
    return "all" in owned or setting in owned or _OTHER_NAMES.get(setting) in owned
