import math
import subprocess
import sys
import unicodedata
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsloss.errors import InputError
from rsloss.sources import STATES, Layout, find_state, parse_fraction, parse_season
from rsloss.sources.crops import crop_named
from rsloss.sources.tables.dates import parse_date
from rsloss.sources.tables.numerals import is_ambiguous, parse_number, plain_numbers, proven_mark
from rsloss.sources.tables.typed_values import header_key


@given(
    st.integers(0, 10**12), st.sampled_from(["", ",", " ", "\xa0"]), st.booleans(), st.booleans()
)
def test_a_number_reads_back_in_either_convention(cents, grouping, is_brazilian, is_negative):
    text = f"{'-' * is_negative}{cents // 100:,}.{cents % 100:02d}".replace(",", grouping)
    mark = "," if is_brazilian else "."
    text = text.translate(str.maketrans(".,", ",.")) if is_brazilian else text
    assert parse_number(text, mark) == (-cents if is_negative else cents) / 100
    assert proven_mark(text) == mark


@given(st.integers(1_000, 999_999), st.sampled_from(".,"))
def test_one_group_of_three_digits_proves_nothing(number, mark):
    text = f"{number:,}".replace(",", mark)
    assert is_ambiguous(text)
    assert proven_mark(text) is None


@given(st.text("0123456789.,-+eE %R$()x²４", max_size=9), st.sampled_from(".,"))
def test_any_text_is_a_number_or_is_refused(text, mark):
    value = parse_number(text, mark)
    assert value is None or math.isnan(value) or any(c in "0123456789" for c in text)


@pytest.mark.parametrize("text", ["1,23,456", "1.2.3", "12 5", "ca. 5", "inf", "1_000", "#REF!"])
def test_malformed_numbers_are_refused_under_both_marks(text):
    assert parse_number(text, ".") is None
    assert parse_number(text, ",") is None


@given(st.integers(1962, 2058))
def test_every_spelling_of_a_season_gives_its_harvest_year(year):
    first, second = f"{(year - 1) % 100:02d}", f"{year % 100:02d}"
    spellings = [
        year,
        float(year),
        f"{year - 1}/{second}",
        f"{year - 1}-{year}",
        f"{first}/{second}",
        f" Safra {year - 1} / {second} ",
        f"{first}{second}",
    ]
    assert {parse_season(spelling) for spelling in spellings} == {year}


@pytest.mark.parametrize("text", ["2021/23", "22", "2123", "", "2022.5", "2011-12-01", True])
def test_what_is_not_a_season_is_refused(text):
    with pytest.raises(InputError, match="not a season"):
        parse_season(text)


@given(st.integers(2, 100))
def test_every_spelling_of_a_share_gives_the_fraction(percent):
    spellings = [percent, f"{percent}%", f"{percent} %", str(percent / 100).replace(".", ",")]
    assert {parse_fraction(spelling) for spelling in spellings} == {percent / 100}


@pytest.mark.parametrize("text", [-0.1, 101, "seventy", "", math.nan, True])
def test_what_is_not_a_share_is_refused(text):
    with pytest.raises(InputError, match="not a share"):
        parse_fraction(text)


@given(
    st.lists(st.sampled_from(["Área", "Produção", "Município", "média", "kg"]), min_size=1),
    st.sampled_from([str.upper, str.lower, str.title]),
    st.sampled_from([" ", "_", "  ", "-", "\xa0", "\n", ""]),
    st.sampled_from(["NFC", "NFD"]),
)
def test_a_header_is_the_same_in_any_case_spacing_or_form(words, case, gap, form):
    plain = "".join(words).lower().translate(str.maketrans("áçãíé", "acaie"))
    assert header_key(unicodedata.normalize(form, f" {case(gap.join(words))} ")) == plain


@given(st.dates(date(1961, 1, 1), date(2059, 12, 31)))
def test_every_spelling_of_a_date_gives_that_date(day):
    patterns = ["%Y-%m-%d", "%d/%m/%Y", "%d.%m.%y", "%Y%m%d", "%Y-%m-%dT00:00:00Z", "A%Y%j"]
    assert {parse_date(day.strftime(pattern), "day_first") for pattern in patterns} == {day}
    assert parse_date(day.strftime("%m/%d/%Y"), "month_first") == day
    assert parse_date(float((day - date(1899, 12, 30)).days), "day_first") == day


@pytest.mark.parametrize(
    ("name", "crop"),
    [
        ("SOJA SAFRA NORMAL", "soy"),
        ('"SOJA"', "soy"),
        ("Soja (em grão)", "soy"),
        ("SOJA SAFRINHA", None),
        ("Soja (2ª safra)", None),
        ("Milho (em grão) - 2ª safra", "maize_second"),
        ("milho1", "maize_first"),
        ("MILHO VERDE (espiga)", None),
    ],
)
def test_crop_names(name, crop):
    assert crop_named(name) == crop


def test_each_state_is_found_by_abbreviation_name_or_code():
    assert len(STATES) == 27
    for state in STATES:
        keys = (state.abbreviation.lower(), state.name.upper(), state.code)
        assert {find_state(key) for key in keys} == {state}


@pytest.mark.parametrize("key", ["decimal", "encoding", "date_order"])
def test_a_layout_refuses_an_unknown_value(key):
    with pytest.raises(InputError, match=key):
        Layout(**{key: "other"})


def test_what_a_study_file_needs_loads_no_pandas():
    code = "import sys; from rsloss.sources import Layout, parse_season; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "rsloss.sources.tables.typed_values" in loaded
    assert "pandas" not in loaded


@given(
    st.lists(st.text("0123456789.,-;", max_size=5), min_size=1, max_size=3), st.sampled_from(".,")
)
def test_the_fast_path_agrees_with_the_cell_parser(cells, mark):
    fast = plain_numbers(cells, mark)
    assert fast is None or fast == pytest.approx(
        [parse_number(c, mark) for c in cells], nan_ok=True
    )
