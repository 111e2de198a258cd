"""The published pooling question and the 2021/22 drought, on IBGE's yields."""

import pandas as pd
import pytest

from portfolio.contracts import Contract
from portfolio.dependence import fit_heavy_tail, pool
from portfolio.rating import rate
from portfolio.simulation import Book, Ranked, replay, simulate


@pytest.fixture(scope="module")
def yields(reference_data):
    table = pd.read_csv(reference_data / "yields/pam_parana.csv")
    return table.pivot(index=["cultura", "ano"], columns="codigo_ibge", values="rend_kg_ha")


@pytest.fixture(scope="module")
def seats(reference_data):
    table = pd.read_csv(reference_data / "geo/brazil_seats.csv", index_col="codigo_ibge")
    return table.rename(columns={"longitude": "lon", "latitude": "lat"})


def test_pooling_paranas_maize_leaves_systemic_risk(yields, seats):
    table = pool(yields.loc["milho"].loc[1980:2006], seats).table.set_index("basis")
    assert 0.09 < table.at["correlogram", "efficacy"] < 0.20
    assert table.at["simulated", "ruin_probability"] > 0.04


def test_heavy_tail_can_produce_the_2021_22_drought(reference_data, yields, seats):
    credit = pd.read_csv(reference_data / "exposure/sicor_soy_parana_2024_25.csv")
    credit = credit.rename(columns={"cod_ibge": "ibge_code", "vl_custeio_brl": "sum_insured"})
    contract, history = Contract((0.7,)), yields.loc["soja"].loc[1980:].dropna(axis=1, how="all")
    rating = rate(history, contract, season=2025, basis="trend", sites=seats)
    book = Book.build(credit, rating.margins, contract)
    model = fit_heavy_tail(rating.restated, seats, around=book.codes)
    losses = simulate(book, model, seasons=100_000, seed=1).at(0.7)
    past = replay(book, rating.restated).losses[0.7]
    assert losses.std() == pytest.approx(past.std(), rel=0.25)
    assert 30 < Ranked.of(losses).return_period(past[2022]) < 250
    assert Ranked.of(losses).loss_at(1000) > past[2022]
