"""Drives as their EDS and DCF files describe them."""

import contextlib
import io
import json

import pytest
from canopen.objectdictionary.eds import import_eds
from hypothesis import given, settings
from hypothesis import strategies as st

import hil
from hil.bench.drives import left_open_by_files
from hil.config.loading import load_bench
from hil.replay.bench import replay
from hil_drivers.can.cia402.eds_file import read_data_sheet
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.state import DriverState
from tests.drivers.can.data_sheets import READ_ONLY, SHAPES, write_eds
from tests.drivers.can.rig import CIA402, Rig, bus_of
from tests.drivers.can.test_settings import refusal

HOMING = {"homing": {"method": 17}}
# The mode that each must run in, and its unit of speed in rpm.
VENDORS = {
    "canopen_e35.eds": (9, 60 / 4096),
    "faulhaber_mcdc.eds": (3, 1),
    "maxon_epos2.eds": (3, 1),
    "maxon_epos4.dcf": (9, 1),
}


def drives_well(eds, **more):
    rig = Rig(bus_of({"a": CIA402 | HOMING | {"eds": eds} | more})).start().run_at_half_speed()
    shaft, state = rig.shafts["a"], rig.axes["a"]
    assert rig.driver.fault is None
    assert (shaft.speed_rad_s(), state.speed_rad_s) == pytest.approx((0.5, 0.5), rel=0.005)
    age_s = (rig.timeline.now_ns - state.time_ns) / 1e9
    assert age_s < 0.02 and state.position_rad == pytest.approx(shaft.position_rad() - 0.5 * age_s, abs=1e-3)
    rig.stop()
    assert (rig.driver.state, rig.twin.outputs_on) == (DriverState.SAFE, False)
    return rig.twin.drives["a"].dictionary.variables


@pytest.mark.parametrize("name", VENDORS)
def test_each_vendors_drive_homes_turns_and_stops(shared_data, name):
    mode, unit_rpm = VENDORS[name]
    variables = drives_well(str(shared_data / name))
    assert variables[0x6060, 0].value == mode
    assert variables[0x60FF, 0].value == round(0.5 * 50 * 9.549297 / unit_rpm)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_of_drive_homes_turns_and_stops(tmp_path, shape):
    variables = drives_well(write_eds(tmp_path, SHAPES[shape]))
    assert variables[0x6060, 0].value == (9 if shape == "no list of modes" else 3)
    if shape != "ramps that are not set":
        assert variables[0x6083, 0].value == (400000 if shape == "a ramp in the RPDO" else 2000)


def test_a_ramp_with_a_unit_is_made_fast_unless_the_bench_sets_it(tmp_path):
    eds = write_eds(tmp_path, {"60AA": {"DataType": 7, "DefaultValue": "0xB55700"}})
    assert drives_well(eds)[0x6084, 0].value == 20 * 32595
    rig = Rig(bus_of({"a": CIA402 | {"eds": eds, "profile_ramp": 3000}})).start().run_at_half_speed(0.5)
    assert rig.shafts["a"].speed_rad_s() == pytest.approx(0.5 * 3000 / 32595, rel=0.05)


def test_with_no_file_a_drive_that_lacks_the_cyclic_mode_gets_the_profile():
    rig = Rig(bus_of({"a": CIA402}))
    variables = rig.twin.drives["a"].dictionary.variables
    variables[0x6502, 0].value, variables[0x6060, 0].allowed = 0x25, (0, 3, 6)
    assert rig.start().run_at_half_speed().shafts["a"].speed_rad_s() == pytest.approx(0.5, rel=1e-3)


