"""Boundaries, yields and credit: downloaded from loopback, then read as a run reads them."""

import datetime as dt
import json

import pandas as pd
import pytest

from rsloss.sources import read_exposure, read_municipalities, read_yields
from rsloss.sources.downloads import (
    DownloadError,
    fetch_boundaries,
    fetch_credit,
    fetch_yields,
    sidra_api,
)
from rsloss.sources.places.states import find_state
from tests.sources.downloads.loopback import as_json
from tests.sources.downloads.world import credit_row

PARANA = [find_state("PR")]
YEAR_2021 = [dt.date(2021, month, 1) for month in range(1, 13)]


@pytest.fixture
def yields(web, store, services):
    def fetch(crop="soy", first_season=1980):
        urls = {"ibge_url": services.ibge.url, "sidra_url": services.sidra.url}
        fetch_yields(web, store, states=PARANA, crop=crop, first_season=first_season, **urls)
        table = read_yields(store.folder / "yields.json", crop=crop, places=None).table
        return table.set_index(["ibge_code", "season"])["yield_kg_ha"].to_dict()

    return fetch


@pytest.fixture
def credit(web, store, services):
    def fetch(months=YEAR_2021, states=PARANA):
        url = services.sicor.url
        fetch_credit(web, store, states=states, crop="soy", months=months, sicor_url=url)
        return json.loads((store.folder / "credit.json").read_bytes())["value"]

    return fetch


def served_yields(services):
    return services.world.yields.set_index(["ibge_code", "season"])["yield_kg_ha"].to_dict()


def test_boundaries_get_their_names_and_are_fetched_once(web, store, services):
    services.ibge.faults = [as_json({"type": "FeatureCollection", "features": []}), "short"]
    for _ in range(2):
        fetch_boundaries(web, store, states=PARANA, ibge_url=services.ibge.url)
    assert len(services.ibge.requests) == 4
    places = read_municipalities(store.folder / "municipalities.geojson").table
    served = services.world.places
    assert places["ibge_code"].tolist() == served["ibge_code"].tolist()
    assert places["municipality"].tolist() == served["municipality"].tolist()
    assert places.geom_equals_exact(served, 1e-9).all()


def test_a_municipality_without_an_outline_is_named(web, store, services, said):
    def drop_first(reply):
        return as_json({"features": json.loads(reply.body)["features"][1:]})

    services.ibge.faults = [drop_first]
    fetch_boundaries(web, store, states=PARANA, ibge_url=services.ibge.url)
    assert "no outline yet for São Simulado" in said[0]


@pytest.mark.parametrize("crop", ["soy", "maize", "maize_first", "maize_second"])
def test_yields_arrive_whole_through_faults(yields, services, crop):
    services.sidra.faults = [429, "cut", lambda reply: as_json(json.loads(reply.body)[:-3])]
    assert yields(crop) == served_yields(services)


def test_requests_are_split_to_the_value_limit(yields, services, monkeypatch):
    monkeypatch.setattr(sidra_api, "VALUE_LIMIT", 120)
    services.sidra.answer.limit = 120
    assert yields() == served_yields(services)
    spans = [request.path.split("/")[9] for request in services.sidra.requests]
    assert spans == ["2000-2009", "2010-2019", "2020-2021"]


def test_a_request_refused_as_too_large_is_halved(yields, services):
    services.sidra.answer.limit = 80
    assert yields() == served_yields(services)
    assert len(services.sidra.requests) == 1 + 2 + 4


def test_yields_are_fetched_again_only_for_a_new_season(yields, services):
    yields()
    yields()
    assert len(services.sidra.requests) == 1
    old = services.world.yields
    services.world.yields = pd.concat([old, old[old["season"] == 2021].assign(season=2022)])
    assert yields() == served_yields(services)


