import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4 import exporter, omm
from sgp4.api import Satrec

from hil.errors import InputError
from hil.readers.orbit_files import parse_tle, read_tle

SPROUT = (
    "1 39770U 14029E   15086.04060623  .00002013  00000-0  25056-3 0  9990",
    "2 39770  97.8670 184.0112 0011259 108.3774 251.8661 14.83565425 45450",
)
# Made by the sgp4 package, not by us.
FIELDS = exporter.export_omm(Satrec.twoline2rv(*SPROUT), "SPROUT")
OTHER = FIELDS | {"OBJECT_NAME": "OTHER", "NORAD_CAT_ID": 123456789, "INCLINATION": 51.6}


def as_csv(*records, separator=","):
    return "\n".join(
        separator.join(map(str, row)) for row in [FIELDS, *(record.values() for record in records)]
    )


def as_xml(*records):
    segments = ("".join(f"<{key}>{value}</{key}>" for key, value in record.items()) for record in records)
    body = "".join(f"<omm><body><segment><data>{text}</data></segment></body></omm>" for text in segments)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds:schema:ndmxml">{body}</ndm>'


FORMS = {
    "json": lambda *records: json.dumps(records),
    "json, all text": lambda *records: json.dumps(
        [{k: str(v) for k, v in r.items()} for r in records], indent=1
    ),
    "csv": as_csv,
    "csv, decimal commas": lambda *records: as_csv(*records, separator=";").replace(".", ","),
    "csv, lower case": lambda *records: as_csv(*records).lower().replace("27t", "27T"),
    "xml": as_xml,
    "lines": lambda *records: "\n".join(
        f"{key} = {value}" for record in records for key, value in record.items()
    ),
}


def position_km(record):
    return record.sgp4(record.jdsatepoch + 3, record.jdsatepochF)[1]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_orbit_of_the_tle(form):
    expected = position_km(Satrec.twoline2rv(*SPROUT))
    for text, choice in ((FORMS[form](FIELDS), None), (FORMS[form](OTHER, FIELDS), "sprout")):
        assert position_km(Satrec.twoline2rv(*parse_tle(text, "omm", choice))) == expected
    assert " 51.6000 " in parse_tle(FORMS[form](OTHER, FIELDS), "omm", 123456789)[1]


@given(st.floats(0, 0.02), st.floats(0, 180), st.floats(0, 360), st.floats(-1e-3, 1e-3), st.floats(11, 15))
def test_rounding_to_a_tles_digits_moves_a_low_orbit_little(eccentricity, inclination, angle, drag, motion):
    changes = {"ECCENTRICITY": eccentricity, "INCLINATION": inclination, "BSTAR": drag, "MEAN_MOTION": motion}
    text = as_csv(FIELDS | changes | {"MEAN_ANOMALY": angle})
    exact = Satrec()
    omm.initialize(exact, next(omm.parse_csv(io.StringIO(text))))
    ours = Satrec.twoline2rv(*parse_tle(text, "omm"))
    assert ours.sgp4_tsince(60)[1] == pytest.approx(exact.sgp4_tsince(60)[1], abs=0.03)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps([FIELDS, OTHER]), "choose a satellite"),
        (json.dumps(FIELDS)[:-20], "not valid JSON"),
        (json.dumps(FIELDS | {"ECCENTRICITY": 1.5}), "ECCENTRICITY"),
        (json.dumps(FIELDS | {"BSTAR": None}), "has no BSTAR"),
        (json.dumps(FIELDS | {"REF_FRAME": "GCRF"}), "only TEME"),
        (json.dumps(FIELDS | {"EPHEMERIS_TYPE": 4}), "not fitted for SGP4"),
        (as_csv(FIELDS | {"EPOCH": "2015-03-27 00:58"}), "line 2: has '2015-03-27 00:58' as its EPOCH"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>MEAN_MOTION</a>', "entities"),
        ("[" * 90_000 + "MEAN_MOTION", "nests too deeply"),
    ],
    ids=range(9),
)
def test_a_bad_message_is_refused_with_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        parse_tle(text, "omm")


@pytest.mark.parametrize("day", ["27/03/2015", "3/27/2015", "27.03.2015", "27 Mar 2015"])
def test_a_message_that_went_through_a_spreadsheet_is_read(day):
    saved = FIELDS | {"EPOCH": f"{day} {FIELDS['EPOCH'][11:]}", "NORAD_CAT_ID": 39770.0}
    assert parse_tle(as_csv(OTHER, saved), "omm", 39770) == parse_tle(as_csv(FIELDS), "omm")


def test_an_epoch_whose_day_and_month_could_swap_is_refused():
    with pytest.raises(InputError, match="EPOCH"):
        parse_tle(as_csv(FIELDS | {"EPOCH": "01/02/2015 00:58:28"}), "omm")


def test_xml_is_read_in_the_encoding_that_it_declares(tmp_path):
    text = as_xml(OTHER, FIELDS | {"OBJECT_NAME": "Спутник"}).replace("UTF-8", "windows-1251")
    (tmp_path / "omm.xml").write_bytes(text.encode("cp1251"))
    assert read_tle(tmp_path / "omm.xml", "Спутник") == parse_tle(as_xml(FIELDS), "omm")