def test_a_drive_that_is_polled_is_missed_when_it_falls_silent(tmp_path):
    rig = Rig(bus_of({"a": CIA402 | {"eds": write_eds(tmp_path, SHAPES["no PDOs"])}})).start()
    rig.twin.drives["a"].station.silent = True
    assert "feedback" in str(rig.run_at_half_speed(0.4).driver.fault)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ((0x1603, 2), 0x607A0020, "RPDO 4 holds 60400010, 607A0020, which is not what `eds` says"),
        ((0x1403, 1), 0x555, "is fixed at 0x555, not the usual 0x501"),
        ((0x607F, 0), 900, "is 900, and `speed_limit_rad_s` needs 32595"),
    ],
)
def test_a_drive_that_differs_from_its_file_is_refused(tmp_path, key, value, words):
    rig = Rig(bus_of({"a": CIA402 | {"eds": write_eds(tmp_path, SHAPES["all of it fixed"])}}))
    rig.twin.drives["a"].dictionary.variables[key].value = value
    assert words in str(rig.connect().driver.fault)


def test_a_twin_refuses_what_its_file_rules_out(shared_data):
    def refused(name, index, sub, value):
        twin = Rig(bus_of({"a": CIA402 | {"eds": str(shared_data / name)}})).twin.drives["a"]
        return twin.dictionary.serve(bytes([0x2F, index & 0xFF, index >> 8, sub, value, 0, 0, 0]))[0] == 0x80

    assert refused("maxon_epos2.eds", 0x60C2, 1, 10) and not refused("maxon_epos4.dcf", 0x60C2, 1, 10)
    assert refused("maxon_epos4.dcf", 0x6098, 0, 19) and not refused("maxon_epos4.dcf", 0x6098, 0, 17)
    assert refused("faulhaber_mcdc.eds", 0x6060, 0, 9) and refused("maxon_epos2.eds", 0x6060, 0, 9)


@pytest.mark.parametrize(
    ("name", "axis", "words"),
    [
        (
            "maxon_epos4.dcf",
            {"homing": {"method": 19}},
            "homing.method is 19, which maxon_epos4.dcf does not",
        ),
        ("maxon_epos4.dcf", {"homing": {"method": 35}}, "use one of -4, -3, -2, -1, 1, 2, 7, 11, 17, 18, 23"),
        ("maxon_epos4.dcf", {"speed_limit_rad_s": 3}, "(max profile velocity) to 1300; use 2.72 or less"),
        (
            "maxon_epos4.dcf",
            {"speed_unit_rpm": 0.001},
            "speed_unit_rpm is 0.001, but maxon_epos4.dcf states 1",
        ),
        ("maxon_epos2.eds", {"speed_unit_rpm": 2}, "states 1; use 1 or leave it out"),
        (
            "maxon_epos2.eds",
            {"mode": "position"},
            "rules out for 60C2; use one of 1000, or set `mode: velocity`",
        ),
        (
            "faulhaber_mcdc.eds",
            {"mode": "position"},
            "a.mode is position, but faulhaber_mcdc.eds has no cyclic",
        ),
        ("faulhaber_mcdc.eds", {"homing": {"method": 37}}, "rules out; use 0 to 36, or none"),
        ("faulhaber_mcdc.eds", {"profile_ramp": 40000}, "use 0 to 32000"),
    ],
)
def test_a_conflict_names_the_key_and_what_would_do(shared_data, name, axis, words):
    assert words in refusal(bus_of({"a": CIA402 | {"eds": name} | axis}), folder=shared_data)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"6099sub1": {"HighLimit": 100}}, "homing.search_speed_deg_s is outside the limits of 6099:01"),
        ({"6502": {"DefaultValue": 5}}, "has no homing mode; use none"),
        ({"6502": {"DefaultValue": "0x23"}}, "no cyclic synchronous velocity or profile velocity mode"),
        ({"60FF": {"LowLimit": 0, "HighLimit": 99999}}, "must turn both ways"),
        ({"6060": READ_ONLY}, "6060:00 (modes of operation) is read-only"),
    ],
)
def test_further_conflicts(tmp_path, changes, words):
    assert words in refusal(bus_of({"a": CIA402 | HOMING | {"eds": write_eds(tmp_path, changes)}}))


