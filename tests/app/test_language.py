"""The Portuguese catalogue against the source, and number formats in both languages."""

import ast
import datetime as dt
import math
import string
from functools import cache

import pytest

from rsloss.app.language import Language, catalogue
from rsloss.notices import Notice
from scripts import catalogue as tool

# These pass on text that `phrase` or `Notice` has marked where it was written.
RELAYS = {
    ("risk/stresses.py", "tr(CROP_TABLE[crop.name].title.template)"),
    ("app/stages/risk_stage.py", "tr(notice.template, **notice.values)"),
    ("app/study/treaties.py", "tr(error.template, **error.values)"),
    ("app/columns/__init__.py", "t(text)"),
    ("app/spoken_commands.py", "tr(words)"),
    ("app/stages/job.py", "tr(error.template, **error.values)"),
    ("imagery/geotiffs.py", "tr(style.description)"),
    ("imagery/stored_values.py", "tr(_LAYER_NAMES[band.layer])"),
    ("sources/downloads/earthdata.py", "tr(_HOW_TO_LOG_IN)"),
    ("sources/tables/sheets.py", "tr(self.counted_as)"),
    ("imagery/map_support.py", "tr(REMEDY)"),
    ("imagery/soy_map.py", "tr(REMEDY)"),
    ("sources/downloads/batches.py", "tr(progress, done=done, total=len(tasks))"),
    ("speech.py", "tr(value.template, **value.values)"),
    ("app/columns/__init__.py", "t(TERMS[key])"),
    ("app/language.py", "self(notice.template, **notice.values)"),
}
EN, PT = Language("en"), Language("pt")


@cache
def marked_calls():
    """Every call that marks or translates text, with its file."""
    return [
        (path.relative_to(tool.ROOT).as_posix().removeprefix("rsloss/"), call)
        for path, call in tool.marked_calls()
    ]


def fields(template):
    """The name and format of each value shown, and the counts that words agree with."""
    parts = string.Formatter().parse(template)
    found = {(name, spec) for _, name, spec, _ in parts if name is not None}
    agreeing = {(name, spec) for name, spec in found if "|" in spec}
    return found - agreeing, {name for name, _ in agreeing}


def test_every_template_is_a_literal():
    computed = {
        (name, ast.unparse(call)) for name, call in marked_calls() if not tool.literal(call)
    }
    assert computed == RELAYS


def test_the_catalogue_holds_exactly_the_templates():
    templates = {tool.literal(call): name for name, call in marked_calls() if tool.literal(call)}
    templates |= {text: "app/cli.py" for _, text in tool.help_templates()}
    known = catalogue("pt")
    faults = [f"missing ({name}): {text}" for text, name in templates.items() if text not in known]
    faults += [f"stale: {text}" for text in known if text not in templates]
    assert not faults, "\n".join(["Run scripts/catalogue.py.", *faults])


def test_translations_keep_their_fields_and_formats():
    for english, portuguese in catalogue("pt").items():
        (shown, counts), (shown_pt, counts_pt) = fields(english), fields(portuguese)
        assert portuguese.strip(), english
        assert shown_pt == shown, english
        assert counts_pt <= counts | {name for name, _ in shown}, english


def test_the_catalogue_is_sorted_and_readable():
    for page in tool.FOLDER.iterdir():
        assert page.read_text(encoding="utf-8") == tool.page_text(tool.read_page(page)), page.name


@pytest.mark.parametrize(
    ("value", "spec", "english", "portuguese"),
    [
        (1234567.891, ",.2f", "1,234,567.89", "1.234.567,89"),
        (12345, ",", "12,345", "12.345"),
        (2022, "", "2022", "2022"),
        (0.0456, ".1%", "4.6%", "4,6%"),
        (-1234.5, ",.1f", "−1,234.5", "−1.234,5"),
        (-0.00001, ".1%", "0.0%", "0,0%"),
        (math.nan, ".1%", "–", "–"),
        ("rates.csv, 1.5", "", "rates.csv, 1.5", "rates.csv, 1.5"),
        (dt.date(2022, 2, 3), "", "3 Feb 2022", "03/02/2022"),
    ],
)
def test_numbers_and_dates(value, spec, english, portuguese):
    assert EN.format_field(value, spec) == english
    assert PT.format_field(value, spec) == portuguese


@pytest.mark.parametrize(
    ("amount", "english", "portuguese"),
    [
        (0, "R$ 0", "R$ 0"),
        (-0.2, "R$ 0", "R$ 0"),
        (12_345, "R$ 12,300", "R$ 12.300"),
        (999_600, "R$ 1.00 million", "R$ 1,00 mi"),
        (-45_670_000, "−R$ 45.7 million", "−R$ 45,7 mi"),
        (123_400_000, "R$ 123 million", "R$ 123 mi"),
        (2_500_000_000, "R$ 2.50 billion", "R$ 2,50 bi"),
        (math.nan, "–", "–"),
    ],
)
def test_money_has_three_figures_and_never_breaks(amount, english, portuguese):
    assert EN("{amount:money}", amount=amount) == english.replace(" ", "\xa0")
    assert PT("{amount:money}", amount=amount) == portuguese.replace(" ", "\xa0")


@pytest.mark.parametrize(("currency", "symbol"), [("usd", "US$"), ("EUR", "€"), ("PYG", "PYG")])
def test_other_currencies(currency, symbol):
    assert Language("pt", currency).money(5000) == f"{symbol}\xa05.000"


def test_units_and_coverage_levels():
    assert [EN.money_unit(x) for x in (1e6, 3e9)] == [(1e3, "thousand"), (1e9, "billion")]
    assert PT.money_unit(5e6) == (1e6, "milhões")
    assert [EN.level(0.55), EN.level(0.625), PT.level(0.625)] == ["55%", "62.5%", "62,5%"]


@pytest.mark.parametrize(
    ("count", "english", "portuguese"),
    [(1, "1 season", "1 safra"), (3, "3 seasons", "3 safras")],
)
def test_words_agree_and_a_notice_within_a_notice_is_translated(count, english, portuguese):
    notice = Notice(
        "Not compared in {count} {count:season|seasons}. {cause}",
        {"count": count, "cause": Notice("No official yields.")},
    )
    assert EN.notice(notice) == str(notice) == f"Not compared in {english}. No official yields."
    assert PT.notice(notice) == f"Fora da comparação em {portuguese}. Sem produtividades oficiais."
