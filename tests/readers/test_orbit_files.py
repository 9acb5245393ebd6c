import contextlib
import re
from importlib import resources

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4.api import Satrec

from hil.errors import InputError
from hil.readers.orbit_files import parse_tle, read_tle
from hil.world.orbit import TleOrbit
from tests.readers.sample_files import SAMPLES
from tests.world.orbits import ORBITS, SPROUT, edited, signed

FIRST, SECOND = SPROUT
TEXT = f"SPROUT\n{FIRST}\n{SECOND}\n"


def numbered(number):
    return edited(FIRST, 3, number), edited(SECOND, 3, number)


CATALOGUE = "\n".join(
    "\n".join([name, *numbered(number)])
    for name, number in [
        ("0 ISS (ZARYA)", "25544"),
        ("0 ISS (NAUKA)", "49044"),
        ("1KUNS-PF                ", "43466"),
        ("VANGUARD 1", "00005"),
        ("NEWCOMER", "J1234"),
    ]
)


def collapsed(text):
    return re.sub(" +", " ", text)


def test_the_shared_file(shared_data):
    assert read_tle(shared_data / "sprout.tle") == SPROUT


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        f"{FIRST}\n{SECOND}",
        f"# from the catalogue\n\nSPROUT\n\n  {FIRST}  \r\n\r\n  {SECOND}\t\n\nend",
        TEXT.replace(" ", "\xa0"),
        TEXT.replace(" ", "\u3000"),
        TEXT.replace(" ", "  "),
        TEXT.replace("  ", " "),
        TEXT.replace("-", "−"),
        TEXT.replace("\n", " "),
        collapsed(TEXT),
        collapsed(TEXT).replace(" ", "\t"),
        f"{FIRST}\n{SECOND}      0.0   1440.0",
        TEXT + TEXT,
    ],
)
def test_forms_of_one_tle(text):
    assert parse_tle(text, "f") == SPROUT


def test_every_verification_tle_is_read_and_restored():
    text = (resources.files("sgp4") / "SGP4-VER.TLE").read_text()
    lines = [signed(line) for line in text.splitlines() if line[:1] in ("1", "2")]
    assert len(lines) > 60
    for pair in [*zip(lines[::2], lines[1::2], strict=True), *ORBITS.values()]:
        assert parse_tle("\n".join(pair), "f") == pair
        assert parse_tle(collapsed("\n".join(pair)), "f") == pair


@pytest.mark.parametrize(
    ("satellite", "number"),
    [
        ("iss  (zarya)", "25544"),
        ("Zarya", "25544"),
        (49044, "49044"),
        ("1KUNS-PF", "43466"),
        (5, "00005"),
        ("00005", "00005"),
        ("j1234", "J1234"),
        (181234, "J1234"),
    ],
)
def test_choosing_from_a_catalogue(satellite, number):
    assert parse_tle(CATALOGUE, "f", satellite) == numbered(number)


def test_damage_elsewhere_in_a_catalogue_does_not_matter():
    assert parse_tle(f"{CATALOGUE}\nCUT\n{FIRST[:40]}", "f", 5) == numbered("00005")


