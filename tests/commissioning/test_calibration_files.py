import pytest

from hil.config.bench import Bench
from hil.config.loading import bundled, load_bench
from hil.errors import InputError

# As the first version wrote it. It must open for ever.
CAGE = """\
version: 1
kind: cage
created_utc: '2026-01-05T10:00:00+00:00'
origin: hardware
source: runs/sweep/trace.mcap
samples: 795
left_out: {outliers: 5}
warnings: []
coils: [supply_3, {supply: supply_1, reversed: true}, supply_2]
matrix_ut_per_a: [[70, 1, 2], [3, 71, 4], [5, 6, 72]]
ambient_ut: [17, 6, -45]
lag_s: 0.1
residual_rms_ut: 0.1
"""


def bench_naming(folder, text, key="cage"):
    (folder / "made.yaml").write_text(text)
    bench = bundled("bench")["virtual-miswired"].read_text(encoding="utf-8")
    (folder / "bench.yaml").write_text(f"{bench}calibrations: {{{key}: made.yaml}}\n", encoding="utf-8")
    return load_bench(str(folder / "bench.yaml"))


def test_each_column_follows_its_supply_and_the_dump_needs_no_file(tmp_path):
    bench = bench_naming(tmp_path, CAGE)
    assert bench.cage.matrix_ut_per_a == ((-1, 2, 70), (-71, 4, 3), (-6, 72, 5))
    (tmp_path / "made.yaml").unlink()
    assert (
        Bench.model_validate(bench.model_dump(mode="json")).cage.matrix_ut_per_a == bench.cage.matrix_ut_per_a
    )


def test_an_uncalibrated_cage_stays_so_when_stored():
    assert not Bench.model_validate(load_bench("virtual-miswired").model_dump(mode="json")).cage.calibrated


@pytest.mark.parametrize(
    ("old", "new", "key", "expected"),
    [
        ("version: 1", "version: 2", "cage", "upgrade adcs-hil"),
        ("supply_2", "other", "cage", "are not this cage's"),
        ("[5, 6, 72]", "[3, 71, 4]", "cage", "made.yaml:10: matrix_ut_per_a cannot be inverted"),
        ("", "", "magnetometer", "is no magnetometer calibration"),
        ("", "", "cages", "did you mean cage?"),
    ],
)
def test_a_file_that_does_not_suit_is_refused_at_its_line(tmp_path, old, new, key, expected):
    with pytest.raises(InputError, match=r"bench\.yaml:\d+: calibrations\.") as caught:
        bench_naming(tmp_path, CAGE.replace(old, new), key)
    assert expected in str(caught.value)


MAGNETOMETER = """\
kind: magnetometer
created_utc: '2026-01-05T10:00:00+00:00'
origin: imported
source: flight.csv
samples: 500
unit: ut
offset: [12, -7, 30]
matrix: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
radius: 45
raw_spread_percent: 20
spread_percent: 0.1
coverage_percent: 90
"""


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("-7", "6020", "6,020 µT"),
        ("45", "300", "300 µT"),
        ("0, 1]]", "0, -1]]", "mirrors"),
        ("[[1", "[[9", "stretches"),
    ],
)
def test_an_impossible_magnetometer_is_refused_but_a_trace_that_holds_one_opens(tmp_path, old, new, expected):
    dump = bench_naming(tmp_path, MAGNETOMETER, "magnetometer").model_dump(mode="json")
    with pytest.raises(InputError, match=f"physically impossible.*{expected}"):
        bench_naming(tmp_path, MAGNETOMETER.replace(old, new), "magnetometer")
    dump["calibrations"]["magnetometer"]["offset"][1] = 6020
    assert Bench.model_validate(dump).calibrations.magnetometer.offset[1] == 6020


def test_a_calibration_with_no_lag_leaves_the_benchs_own(tmp_path):
    (tmp_path / "made.yaml").write_text(CAGE.replace("lag_s: 0.1", "lag_s: null"))
    settings = [f"bench.calibrations.cage={tmp_path / 'made.yaml'}", "bench.cage.lag_s=0.25"]
    assert load_bench("virtual-miswired", settings).cage.lag_s == 0.25
