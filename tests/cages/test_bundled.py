"""`pwm-cage` and `relay-cage`, from no calibration to a true field."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from hil.analysis.cage_fit import CageLog
from hil.analysis.response_fit import fit_cage_and_response
from hil.config.bench import Bench
from hil.config.loading import bundled, load_bench
from hil.errors import InputError
from hil.run.from_trace import report_trace
from tests.bench.lockstep import KeptBench
from tests.commissioning.conftest import hil  # noqa: F401


@pytest.mark.long
@pytest.mark.parametrize("name", ["pwm-cage", "relay-cage"])
def test_doctor_and_calibration_lead_to_a_true_field_in_a_tumble(name, hil):  # noqa: F811
    data = yaml.safe_load(bundled("bench")[name].read_text())
    for key in ("matrix_ut_per_a", "ambient_ut", "lag_s", "response"):
        data["cage"].pop(key, None)
    x, y, z = data["lab"]["coils"] = data["cage"]["coils"]
    data["cage"]["coils"] = [z, x | {"reversed": True}, y]
    Path("new.yaml").write_text(yaml.safe_dump(data))
    assert hil("doctor", "new.yaml", "--pulse", "--write", "lab.yaml", "--fast")[0] == 0

    status, cage = hil("calibrate", "cage", "--bench", "lab.yaml", "--fast")
    truth = load_bench(name).lab
    assert (status, cage["warnings"]) == (0, [])
    np.testing.assert_allclose(cage["matrix_ut_per_a"], truth.matrix_ut_per_a, atol=0.3)
    assert (cage["response"] is None) == (truth.response is None)
    for found, true in zip(cage["response"] or (), truth.response or (), strict=True):
        assert found["dead_band_a"] == pytest.approx(true.dead_band_a, abs=0.003)
        assert found["negative_gain"] == pytest.approx(true.negative_gain, abs=0.005)

    with Path("lab.yaml").open("a") as file:
        file.write(f"calibrations: {{cage: {cage['file']}}}\n")
    _, run = hil("run", "sprout-detumble", "--bench", "lab.yaml", "--fast", "--duration", 40)
    assert run["metrics"]["final_rate_deg_s"] > 9.5 and run["metrics"]["field_error_rms_ut"] <= 0.4
    assert hil("replay", run["trace"])[0] == 0
    print(name, cage["response"], cage["lag_s"], run["metrics"]["field_error_rms_ut"])


def test_without_its_response_the_dead_band_spoils_the_field():
    run = KeptBench("cage-rotate", "duration_s=4", "bench.cage.response=[{}, {}, {}]", bench="pwm-cage")
    assert run.run_to_end().metrics["field_error_rms_ut"] > 3


def test_a_report_made_later_also_says_that_nothing_confirmed_the_stop(hil):  # noqa: F811
    options = ("--bench", "relay-cage", "--fast", "--duration", 1, "--set", "bench.cage.reference=null")
    _, run = hil("run", "cage-rotate", *options)
    again = report_trace(Path(run["trace"]), Path("again"))
    assert {
        name: device.safe for name, device in again.devices.items() if name != "polarity"
    } == dict.fromkeys(("coil_x", "coil_y", "coil_z"), False)
    assert hil("replay", run["trace"])[0] == 0


def test_a_calibration_follows_its_coils_when_they_are_listed_otherwise():
    data = load_bench("pwm-cage").model_dump(mode="json", exclude_unset=True)
    data["cage"]["response"][0] = {"dead_band_a": [0.05, 0.1], "negative_gain": 0.8}
    file = {key: data["cage"][key] for key in ("coils", "matrix_ut_per_a", "ambient_ut", "lag_s", "response")}
    file |= {"created_utc": "", "origin": "twins", "source": "", "samples": 1, "residual_rms_ut": 0.0}
    x, y, z = data["cage"]["coils"]
    before = Bench.model_validate(data).cage
    data["cage"] = data["cage"] | {"coils": [y, x | {"reversed": True}, z]}
    after = Bench.model_validate(data | {"calibrations": {"cage": file}}).cage

    def field_ut(cage, set_a):
        return np.dot(
            cage.matrix_ut_per_a, [r.effective_a(a) for r, a in zip(cage.response, set_a, strict=True)]
        )

    for x_a in (-1.0, -0.07, 0.07, 1.0):
        np.testing.assert_allclose(field_ut(after, (0.5, -x_a, 0.2)), field_ut(before, (x_a, 0.5, 0.2)))


@pytest.mark.parametrize("seed", range(6))
def test_the_fit_finds_a_random_response_in_settled_readings_and_invents_none(seed):
    random = np.random.default_rng(seed)
    bands_a, gains = (
        random.uniform(0.02, 0.25, (3, 2)) * (seed > 1),
        1 + random.uniform(-0.2, 0.2, 3) * (seed > 1),
    )
    currents_a = random.uniform(-1, 1, (80, 3))
    flowing_a = np.where(
        currents_a > 0,
        np.clip(currents_a - bands_a[:, 0], 0, None),
        gains * np.clip(currents_a + bands_a[:, 1], None, 0),
    )
    fields_ut = (
        flowing_a @ (60 * np.eye(3) + random.normal(0, 2, (3, 3))) + 30 + random.normal(0, 0.2, (80, 3))
    )
    rows = np.arange(80.0)
    _, response = fit_cage_and_response(CageLog(rows, currents_a, True, rows, fields_ut, timed=False))
    if seed <= 1:
        assert response is None
    else:
        assert np.all(np.abs(response.values - np.c_[bands_a, gains]) < 4 * response.errors)
        assert response.errors.max() < 0.02


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["bench.cage.coils.0.channel=2"], "past the 1 outputs that coil_x maps"),
        (["bench.cage.coils.0.polarity.channel=4"], "past the 3 relays that polarity maps"),
        (["bench.cage.reference=coil_x"], "is no magnetometer"),
        (
            ["bench.devices.coil_x.port=/dev/one", "bench.devices.polarity.port=/dev/one"],
            "describe both in one",
        ),
    ],
)
def test_a_role_that_the_mapping_lacks_is_refused(overrides, words):
    with pytest.raises(InputError, match=words):
        load_bench("relay-cage", overrides)