def test_an_empty_sidra_reply_is_an_error_and_is_not_remembered(yields, services, store):
    services.sidra.faults = [lambda reply: as_json(json.loads(reply.body)[:1])]
    with pytest.raises(DownloadError, match="SIDRA has no soy yields for Paraná"):
        yields()
    assert not (store.folder / "yields.json").exists()
    assert yields() == served_yields(services)


def test_seasons_that_sidra_omits_are_named(yields, services, said):
    def drop_2005(reply):
        return as_json([row for row in json.loads(reply.body) if row["D3C"] != "2005"])

    services.sidra.faults = [drop_2005]
    yields()
    assert "nothing for 2005 (PR)" in said[-1]


def test_credit_is_the_season_s_own_for_the_crop_and_state(credit, services, store):
    code, name = services.world.places.loc[0, ["ibge_code", "municipality"]]
    services.world.credit += [
        credit_row(code, name, 2021, 8, 5.0, nomeProduto='"MILHO"'),
        credit_row(4300034, "Elsewhere", 2021, 8, 7.0, cdEstado="24"),
    ]
    services.sicor.faults = [500, 504, None, None, "short"]
    assert len(credit()) == 6
    book = read_exposure(store.folder / "credit.json", crop="soy", places=None, season=2022).table
    assert book["sum_insured"].tolist() == [3000 + 8000] * 3


@pytest.mark.parametrize("count", [5000, 10_500])
def test_a_month_cut_at_5000_rows_is_split_until_whole(credit, services, count):
    services.world.credit = [
        credit_row(4190000 + i % 50, "Simulado", 2021, 8, 1.0 + i, cdTipoSeguro="19"[i % 2])
        | ({"codIbge": None} if i % 97 == 0 else {})
        for i in range(count)
    ]
    assert sorted(row["VlCusteio"] for row in credit(YEAR_2021[7:8])) == list(range(1, count + 1))


def test_a_cut_month_that_cannot_be_split_stops_the_download(credit, services, store):
    services.world.credit = [credit_row(4190001, "Simulado", 2021, 8, 1.0)] * 5001
    with pytest.raises(DownloadError, match="cuts its reply"):
        credit()
    assert not (store.folder / "credit.json").exists()


def test_interrupted_credit_leaves_no_partial_book_and_resumes(credit, services, store):
    services.sicor.faults = [None] * 7 + [500] * 4
    with pytest.raises(DownloadError, match="HTTP 500"):
        credit()
    assert not (store.folder / "credit.json").exists()
    services.forget_requests()
    assert len(credit()) == 6
    assert len(services.sicor.requests) == 5


def test_months_without_loans_are_named(credit, said):
    credit(YEAR_2021[1:4])
    assert "no loans for 2021-02 (PR), 2021-04 (PR)." in said[-1]


def test_months_to_come_are_not_asked_for(credit, services, store):
    first = dt.date.today().replace(day=1)
    services.world.credit = [credit_row(4190001, "Simulado", first.year, first.month, 1.0)]
    assert len(credit([first, first.replace(year=first.year + 1)])) == 1
    assert len(services.sicor.requests) == 1
    assert not store.entry("credit.json").settled


def test_a_state_without_a_known_bank_code_is_found_by_its_municipalities(credit, services):
    services.world.credit.append(credit_row(5300108, "Simulado", 2021, 8, 9.0, cdEstado="7"))
    assert [row["VlCusteio"] for row in credit(states=[find_state("DF")])] == [9]


def test_another_state_s_credit_is_refused(credit, services):
    services.world.credit = [credit_row(4300034, "Elsewhere", 2021, 8, 7.0)]
    with pytest.raises(DownloadError, match="other municipalities"):
        credit()


@pytest.mark.parametrize(("year", "message"), [(2012, "starts in 2013"), (2015, "has no SOJA")])
def test_a_season_without_credit_says_so(credit, year, message):
    with pytest.raises(DownloadError, match=message):
        credit([dt.date(year, 8, 1)])
