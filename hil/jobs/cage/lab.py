"""The virtual lab of the cage job: the magnetic job's, with a plain board that lies still."""

from pydantic import ValidationError

from hil.bench.plan import board_name
from hil.config.bench import Bench
from hil.config.loading import restore_scenario
from hil.config.scenario import Scenario
from hil.config.validation import describe
from hil.errors import InputError
from hil.job_table import job_for
from hil.jobs.cage.polarity.stages import LinkAbilities
from hil.jobs.cage.schema import CageScenario
from hil.twins.lab import Lab
from hil.twins.timeline import Timeline


def make_lab(timeline: Timeline, scenario: CageScenario, bench: Bench) -> Lab:
    return job_for(twin_scenario(scenario, bench)).lab(timeline, bench)


def twin_scenario(scenario: CageScenario, bench: Bench) -> Scenario:
    control = {"board_owns": ["all"]} | scenario.twin_control
    if scenario.polarity and LinkAbilities.of(bench).law_mode is None:
        control["runs_on"] = "host"
    # Nothing says how strong a program's torquers are, so they get no limit, and a body to match.
    unclipped = scenario.polarity and bench.devices[board_name(bench)].program
    spacecraft = {
        "inertia_kg_m2": [1.0, 1.0, 1.0] if unclipped else [2.0e-3, 2.1e-3, 1.9e-3],
        "torquers": {"max_dipole_a_m2": 10_000 if unclipped else 0.5},
        "magnetometer": scenario.twin_magnetometer,
        "sun_sensors": {"noise": 0.002} if scenario.lamp_steps else None,
    }
    orbit = {
        "start": "2020-01-01T00:00:00Z",
        "elements": {"semi_major_axis_km": 7000, "inclination_deg": 90},
    }  # unused
    board = {
        "job": "magnetic",
        "duration_s": 1,
        "seed": scenario.seed,
        "orbit": orbit,
        "spacecraft": spacecraft,
        "control": control,
        "rules_version": scenario.rules_version,
    }
    try:
        return restore_scenario(board)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(describe(first), ".".join(["twin_control", *map(str, first["loc"][1:])])) from None
