import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.jobs.magnetic.uplink import PARAMETER_FORMS
from hil.readers.table_cells import split_unit
from hil_drivers.mapped.mapping import FORMS, UPLINK_FORMS
from hil_drivers.units import common_unit, convert, is_same_unit, is_unit, si_factor, table_ratio


@pytest.mark.parametrize(
    ("spellings", "si_unit", "factor"),
    [
        (["A*m^2", "Am2", "A·m²", "A m**2", "A.m2", "A-m^2", "m^2*A", "Nm/T"], "A*m^2", 1),
        (["mAm2", "mA*m^2"], "A*m^2", 1e-3),
        (["uT", "µT", "μT", " uT ", "ut", "UT", "microtesla", "MicroTesla"], "T", 1e-6),
        (["mG", "mGauss"], "T", 1e-7),
        (["deg/s", "°/s", "dps", "deg/sec", "deg*s^-1"], "rad/s", math.pi / 180),
        (["deg/h", "°/hr", "arcsec/s"], "rad/s", math.pi / 180 / 3600),
        (["rpm"], "rad/s", math.pi / 30),
        (["mNm", "N*mm"], "N*m", 1e-3),
        (["Nms"], "N*m*s", 1),
        (["mNms"], "N*m*s", 1e-3),
        (["kg*m^2/s"], "N*m*s", 1),
        (["ms", "msec", "millis", "milliseconds"], "s", 1e-3),
        (["1/s", "Hz"], "Hz", 1),
        (["%"], "1", 0.01),
        (["A*m^2*s/uT", "Am2s/µT"], "A*m^2*s/T", 1e6),
    ],
)
def test_spellings(spellings, si_unit, factor):
    assert [si_factor(text, si_unit) for text in spellings] == pytest.approx([factor] * len(spellings))


@pytest.mark.parametrize(
    ("text", "si_unit"),
    [("A", "A*m^2"), ("Am", "A*m^2"), ("deg", "rad/s"), ("Hz", "rad/s"), ("mg", "T"), ("NT", "T"), ("S", "s"),
     ("MT", "T"), ("", "T"),
     ("g", "T"), ("T/", "T"), ("11", "1"), ("rad", "1")],
)  # fmt: skip
def test_a_unit_that_does_not_fit_is_refused(text, si_unit):
    with pytest.raises(ValueError, match=r"does not convert|not a known unit"):
        si_factor(text, si_unit)


@given(st.text("mAsNTk*/^-12 ", max_size=30) | st.text(max_size=8))
def test_any_text_is_a_factor_or_a_refusal(text):
    with contextlib.suppress(ValueError):
        assert si_factor(text, "N*m*s") > 0


def test_our_own_forms_are_in_si_and_match_the_flight_software():
    assert all(
        si_factor(form.unit, form.unit) == pytest.approx(1) for form in (FORMS | UPLINK_FORMS).values()
    )
    assert all(form.length in PARAMETER_FORMS[name].lengths for name, form in UPLINK_FORMS.items())
    assert all(form.length in PARAMETER_FORMS[name].lengths for name, form in UPLINK_FORMS.items())


@pytest.mark.parametrize(
    ("heading", "wanted", "ratio"),
    [
        ("BX_NT", "uT", 1e-3),
        ("bx_mg", "uT", 0.1),
        ("Bx (MG)", "uT", 0.1),
        ("bx_g", "uT", 100),
        ("Bx [kG]", "T", 0.1),
        ("bx in microtesla", "nT", 1e3),
        ("wx_deg_s", "rpm", 1 / 6),
        ("wx_deg_h", "deg/s", 1 / 3600),
        ("wx (DEG/H)", "deg/s", 1 / 3600),
        ("wx (arcsec/s)", "deg/h", 1),
        ("hx (mNms)", "N m s", 1e-3),
        ("time_millis", "s", 1e-3),
        ("t (days)", "min", 1440),
        ("ix_mA", "A", 1e-3),
        ("x_lsb", "counts", 1),
        ("x_counts", "uT", None),
        ("time (mins)", "s", None),
        ("Bx (kg)", "T", None),
        ("B (north)", "north", None),
    ],
)
def test_a_heading_gives_its_unit(heading, wanted, ratio):
    _, unit = split_unit(heading)
    assert table_ratio(unit, wanted) == pytest.approx(ratio)


@pytest.mark.parametrize(
    "heading", ["gyro_n", "mag_w", "temp_c", "q_w", "Q_W", "time_mins", "rate_hz", "x_1"]
)
def test_a_last_word_that_is_no_common_unit_stays_in_the_name(heading):
    assert split_unit(heading) == (heading, None)


def test_counts_are_no_unit_so_that_a_mapping_can_give_one_to_a_dbc_signal():
    assert not is_unit("counts") and not is_unit("LSB")


def test_the_same_unit_in_another_spelling():
    assert is_same_unit("°/s", "deg/s") and is_same_unit("N·m·s", "N m s") and is_same_unit("µs", "us")
    assert not (is_same_unit("rad/s", "deg/s") or is_same_unit("%", "1") or is_same_unit("", "1"))


@given(
    st.sampled_from(
        [("deg/s", "rpm", "deg/h"), ("uT", "mG", "T"), ("N m s", "mNms"), ("%", "1"), ("ms", "h")]
    ).flatmap(st.permutations),
    st.floats(-1e9, 1e9),
)
def test_converting_there_and_back_changes_nothing(units, value):
    first, second, *_ = units
    assert convert(convert(value, first, second), second, first) == pytest.approx(value)


@given(st.text("mMuntTgGsSaAh/_ ", min_size=1, max_size=4), st.sampled_from(["T", "s", "A", "rad/s"]))
def test_a_table_reads_whatever_a_mapping_does_with_the_same_value(text, si_unit):
    with contextlib.suppress(ValueError):
        factor = si_factor(text, si_unit)
        if common_unit(text) is None or table_ratio(text, si_unit) is not None:
            assert table_ratio(text, si_unit) == pytest.approx(factor)
