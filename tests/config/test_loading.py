import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.config.bench import Bench
from hil.config.loading import bundled, load_bench, load_scenario, restore_scenario
from hil.errors import InputError
from hil.readers.document import read_document, write_yaml

DEMO = bundled("scenario")["demo"].read_text(encoding="utf-8")
VIRTUAL = bundled("bench")["virtual"].read_text(encoding="utf-8")


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "mine.yaml"
    path.write_bytes(text.encode(encoding, "replace"))
    return path


def refusal(load, *arguments):
    with pytest.raises(InputError) as caught:
        load(*arguments)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("name", bundled("scenario"))
def test_a_bundled_scenario_survives_being_stored(name):
    scenario = load_scenario(name)
    assert restore_scenario(scenario.model_dump(mode="json")) == scenario


@pytest.mark.parametrize("name", bundled("bench"))
def test_a_bundled_bench_survives_being_stored(name):
    stored = load_bench(name).model_dump(mode="json")
    assert Bench.model_validate(stored).model_dump(mode="json") == stored


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("  gain: 1.5e+5", "  gian: 1.5e+5", "control.gian is not a known key; did you mean gain?"),
        ("initial_rate_deg_s", "initial_rate_rad_s", "did you mean initial_rate_deg_s?"),
        ("max_dipole_a_m2: 0.5", "max_dipole_a_m2: -0.5", "must be at least 0"),
        ("duration_s: 30", "duration_s: 30 s", "the unit is the one in the key's name"),
        ("duration_s: 30", "duration_s: 30,5", "decimal point"),
        ("duration_s: 30", "duration_s: true", "must be a number"),
        ("duration_s: 30", "duration_s: 1e999", "finite"),
        ("unit: deg/s", "unit: rad/s", "is measured in deg/s"),
        ("name: final_rate_deg_s", "name: final_rate", "did you mean final_rate_deg_s?"),
        ("law: bdot", "law: b-dot", "did you mean bdot?"),
        ("[2.0e-3, 2.1e-3, 1.9e-3]", "[2.0e-3, 2.1e-3, 9e-3]", "which no body has"),
        ("[6.0, 7.85, 1.55]", "[6.0, 7.85]", "too few items"),
        ("version: 1", "version: 2", "upgrade adcs-hil"),
        ("job: magnetic", "job: magnetc", "did you mean magnetic?"),
        ("  law: bdot", "\tlaw: bdot", "use spaces, not tabs"),
        ("  law: bdot", "  law: !!python/name:os.system", "remove it"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_remedy(tmp_path, old, new, expected):
    line = DEMO[: DEMO.index(old)].count("\n") + 1
    message = refusal(load_scenario, str(saved(tmp_path, DEMO.replace(old, new, 1))))
    assert f"mine.yaml:{line}: " in message and expected in message


def test_a_key_given_twice_names_both_lines(tmp_path):
    path = saved(tmp_path, "seed: 1\nduration_s: 5\nseed: 2\n")
    assert refusal(load_scenario, str(path)) == f"{path}:3: seed was already given at {path}:1; keep one"


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("bench.devices.coil_x.driver=kepko", "no driver 'kepko'"),
        ("bench.devices.coil_x.max_curent_a=1", "did you mean max_current_a?"),
        ("bench.devices.coil_x={port: twin}", "devices.coil_x.driver is missing"),
        ("bench.devices.host={driver: hmr2300, port: twin}", "one of the bench's own processes"),
        ("bench.cage.coils=[coil_x, coil_y, coil_y]", "already feeds another load"),
        ("bench.cage.coils=[coil_x, coil_y, board]", "is no supply"),
        ("bench.cage.reference=magnetometer", "did you mean reference_magnetometer?"),
        ("bench.cage.matrix_ut_per_a=[70, 70, 0]", "cannot be inverted"),
        ("bench.cage.reference_position_m=[200, 0, 0]", "in metres"),
        ("bench.lamps.3.supply=lamp", "pick an item from 0 to 0"),
        ("bench.version.minor=1", "single value"),
        ("bench.cage", "dotted.key=value"),
    ],
)
def test_a_bad_override_is_blamed_on_the_command_line(override, expected):
    message = refusal(load_bench, "virtual", [override])
    assert message.startswith(f"--set {override}: ") and expected in message


def test_two_devices_cannot_share_a_port_by_two_names(tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "tty")
    ports = [f"bench.devices.coil_x.port={tmp_path / 'tty'}", f"bench.devices.lamp.port={tmp_path / 'alias'}"]
    assert "also the port of coil_x" in refusal(load_bench, "virtual", ports)


def test_overrides_go_to_their_own_file():
    overrides = ["control.gain=-1e5", "bench.guard.field_check=off", "requirements.0.limit=3"]
    scenario = load_scenario("demo", overrides)
    assert (scenario.control.gain, scenario.requirements[0].limit) == (-1e5, 3)
    assert load_bench("virtual", overrides).guard.field_check is False


