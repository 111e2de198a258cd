"""Boundaries, yields and credit: downloaded from loopback, then read as a run reads them."""

import datetime as dt
import json

import pandas as pd
import pytest

from rsloss.sources import read_exposure, read_municipalities, read_yields
from rsloss.sources.downloads import (
    DownloadError,
    Patience,
    fetch_boundaries,
    fetch_credit,
    fetch_yields,
    sicor_api,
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


@pytest.mark.parametrize("order", ["place year variable product", "variable place product year"])
def test_yields_come_from_the_other_api_when_sidra_challenges(yields, services, said, order):
    services.challenge_sidra()
    services.ibge.answer.order = order.split()
    assert yields() == served_yields(services)
    assert "SIDRA failed (HTTP 403" in said[0]


def test_replies_of_both_apis_make_one_table(yields, services, monkeypatch):
    monkeypatch.setattr(sidra_api, "VALUE_LIMIT", 120)
    services.sidra.faults = [None, 403]
    assert yields() == served_yields(services)
    assert len(services.sidra.requests) == 2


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


def test_a_month_of_20000_rows_takes_one_request(credit, services):
    services.world.credit = [credit_row(4190001, "Simulado", 2021, 8, i) for i in range(20_000)]
    assert [row["VlCusteio"] for row in credit(YEAR_2021[7:8])] == list(range(20_000))
    assert len(services.sicor.requests) == 1


def test_a_reply_that_fills_all_the_rows_asked_for_is_not_trusted(credit, store, monkeypatch):
    monkeypatch.setattr(sicor_api, "ROWS_ASKED", 3)
    with pytest.raises(DownloadError, match="some may be missing"):
        credit()
    assert not (store.folder / "credit.json").exists()


def test_a_failing_month_stops_no_other_and_leaves_no_partial_book(credit, services, store):
    services.sicor.answer.broken = {"03"}
    with pytest.raises(DownloadError, match=r"2021-03 \(SOJA, PR\): .*HTTP 500"):
        credit()
    assert not (store.folder / "credit.json").exists()
    services.sicor.answer.broken = set()
    services.forget_requests()
    assert len(credit()) == 6
    assert len(services.sicor.requests) == 1


def test_random_failures_are_outlasted(credit, services, web):
    web.patience = Patience(first_wait_s=0)
    services.sicor.answer.failure_rate = 0.3
    assert len(credit()) == 6
    assert len(services.sicor.requests) > 12


def test_sicor_is_waited_for_as_long_as_other_clients_wait(credit, services, web, monkeypatch):
    waits = []
    web.patience = Patience()
    monkeypatch.setattr(web._stopping, "wait", waits.append)
    services.sicor.answer.broken = {"08"}
    with pytest.raises(DownloadError):
        credit(YEAR_2021[7:8])
    assert 110 <= sum(waits) <= 270


@pytest.mark.parametrize("codes", [["5", "5"], ["05", "05"], ["5", "05"]])
def test_a_one_digit_state_is_found_with_or_without_its_zero(credit, services, codes):
    services.world.credit = [
        credit_row(2903201, "Simulado", 2021, 8, value, cdEstado=code)
        for value, code in enumerate(codes, 1)
    ]
    assert [row["VlCusteio"] for row in credit(YEAR_2021[7:8], [find_state("BA")])] == [1, 2]


def test_rows_that_both_forms_of_the_code_find_count_once(credit, services):
    services.sicor.faults = [as_json({"value": [credit_row(2903201, "Simulado", 2021, 8, 1)]})] * 2
    assert len(credit(YEAR_2021[7:8], [find_state("BA")])) == 1


def test_files_recorded_by_the_first_release_are_not_fetched_again(yields, credit, services, store):
    yields(), credit()
    recorded = [store.entry(name).request for name in ("yields.json", "credit.json")]
    assert recorded == ["soy yields of PR, 2000-2021", "SOJA credit of PR, 2021-01 to 2021-12"]


def test_months_without_loans_are_named(credit, said):
    credit(YEAR_2021[1:4])
    assert "no loans for 2021-02 (SOJA, PR), 2021-04 (SOJA, PR)." in said[-1]


def test_months_to_come_are_not_asked_for(credit, services, store):
    first = dt.date.today().replace(day=1)
    services.world.credit = [credit_row(4190001, "Simulado", first.year, first.month, 1.0)]
    assert len(credit([first, first.replace(year=first.year + 1)])) == 1
    assert len(services.sicor.requests) == 1
    assert not store.entry("credit.json").settled


def test_the_federal_district_needs_no_unsafe_filter(credit, services):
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
