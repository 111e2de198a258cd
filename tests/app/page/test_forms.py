"""Forms change the keys that the user changed, and nothing else."""

import datetime as dt
import re
import tomllib
from pathlib import Path

import pytest
from werkzeug.datastructures import MultiDict

from rsloss.app.language import Language
from rsloss.app.page.form_fields import FORMS
from rsloss.app.page.forms import Field, value_of
from rsloss.app.page.study_edits import date_changes, edited
from rsloss.app.page.workspace import Workspace
from rsloss.errors import InputError

STUDY = """\
# Written by hand.
[study]
season = "2021/22"  # the drought
scope = "PR"

[inputs]
municipalities = "m.geojson"
yields = "y.csv"
exposure = "b.csv"
weather = "w.csv"

[contract]
farm_spread = "29%"  # from the manual

[losses]

[simulation]

# The quota share, as signed.
[[reinsurance]]
type = "quota_share"
share = 0.6  # was 0.5
commission = "25%"

# The stop loss, in reais.
[[reinsurance]]
type = "stop_loss"
basis = "amount"
layers = [{ attachment = 40_000_000, limit = 1e7 }]

# Ask operations.
[adjusters]
bases = "bases.csv"
road_factor = 1.5
"""
COMMENTS = re.findall("#.*", STUDY)


def flat(entered, prefix=""):
    for key, value in entered.items():
        if isinstance(value, list):
            for number, row in enumerate(value, 1):
                yield from flat(row, f"{prefix}{key}[{number}].")
        else:
            yield prefix + key, value


def submitted(name, *rounds, code="en", text=STUDY):
    """The study after a user makes each round of entries, and its faults by field."""
    form = FORMS[name](Language(code))
    entered = form.shown(tomllib.loads(text))
    for changes in rounds:
        entered = form.entered(MultiDict(dict(flat(entered)) | changes))
    text, faults = form.applied(text, entered)
    return text, faults or form.placed(Workspace(Path("unused")).study(text)[1], entered)


@pytest.mark.parametrize("code", ["en", "pt"])
@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_form_saved_as_it_was_shown_changes_no_byte(name, code, ending):
    text = STUDY.replace("\n", ending)
    assert submitted(name, {}, code=code, text=text) == (text, {})


def test_a_changed_key_keeps_its_comment_and_its_neighbours_spelling():
    entries = {"reinsurance[1].share": "62,5", "reinsurance[2].layers[1].limit": "15.000.000"}
    text, _ = submitted("reinsurance", entries, code="pt")
    assert text == STUDY.replace("0.6 ", "0.625 ").replace("1e7", "15000000")


@pytest.mark.parametrize("gone", [1, 2])
def test_removing_a_treaty_keeps_the_other_and_the_lines_of_comment(gone):
    text, faults = submitted("reinsurance", {"remove": f"reinsurance[{gone}]"})
    assert tomllib.loads(text)["reinsurance"] == [tomllib.loads(STUDY)["reinsurance"][2 - gone]]
    assert faults == {} and re.findall("(?m)^#.*", text) == re.findall("(?m)^#.*", STUDY)


@pytest.mark.parametrize(
    ("name", "added"),
    [
        ("what_if", ["what_if "]),
        ("reinsurance", ["reinsurance quota_share", "reinsurance stop_loss"]),
    ],
)
def test_new_rows_start_from_values_that_the_study_takes(name, added):
    text, faults = submitted(name, *({"add": row} for row in added))
    assert faults == {} and sorted(re.findall("#.*", text)) == sorted(COMMENTS)
    assert text != STUDY


