"""The bundled scenarios give the metrics that they gave in the first release."""

import pytest

from tests.release.frozen import assert_same_metrics, frozen, hil

RUNS = frozen("bundled-runs.json")


@pytest.mark.parametrize(
    "line", [pytest.param(line, marks=[pytest.mark.long] if "--fast" in line else []) for line in RUNS]
)
def test_a_bundled_scenario_gives_the_same_metrics(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    as_then = " --set control.law=boundary-bias --duration 48" if "ets7-arm-move" in line else ""
    status, result = hil(f"{line}{as_then} --json")
    assert (status, result["error"]) == (RUNS[line]["status"], None)
    assert_same_metrics(result["metrics"], RUNS[line]["metrics"])
