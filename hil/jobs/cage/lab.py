"""The virtual lab of the cage job: the magnetic job's, with a plain board that lies still."""

from hil.config.bench import Bench
from hil.config.loading import restore_scenario
from hil.job_table import job_for
from hil.jobs.cage.schema import CageScenario
from hil.twins.lab import Lab
from hil.twins.timeline import Timeline


def make_lab(timeline: Timeline, scenario: CageScenario, bench: Bench) -> Lab:
    spacecraft = {
        "inertia_kg_m2": [2.0e-3, 2.1e-3, 1.9e-3],
        "torquers": {"max_dipole_a_m2": 0.5},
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
    }
    return job_for(restore_scenario(board | {"rules_version": scenario.rules_version})).lab(timeline, bench)
