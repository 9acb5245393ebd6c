import re

import pytest
from pydantic import ValidationError

from hil.config.scenario import Scenario
from hil.jobs.magnetic.metrics import MetricsRecorder
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.uplink import PARAMETER_FORMS
from tests.jobs.magnetic.scenarios import FOLDER, WHEELS, scenario


@pytest.mark.parametrize("name", ["demo", "sprout-detumble", "sprout-pointing"])
def test_bundled_scenarios_survive_saving_and_require_known_metrics(name):
    flown = scenario(name)
    assert MagneticScenario.model_validate(flown.model_dump(mode="json")) == flown
    assert all(flown.metric_units[need.name] == need.unit for need in flown.requirements)
    assert MetricsRecorder(flown).result().keys() <= flown.metric_units.keys()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spacecraft__sun_sensors": None}, "needs the sun"),
        ({"spacecraft__wheels": WHEELS | {"read_as": "speed"}}, "inertia_kg_m2"),
        ({"spacecraft__wheels": WHEELS | {"axes": [[1, 0, 0]] * 9}}, "at most 8"),
        ({"spacecraft__wheels": WHEELS | {"initial_momentum_n_m_s": [1e-3]}}, "one for each wheel"),
        ({"faults": [{"kind": "dead", "target": "wheel_1"}]}, "not fitted"),
        ({"spacecraft__wheels": WHEELS, "faults": [{"kind": "dead", "target": "wheel_4"}]}, "none of the 3"),
        ({"control__commands": [{"mode": "idle", "send": "go"}]}, "either"),
        ({"control__law_settings": {"gain": 1}}, "law of your own"),
        ({"control__believed": {"spacecraft": {"inertia": 1}}}, "believed.spacecraft.inertia"),
        ({"control__believed": {"seed": 1}}, "wrong about"),
        ({"disturbances__box": None}, "no shape"),
        ({"disturbances__drag": "maybe"}, "boolean"),
        ({"disturbances__box__specular_reflectance": 0.9}, "more light"),
        ({"spacecraft__inertia_kg_m2": [1e-9, 1e-9, 1e-9]}, "check the units"),
        ({"spacecraft__torquers__max_dipole_a_m2": -1}, "greater than or equal to 0"),
        ({"spacecraft__torquers__max_dipole_a_m2": True}, "max_dipole_a_m2"),
        ({"spacecraft__wheels": WHEELS | {"initial_momentum_n_m_s": [0, -1, 0]}}, "beyond"),
        ({"spacecraft__wheels": WHEELS | {"max_momentum_n_m_s": 100}}, "check the units"),
        ({"spacecraft__sun_sensors__normals": [[0, 0, 0]]}, "no direction"),
        ({"control__mode_rule": {"point_below_deg_s": 5}}, "chatter"),
        ({"control__commands": [{"at_s": 5, "mode": "idle"}, {"at_s": 1, "mode": "auto"}]}, "out of order"),
        ({"control__torquer_duty": 0}, "torquer_duty"),
    ],
)
def test_settings_that_cannot_fly_are_refused_with_the_cause(changes, message):
    with pytest.raises(ValidationError, match=message):
        scenario("sprout-pointing", **changes)


def test_the_manual_names_every_key_metric_and_parameter():
    docs = FOLDER.parents[1] / "docs"
    text = "".join(
        (docs / name).read_text(encoding="utf-8")
        for name in ("spacecraft.md", "flight-software.md", "faults.md", "boundary.md", "own-flight-code.md")
    )
    groups = MagneticScenario.model_json_schema()["$defs"]
    elsewhere = {"HostSettings", "Requirement", "OrbitSettings", "Elements", "Ephemeris"}
    keys = {
        key for name, group in groups.items() if name not in elsewhere for key in group.get("properties", ())
    }
    metrics = MagneticScenario.metric_units.keys() - Scenario.metric_units.keys()
    assert (keys | metrics | PARAMETER_FORMS.keys()) - set(re.findall(r"\w+", text)) == set()
