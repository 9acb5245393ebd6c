import os
import subprocess
import sys

import jsonschema
import numpy as np
import pytest

import hil as package
from hil.config.catalogue import CATALOGUE
from hil.config.loading import bundled, bundled_folder
from hil.config.schemas import json_schema
from hil.readers.document import read_document
from tests.command import hil, hil_json

EXAMPLES = bundled_folder().parent / "examples"


def test_what_init_writes_passes_its_own_tests_and_is_never_overwritten(tmp_path):
    assert hil("init", tmp_path).returncode == 0
    tested = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "6 passed" in tested.stdout and "not yours" not in tested.stdout, tested.stdout
    (tmp_path / "scenario.yaml").write_text("mine")
    (tmp_path / "bench.yaml").unlink()
    assert hil("init", tmp_path).returncode == 2
    assert (tmp_path / "scenario.yaml").read_text() == "mine" and not (tmp_path / "bench.yaml").exists()


def test_everything_listed_is_described_and_every_law_is_listed():
    status, listed = hil_json("list")
    assert status == 0 and listed.keys() == CATALOGUE.keys()
    assert [
        name for entries in listed.values() for name, description in entries.items() if not description
    ] == []
    laws = CATALOGUE["laws"]()
    assert laws["pd"] == "arm: holds the attitude at zero"
    assert laws.keys() >= {"bdot", "cross-product", "pinv", "as-predictive", "boundary-online"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("detumble",), None),
        (("demo", "--bench", "virtual"), None),
        (("virtual", "--set", "bench.cage.lag=1"), "did you mean lag_s?"),
        (("demo", "--set", "orbit.start=2031-01-01"), "2030"),
        (("virtual", "--set", "guard.stale_s=2"), "--set bench.guard.stale_s=2"),
        (("demo", "--set", "bench.guard.stale_s=2"), "add --bench"),
    ],
)
def test_check(tmp_path, arguments, words):
    status, result = hil_json("check", *arguments, cwd=tmp_path)
    assert (
        (status, result["error"]) == (0, None) if words is None else status == 2 and words in result["error"]
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["scenario", "bench", "campaign"])
def test_the_schemas_take_our_own_files_and_refuse_a_wrong_key(kind):
    validator = jsonschema.Draft202012Validator(json_schema(kind))
    validator.check_schema(validator.schema)
    extra = {"scenario": [EXAMPLES / "own-law.yaml"], "bench": EXAMPLES.glob("boards/*.yaml")}.get(kind, [])
    for path in (*bundled(kind).values(), *extra, *bundled_folder().glob(f"starter/{kind}.yaml")):
        data = read_document(path).data
        assert [error.message for error in validator.iter_errors(data)] == [], path
        assert not validator.is_valid(data | {"colour": 1})
        for device in data.get("devices", {}).values():
            assert not validator.is_valid(data | {"devices": {"one": device | {"colour": 1}}})


def test_the_shell_completes_commands():
    asking = {"_HIL_COMPLETE": "complete_bash", "COMP_WORDS": "hil si", "COMP_CWORD": "1"}
    done = subprocess.run(
        [sys.executable, "-m", "hil"], env=os.environ | asking, capture_output=True, text=True
    )
    assert done.stdout.split() == ["sim"]


@pytest.mark.parametrize("mode", ["sim", "fast"])
def test_a_notebook_gets_arrays(tmp_path, mode):
    changes = {
        "duration_s": 3,
        "spacecraft.initial_rate_deg_s": np.array([0.0, 5.0, 0.0]),
        "control.gain": 1e-05,
    }
    run = package.run_scenario("demo", mode=mode, set=changes, out=tmp_path)
    time_s, rate_rad_s = run.signal("host.spacecraft_state.rate_rad_s")
    assert run.verdict == "fail" and (time_s[0], time_s[-1]) == pytest.approx((0, 3))
    assert np.degrees(rate_rad_s) == pytest.approx(np.tile([0, 5, 0], (len(time_s), 1)), abs=1e-6)
    with pytest.raises(package.InputError, match="did you mean gain"):
        package.run_scenario("demo", mode=mode, set={"control.gian": 1}, out=tmp_path)