def test_an_orbit_on_the_command_line_replaces_the_files():
    elements = "{semi_major_axis_km: 7000, eccentricity: 0, inclination_deg: 51}"
    assert load_scenario("demo", [f"orbit.elements={elements}"]).orbit.lines is None


def test_the_wrong_kind_of_file_and_a_wrong_name_are_explained():
    assert "give it to --bench" in refusal(load_scenario, str(bundled("bench")["virtual"]))
    assert "is a scenario" in refusal(load_bench, str(bundled("scenario")["demo"]))
    assert "did you mean sprout-detumble?" in refusal(load_scenario, "sprout_detumble")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "cp932"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = VIRTUAL.replace("\n  ", "\n\u00a0\u00a0" if encoding != "cp932" else "\n  ").replace("\n", "\r\n")
    assert load_bench(str(saved(tmp_path, text, encoding))) == load_bench("virtual")


def test_scalars_mean_what_people_mean(tmp_path):
    data = read_document(saved(tmp_path, "a: [1e5, 010, 1:30, no, 2015-03-27, '7', 0x1F, 115_200, ~]")).data
    assert data == {"a": [1e5, 10, "1:30", "no", "2015-03-27", "7", 31, 115200, None]}


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    "text",
    [BOMB, "a: &a [*a]", "a: &a {<<: *a}", "a: " + "[" * 100_000, "a: " + "x" * 2_000_000],
    ids=["aliases", "a list in itself", "a merge of itself", "depth", "size"],
)
def test_a_file_past_the_limits_is_refused(tmp_path, text):
    assert "mine.yaml" in refusal(read_document, saved(tmp_path, text))


numbers = st.integers(-(2**63), 2**63) | st.floats(allow_nan=False, allow_infinity=False)
texts = st.text(st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="\u00a0"))
lookalikes = st.sampled_from(["1e5", "true", "0x10", "", "null", "1_000"])
values = st.recursive(
    st.none() | st.booleans() | numbers | texts | lookalikes,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab", min_size=1), inner, max_size=3),
    max_leaves=8,
)


@given(values)
def test_what_is_written_reads_back(tmp_path_factory, value):
    path = saved(tmp_path_factory.getbasetemp(), write_yaml({"key": value}))
    assert read_document(path).data == {"key": value}


@given(st.integers(0, len(DEMO)), st.integers(0, 30), st.text(max_size=8))
def test_a_mangled_scenario_loads_or_is_refused_in_words(tmp_path_factory, start, length, inserted):
    path = saved(tmp_path_factory.getbasetemp(), DEMO[:start] + inserted + DEMO[start + length :])
    try:
        assert load_scenario(str(path)).ticks >= 1
    except InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("[6.0, 7.85, 1.55]", "[6,5, 7]", "6,5 may be one number or two; write 6.5"),
        ("limit: 2.0}", "limit: 2,5}", "2,5 may be one number or two"),
        ("limit: 2.0}", "limit:2.0}", "needs a space after its colon"),
        ("duration_s: 30", "duration_s:30", "a space after the colon"),
        ("duration_s: 30", 'duration_s: "30"', "must be a number, without quotes"),
        ("version: 1", "version: '1'", "must be 1, without quotes"),
        ("duration_s: 30", "Duration_S: 30", "did you mean duration_s?"),
        ('unit: "%"', "unit: %", "in quotes"),
        ("name: demo", r'name: "C:\Users"', "single quotes"),
        ("noise_ut: 0.05", "bias_ut: [1e300, 0, 0]", "at most 10000"),
        ("noise_ut: 0.05", "torquer_coupling_ut_per_a_m2: [1e300, 0, 0]", "check its unit"),
        ("control:", "---\ncontrol:", "one document"),
    ],
)
def test_a_slip_is_named(tmp_path, old, new, expected):
    test_a_mistake_is_named_with_its_line_and_remedy(tmp_path, old, new, expected)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("law: bdot", "law: \u201cbdot\u201d"),
        ("2.0e-3", "2.0e\u22123"),
        ("[6.0, 7.85, 1.55]", "[6.0,7.85,1.55]"),
        ("version: 1", "---\nversion: 1"),
        ("control:", "faults:\n#  - {kind: dead}\ndisturbances:\ncontrol:"),
    ],
)
def test_another_spelling_gives_the_same_scenario(tmp_path, old, new):
    assert load_scenario(str(saved(tmp_path, DEMO.replace(old, new, 1)))) == load_scenario("demo")


def test_any_description_can_be_stored():
    assert load_scenario("demo", ["description="]).description == ""
    assert load_scenario("demo", [r'description="\ud83d\ude80 \ud800"']).description == "\U0001f680 \ufffd"


@pytest.mark.parametrize(
    ("name", "words"), [("", "is empty"), ("x" * 300 + ".yaml", "cannot be read"), ("demo", "not a bench")]
)
def test_a_name_that_is_no_bench_is_refused(name, words):
    assert words in refusal(load_bench, name)
