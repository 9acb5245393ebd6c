import subprocess
import sys
import typing

import pytest
from pydantic import ValidationError

from hil.config.scenario import Scenario
from hil.jobs.cmg.schema import CmgScenario
from hil_drivers.settings import Settings
from tests.jobs.cmg.scenarios import ROOT, scenario

ABOUT_Z = {"axis": [0, 0, 1], "angle_deg": 10}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cmg__skew__home_deg": 90}, "between 0° and 90°"),
        ({"cmg__skew__home_deg": -5}, "between 0° and 90°"),
        ({"cmg__skew__travel_deg": [0, 80]}, "between 0° and 90°"),
        ({"cmg__skew__travel_deg": [70, 20]}, "is empty"),
        ({"cmg__skew": {"travel_deg": [10, 50]}}, "outside travel_deg"),
        ({"cmg__gimbal__travel_deg": [0, 90]}, "no room either side"),
        ({"cmg__gimbal__travel_deg": [-0.4, 90]}, "leaves the gimbals no room"),
        ({"cmg__gimbal__max_rate_rad_s": 0}, "greater than 0"),
        ({"cmg__wheel__speed_rpm": 6000}, "never reach"),
        ({"host__rate_hz": 2}, "too high to settle"),
        ({"control__law": "as_gsr"}, "did you mean as-gsr"),
        ({"control__law": "laws.py"}, "file.py:Class"),
        ({"targets": []}, "at least 1"),
        ({"targets": [ABOUT_Z, ABOUT_Z]}, "later start_s"),
        ({"targets": [ABOUT_Z | {"axis": [0, 0, 0]}]}, "no direction"),
        ({"platform__air_bearing__tilt_stop": {"angle_deg": 30}}, "tilts the platform by 180°"),
    ],
)
def test_a_rig_that_cannot_slew_is_refused_with_the_cause(changes, message):
    with pytest.raises(ValidationError, match=message):
        scenario("cmg-slew-x", **changes)


def test_a_laws_path_is_stored_absolute_and_survives_saving(tmp_path):
    chosen = scenario("cmg-tilt-limited", folder=tmp_path, control__law="laws/mine.py:Mine")
    assert chosen.control.law == f"{tmp_path.resolve()}/laws/mine.py:Mine"
    assert CmgScenario.model_validate(chosen.model_dump(mode="json"), context={"folder": ROOT}) == chosen


def test_settings_and_state_need_no_numba():
    code = "import sys, hil.jobs.cmg.schema, hil.jobs.cmg.messages; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def leaf_keys(model):
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *typing.get_args(field.annotation))
        sections = [kind for kind in kinds if hasattr(kind, "model_fields") and issubclass(kind, Settings)]
        if not (model is CmgScenario and name in Scenario.model_fields):
            yield from leaf_keys(sections[0]) if sections else [name]


def test_every_key_and_metric_is_documented():
    docs = "".join(
        (ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("cmg.md", "steering-laws.md")
    )
    names = {*leaf_keys(CmgScenario), *CmgScenario.metric_units} - set(Scenario.metric_units)
    assert [name for name in names if f"{name}`" not in docs] == []
