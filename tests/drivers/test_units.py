import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.jobs.magnetic.uplink import PARAMETER_FORMS
from hil_drivers.mapped.mapping import FORMS, UPLINK_FORMS
from hil_drivers.units import si_factor


@pytest.mark.parametrize(
    ("spellings", "si_unit", "factor"),
    [
        (["A*m^2", "Am2", "A·m²", "A m**2", "A.m2", "A-m^2", "m^2*A", "Nm/T"], "A*m^2", 1),
        (["mAm2", "mA*m^2"], "A*m^2", 1e-3),
        (["uT", "µT", "μT", " uT "], "T", 1e-6),
        (["mG", "mGauss"], "T", 1e-7),
        (["deg/s", "°/s", "dps", "deg/sec", "deg*s^-1"], "rad/s", math.pi / 180),
        (["rpm"], "rad/s", math.pi / 30),
        (["mNm", "N*mm"], "N*m", 1e-3),
        (["Nms"], "N*m*s", 1),
        (["mNms"], "N*m*s", 1e-3),
        (["kg*m^2/s"], "N*m*s", 1),
        (["ms"], "s", 1e-3),
        (["1/s", "Hz"], "Hz", 1),
        (["%"], "1", 0.01),
        (["A*m^2*s/uT", "Am2s/µT"], "A*m^2*s/T", 1e6),
    ],
)
def test_spellings(spellings, si_unit, factor):
    assert [si_factor(text, si_unit) for text in spellings] == pytest.approx([factor] * len(spellings))


@pytest.mark.parametrize(
    ("text", "si_unit"),
    [("A", "A*m^2"), ("Am", "A*m^2"), ("deg", "rad/s"), ("Hz", "rad/s"), ("ut", "T"), ("MT", "T"), ("", "T"),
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