def test_a_structure_with_every_term_is_written_as_the_manual_gives_it():
    treaty = "programmes[1].reinsurance[1]"
    terms = {
        "commission": "",
        "cap": "250",
        "applies_to.state": "PR",
        "applies_to.crop": "soy",
        **{
            f"corridor.{key}": text
            for key, text in (("from", "80"), ("to", "100"), ("share", "50"))
        },
        **{f"profit_commission.{key}": text for key, text in (("share", "20"), ("margin", "7.5"))},
        **{f"sliding_commission[{n}].loss_ratio": text for n, text in ((1, "50"), (2, "70"))},
        **{f"sliding_commission[{n}].commission": text for n, text in ((1, "30"), (2, "20"))},
    }
    text, faults = submitted(
        "reinsurance",
        {"add": "programmes "},
        {"add": "programmes[1].reinsurance quota_share"},
        *[{"add": f"{treaty}.sliding_commission "}] * 2,
        {f"{treaty}.{key}": text for key, text in terms.items()},
    )
    assert faults == {} and text.startswith(STUDY)
    assert tomllib.loads(text)["programmes"][0]["reinsurance"] == [
        {
            "type": "quota_share",
            "share": 0.5,
            "cap": 2.5,
            "applies_to": {"state": ["PR"], "crop": ["soy"]},
            "corridor": {"from": 0.8, "to": 1, "share": 0.5},
            "profit_commission": {"share": 0.2, "margin": 0.075},
            "sliding_commission": [
                {"loss_ratio": 0.5, "commission": 0.3},
                {"loss_ratio": 0.7, "commission": 0.2},
            ],
        }
    ]
    assert submitted("reinsurance", {}, text=text) == (text, {})
    text, faults = submitted(
        "reinsurance",
        {"add": "programmes[1].reinsurance stop_loss"},
        {"add": "programmes "},
        {"programmes[2].name": "None"},
        text=text,
    )
    assert [len(each.get("reinsurance", ())) for each in tomllib.loads(text)["programmes"]] == [
        2,
        0,
    ]


def test_the_reserve_s_settings_are_written_with_their_types():
    entries = {"notices_until": "30/04/2022", "learn": "False", "expense_per_claim": "1.200"}
    text, faults = submitted("settings", {f"reserve.{k}": v for k, v in entries.items()}, code="pt")
    stated = {"notices_until": dt.date(2022, 4, 30), "learn": False, "expense_per_claim": 1200}
    assert faults == {} and tomllib.loads(text)["reserve"] == stated
    assert submitted("settings", {}, code="pt", text=text) == (text, {})


def test_lists_of_levels_and_holidays_are_written_item_by_item():
    text, _ = submitted("settings", {"contract.coverage": "62,5; 70%"}, code="pt")
    text, faults = submitted("adjusters", {"adjusters.holidays": "01/03/2022"}, text=text)
    assert faults == {} and tomllib.loads(text)["contract"]["coverage"] == [0.625, 0.7]
    assert tomllib.loads(text)["adjusters"]["holidays"] == [dt.date(2022, 3, 1)]


def test_a_fault_stands_beside_its_field_in_the_command_s_words():
    _, faults = submitted("reinsurance", {"reinsurance[1].share": "160"})
    assert faults == {"reinsurance[1].share": "reinsurance[1].share = 1.6: it should be 1 or less."}
    _, faults = submitted("reinsurance", {"reinsurance[1].share": ""})
    assert list(faults) == ["reinsurance[1]"] and "takes share" in faults["reinsurance[1]"]


@pytest.mark.parametrize(
    ("code", "text", "number"),
    [
        ("pt", "1.500", 1500),
        ("pt", "1.500,25", 1500.25),
        ("pt", "1.5", 1.5),
        ("pt", "0.290", 0.29),
        ("pt", "1,50", 1.5),
        ("en", "1,500", 1500),
        ("en", "1.500", 1.5),
        ("en", "1,5", 1.5),
        ("en", "−10", -10),
    ],
)
def test_numbers_are_read_with_the_language_s_marks(code, text, number):
    assert value_of(Language(code), Field("key", ""), text) == number


@pytest.mark.parametrize("text", ["muito", "nan", "inf", "1e999", "1,2,3"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(InputError, match="Write a number"):
        value_of(Language("en"), Field("key", ""), text)


def test_the_date_reaches_a_crop_that_has_its_own():
    text = STUDY + "[crops.soy.losses]\nas_of = 2022-01-01\n"
    changed = tomllib.loads(edited(text, date_changes(tomllib.loads(text), "2022-02-28")))
    assert changed["losses"] == changed["crops"]["soy"]["losses"] == {"as_of": "2022-02-28"}