@pytest.mark.parametrize(
    ("satellite", "cause"),
    [
        (None, r"holds 5 TLEs: ISS \(ZARYA\) \(25544\).*choose a satellite"),
        ("ISS", "could be .*25544.*49044"),
        ("VANGARD 1", "did you mean VANGUARD 1"),
        (7, "no satellite with the name or number '7'; it holds ISS"),
        ("", "no satellite"),
    ],
)
def test_an_unclear_choice(satellite, cause):
    with pytest.raises(InputError, match=cause):
        parse_tle(CATALOGUE, "f", satellite)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "f: holds no TLE"),
        (["No GP data found"], "f: holds no TLE"),
        ([FIRST], "f, line 1: TLE line 1 has no line 2"),
        (["SPROUT", SECOND], "f, line 2: TLE line 2 has no line 1"),
        ([SECOND, FIRST], "swapped"),
        ([FIRST, SECOND[:-1] + "1"], "f, line 2: .* checksum 1 but its digits give 0"),
        ([FIRST, SECOND[:50]], "f, line 2: .* 50 characters instead of 69"),
        ([FIRST[:-1], SECOND], "f, line 1: .* 68 characters"),
        ([FIRST, collapsed(SECOND).replace("97", "98")], "checksum does not confirm"),
        ([FIRST, SECOND.replace("108.", "18.")], "68 characters"),
        ([FIRST, SECOND.replace("0011259", "OO11259")], "eccentricity in columns 27 to 33"),
        ([FIRST, SECOND.replace(".", ",")], "inclination in columns 9 to 16"),
        ([FIRST, edited(SECOND, 3, "39771")], "of satellite 39771 but line 1 is of 39770"),
        ([FIRST, edited(SECOND, 9, "197.")], "inclination 197.8670°; it must be from 0 to 180"),
        ([FIRST, edited(SECOND, 44, "361.")], "mean anomaly"),
        ([FIRST, edited(SECOND, 53, " 0.00000000")], "mean motion of zero"),
        ([edited(FIRST, 21, "400"), SECOND], "day 400 of 2015"),
        ([edited(FIRST, 63, "4"), SECOND], "ephemeris type 4"),
        (numbered("I1234"), "catalogue number"),
        ([*SPROUT, edited(FIRST, 21, "087"), SECOND], "2 different TLEs of 39770, at lines 1, 3"),
    ],
)
def test_broken_tles(lines, cause):
    with pytest.raises(InputError, match=cause):
        parse_tle("\n".join(lines), "f")


@pytest.mark.parametrize(
    "lines",
    [
        numbered("    5"),
        numbered("Z9999"),
        (edited(FIRST, 8, " " * 10), SECOND),
        (edited(FIRST, 10, "14 29  E"), SECOND),
        (edited(FIRST, 21, " 86"), SECOND),
        (edited(FIRST, 34, "+.00002013 +00000+0 +25056-3"), SECOND),
        (edited(FIRST, 34, "0.00002013  00000 0"), SECOND),
        (edited(FIRST, 63, "      "), edited(SECOND, 64, "     ")),
        (FIRST, edited(SECOND, 9, "097")),
    ],
)
def test_older_spellings_give_the_same_orbit(lines):
    orbit, clean = TleOrbit(*parse_tle("\n".join(lines), "f")), TleOrbit(*SPROUT)
    day = np.array([86400.0])
    assert np.array_equal(orbit.teme(clean.epoch, day), clean.teme(clean.epoch, day))


def elements(lines):
    record = Satrec.twoline2rv(*lines)
    names = ("epochyr", "epochdays", "bstar", "inclo", "nodeo", "ecco", "argpo", "mo", "no_kozai")
    return [getattr(record, name) for name in names]


def test_no_single_slip_changes_the_orbit_unnoticed():
    for at in range(len(TEXT)):
        for slip in ("", *"07 .-+OU"):
            with contextlib.suppress(InputError):
                text = TEXT[:at] + slip + TEXT[at + 1 :]
                assert elements(parse_tle(text, "f")) == elements(SPROUT), text


@settings(max_examples=300)
@given(st.integers(0, len(TEXT)), st.integers(0, 5), st.text(max_size=5))
def test_any_damage_gives_whole_lines_or_a_message(at, length, junk):
    with contextlib.suppress(InputError):
        lines = parse_tle(TEXT[:at] + junk + TEXT[at + length :], "f")
        assert [signed(line) for line in lines] == list(lines)


def test_a_tle_with_no_checksums_or_a_two_digit_exponent_is_read():
    assert read_tle(SAMPLES / "no-checksum.tle")[1] == read_tle(SAMPLES / "two-digit-exponent.tle")[1]
    assert Satrec.twoline2rv(*read_tle(SAMPLES / "no-checksum.tle")).bstar == pytest.approx(0.5e-4)
    assert Satrec.twoline2rv(*read_tle(SAMPLES / "two-digit-exponent.tle")).bstar * 1e10 == pytest.approx(0.5)


def test_an_epoch_may_be_a_day_of_the_year():
    assert TleOrbit(*read_tle(SAMPLES / "omm-day-of-year.omm")).epoch.iso(2) == "2026-03-05T10:30:15.50Z"
