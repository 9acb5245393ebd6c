"""What can be named without writing a file, each with a line about it."""

from collections.abc import Callable

from hil.config.loading import FileRole, bundled
from hil.readers.document import read_document
from hil_drivers.registry import describe_driver, driver_names

LAWS = {
    "bdot": "magnetic: detumble against the field's rate of change",
    "cross-product": "magnetic: detumble, find the attitude, then point",
    "pinv": "cmg: pseudo-inverse, fixed skew",
    "gsr": "cmg: generalised singularity-robust inverse, fixed skew",
    "as-gsr": "cmg: gsr with skew as a fifth freedom",
    "as-gsr-lg": "cmg: as-gsr with null motion that brings skew home",
    "as-gsr-scheduled": "cmg: as-gsr-lg with skew fading near its stops",
    "mpc": "cmg: looks ahead at the impassable surface, fixed skew",
    "heuristic": "cmg: a law for each of four regions of momentum",
    "as-predictive": "cmg: plans skew, gimbal path and slew profile together",
    "pd": "arm: holds the attitude at zero",
    "boundary-bias": "arm: aims near the boundary while the arm moves",
    "boundary-online": "arm: feeds the arm's momentum forward, and slows it near the boundary",
}


def _files(kind: FileRole) -> dict[str, str]:
    return {
        name: str(read_document(path).data.get("description", "")) for name, path in bundled(kind).items()
    }


CATALOGUE: dict[str, Callable[[], dict[str, str]]] = {
    "scenarios": lambda: _files("scenario"),
    "benches": lambda: _files("bench"),
    "campaigns": lambda: _files("campaign"),
    "laws": lambda: LAWS,
    "drivers": lambda: {name: describe_driver(name) for name in driver_names()},
}
