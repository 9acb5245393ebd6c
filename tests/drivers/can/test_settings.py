import json
import shutil

import pytest
from pydantic import ValidationError

from hil_drivers.can.bus import CanBusSettings, Traffic
from hil_drivers.can.settings import CanDrivesSettings
from tests.drivers.can.rig import CIA402, ODRIVE, RIG, bus_of


def refusal(settings, **context):
    with pytest.raises(ValidationError) as caught:
        CanDrivesSettings.model_validate(settings, context=context)
    error = caught.value.errors()[0]
    return f"{'.'.join(map(str, error['loc']))} {error['msg'].removeprefix('Value error, ')}"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (RIG | {"bitrate": 125000}, "the CAN bus to 1"),
        (RIG | {"bitrate": 250000, "rate_hz": 200}, "raise `bitrate` from 250000 to"),
        (RIG | {"rate_hz": 1000}, "use a second bus"),
        (RIG | {"adapter_baud": 115200}, "serial link to 179%, and the limit is 80%"),
        (RIG | {"bitrate": 800000}, "slcan cannot set"),
        (RIG | {"options": {"bitrate": 5}}, "options cannot hold `bitrate`"),
        (RIG | {"rate_hz": 25}, "axes.wheel_1.rate_hz is 10 on a bus at 25 Hz"),
        (RIG | {"silence_timeout_s": 0.1}, "silence_timeout_s is too short"),
        (bus_of({"a": CIA402 | {"rate_hz": 500}}), "axes.a.rate_hz is 500"),
        (bus_of({"a": CIA402, "b": CIA402}), "axes.b.node_id is 1, a duplicate of axis a's"),
        (bus_of({"a": ODRIVE, "b": ODRIVE}), "axes.b.node_id is 8, a duplicate"),
        (bus_of({"a": CIA402, "b": ODRIVE | {"node_id": 0}}), "shares CAN id 0x000 with axis a"),
        (bus_of({"a": CIA402, "b": ODRIVE | {"node_id": 12}}), "shares CAN id 0x181 with axis a"),
        (bus_of({"a": CIA402, "b": ODRIVE | {"node_id": 59}}), "the host's heartbeat"),
        (bus_of({"a": CIA402 | {"node_id": 127}}), "the host's heartbeat"),
        (bus_of({"a": CIA402 | {"node_id": 0}}), "axes.a.node_id Input should be greater"),
        (bus_of({"a": CIA402 | {"protocol": "can"}}), "axes.a.protocol must be cia402 or odrive"),
        (bus_of({"a": CIA402 | {"counts_per_rev": 2**30}}), "axes.a has a speed limit of"),
        (bus_of({"a": CIA402 | {"homing": {"method": 1, "search_speed_deg_s": 60}}}), "over its speed limit"),
        (bus_of({"a": CIA402 | {"eds": "absent.eds"}}), "axes.a.eds cannot be read"),
        (bus_of({}), "axes "),
    ],
)
def test_refusals(settings, words):
    assert words in refusal(settings)


def test_the_odrive_ids_that_are_recommended_never_collide():
    for node_id in (1, 2, 3, 8, 9, 10, 11):
        for other in range(1, 127):
            axes = {"a": CIA402 | {"node_id": other}, "b": ODRIVE | {"node_id": node_id}}
            assert len(CanDrivesSettings.model_validate(bus_of(axes)).axes) == 2


def test_load_by_hand():
    """An 8-byte standard frame is at most 135 bits, and 22 characters of slcan."""
    load = CanBusSettings(bitrate=500_000, adapter_baud=1_000_000).load([Traffic(1000, 8, from_host=False)])
    assert load == pytest.approx((0.27, 0.22))


@pytest.mark.parametrize("mode", ["validation", "serialization"])
def test_there_is_a_json_schema(mode):
    assert "counts_per_rev" in json.dumps(CanDrivesSettings.model_json_schema(mode=mode))


def test_an_eds_is_found_beside_the_bench_and_is_not_needed_again(shared_data, tmp_path):
    shutil.copy(shared_data / "canopen_e35.eds", tmp_path / "drive.dcf")
    axis = CIA402 | {"eds": "drive.dcf", "mode": "position", "homing": {"method": 35}}
    settings = CanDrivesSettings.model_validate(bus_of({"a": axis}), context={"folder": tmp_path})
    assert settings.axes["a"].eds.supported_modes == 197615
    (tmp_path / "drive.dcf").unlink()
    assert (
        CanDrivesSettings.model_validate(json.loads(json.dumps(settings.model_dump(mode="json")))) == settings
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[60FF]", "[5FFF]", "60FF:00 (target velocity) is missing"),
        ("[100C]", "[5FFF]", "100C:00 (guard time) is missing"),
        ("AccessType=rww", "AccessType=ro", "6040:00 (controlword) is read-only"),
        ("BaudRate_1000=1", "BaudRate_1000=0", "bitrate is 1000000, which drive.eds does not list"),
        ("[", "", "is not an EDS or DCF file"),
    ],
)
def test_an_eds_that_lacks_something(shared_data, tmp_path, old, new, words):
    text = (shared_data / "canopen_e35.eds").read_text(encoding="latin-1")
    assert old in text
    (tmp_path / "drive.eds").write_text(text.replace(old, new), encoding="latin-1")
    assert words in refusal(bus_of({"a": CIA402 | {"eds": "drive.eds"}}), folder=tmp_path)


def test_heartbeats_are_refused_where_the_drive_cannot_watch_them(shared_data):
    axis = CIA402 | {"eds": "canopen_e35.eds", "supervision": "heartbeat"}
    message = refusal(bus_of({"a": axis}), folder=shared_data)
    assert "1016:01 (consumer heartbeat time) is missing; set `supervision: node-guarding`" in message
