"""Studies of every shape become valuations, and each is compared with the right earlier one."""

import datetime as dt
import html
import re

import pytest

from rsloss.app.page import storing, work
from rsloss.app.page.study_edits import edited
from rsloss.app.page.valuations import Valuation
from rsloss.app.page.workspace import Workspace
from tests.app.conftest import RATING


@pytest.fixture
def folder(tmp_path):
    return tmp_path


def screens_from(client, start):
    """Every kind of screen that links lead to, with its text."""
    found, waiting = {}, [start]
    while waiting:
        address = waiting.pop()
        kind = re.sub(r"(code|number|sort|state)=[^&]*|\d+", "", address)
        if kind not in found and not re.match("/(static|shared|language|download[/-])", address):
            reply = client.get(address, follow_redirects=True)
            assert reply.status_code == 200, address
            found[kind] = reply.text
            waiting += map(html.unescape, re.findall(r'href="(/[^"]*)"', reply.text))
    return found


@pytest.mark.parametrize(
    ("rest", "has_places"), [(RATING, False), ('[losses]\nmethod = "official"', True)]
)
def test_a_study_with_no_register_or_no_season_opens_on_every_screen(
    small, folder, client, rest, has_places
):
    small(rest).replace(folder / "study.toml")
    work.run(Workspace(folder), lambda *_: None)
    screens = screens_from(client, "/")
    assert len(screens) > 12 and ("/municipality?" in screens) == has_places
    assert not any(
        re.search(r"\bnan\b|None", re.sub("(?s)<.*?>", " ", s)) for s in screens.values()
    )


@pytest.mark.parametrize(
    ("day", "number"),
    [("2022-03-07", 3), ("2022-02-28", 1), ("2022-01-31", 4), (None, 4)],
)
def test_the_movement_is_from_the_last_valuation_of_an_earlier_date(
    by_hand, folder, monkeypatch, day, number
):
    kept = []
    for n, valued_on in enumerate(["2022-01-31", "2022-02-28", "2022-02-28", "2022-05-31"], 1):
        own = folder / "valuations" / f"{n:04}"
        (own / "earlier_runs").mkdir(parents=True)
        (own / "run.json").write_text(str(n))
        kept.append(Valuation.model_construct(folder=own, valued_on=valued_on))
    monkeypatch.setattr(storing, "valuations", lambda _: kept)
    dated = {("losses", "as_of"): day and dt.date.fromisoformat(day)}
    by_hand.write_text(edited(by_hand.read_text(), dated))
    draft, compared_with = storing.prepare(Workspace(folder))
    assert compared_with == int((draft / "run.json").read_text()) == number