def test_polling_counts_towards_the_load_of_the_bus(tmp_path):
    def load(shape):
        bus = CanDrivesSettings.model_validate(bus_of({"a": CIA402 | {"eds": write_eds(tmp_path, shape)}}))
        return bus.load(bus.traffic()).bus

    # Four transfers of two full frames, in place of frames of 7, 8 and 3 bytes.
    assert load(SHAPES["no PDOs"]) - load({}) == pytest.approx(100 * (8 * 135 - 125 - 135 - 85) / 1e6)


@pytest.mark.parametrize("name", VENDORS)
def test_the_reader_agrees_with_the_canopen_library(shared_data, name):
    sheet = read_data_sheet(shared_data / name)
    theirs = import_eds(io.StringIO((shared_data / name).read_text(encoding="latin-1")), 1)
    compared = 0
    for key in sheet.present.split():
        item = theirs[int(key[:4], 16)]
        variable = item[int(key[5:], 16)] if hasattr(item, "subindices") else item
        assert (key in sheet.writable, key in sheet.mappable) == (variable.writable, variable.pdo_mappable)
        value = variable.default if variable.value is None else variable.value
        if isinstance(value, int) and key.startswith("6"):
            compared += 1
            assert (
                (sheet.values[key] - value) % 256 == 0
                if value > 0 > sheet.values[key]
                else sheet.values[key] == value
            )
    assert compared > 20


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.upper().replace("=", " = ").encode(),
        lambda text: ("stray\n" + text.replace("\n", " ; µ\n") + "\n[6040]\nno value").encode("cp1252"),
    ],
)
def test_files_as_other_tools_save_them(tmp_path, rewrite):
    write_eds(tmp_path, {})
    sound = read_data_sheet(path := tmp_path / "drive.eds")
    path.write_bytes(rewrite(path.read_text()))
    assert read_data_sheet(path) == sound


@settings(max_examples=15, deadline=None)
@given(
    st.dictionaries(
        st.sampled_from(
            ["1[6A]0.sub.", "1[48]0.sub.", "60..", "60A9", "60C2sub.", "607F", "6502", "60E3sub1"]
        ),
        st.dictionaries(
            st.sampled_from(["DataType", "DefaultValue", "LowLimit", "HighLimit", "CompactSubObj"]),
            st.integers(-(2**40), 2**40) | st.integers(-3, 9) | st.text("0x$-1F", max_size=4),
        ),
    )
)
def test_any_numbers_are_taken_or_refused(tmp_path_factory, changes):
    eds = write_eds(tmp_path_factory.getbasetemp(), changes)
    with contextlib.suppress(ValueError):
        bus = CanDrivesSettings.model_validate(bus_of({"a": CIA402 | HOMING | {"eds": eds}}))
        assert CanDrivesSettings.model_validate(json.loads(bus.model_dump_json())) == bus


def on_the_gimbals(eds, **more):
    keys = {"eds": eds} | more
    return {f"bench.devices.drives.axes.gimbal_{n}.{key}": keys[key] for n in (1, 2, 3, 4) for key in keys}


def test_what_a_file_does_not_say_is_told(shared_data):
    def notices(name):
        changes = on_the_gimbals(shared_data / name, **{"homing.method": 17})
        return left_open_by_files(load_bench("virtual-cmg", [f"{k}={v}" for k, v in changes.items()]))

    (told,) = notices("faulhaber_mcdc.eds")
    assert (
        told.startswith("gimbal_1, gimbal_2, gimbal_3, gimbal_4: not checked") and "1 rpm is assumed" in told
    )
    assert notices("maxon_epos4.dcf") == []


@pytest.mark.long
@pytest.mark.parametrize("name", [*VENDORS, "all of it fixed", "stepper"])
def test_a_slew_passes_and_replays(shared_data, tmp_path, name):
    eds = write_eds(tmp_path, SHAPES[name]) if name in SHAPES else str(shared_data / name)
    changes = on_the_gimbals(eds, **({"homing.method": 17} if name == "maxon_epos4.dcf" else {}))
    run = hil.run_scenario("cmg-slew-z", mode="fast", set=changes, out=tmp_path)
    assert (run.verdict, run.error) == ("pass", None)
    assert replay(run.trace).result.verdict == "pass"
