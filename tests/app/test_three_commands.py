"""From an invented spreadsheet of policies to the report of 2026/27, with no file edited by hand.

The services are on loopback, and publish a simulated drought as the clock moves.
"""

import datetime as dt
import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from rsloss.app import pipeline, starter
from rsloss.app.cli import app
from rsloss.app.outputs.csv_files import read_output
from rsloss.app.rehearsal import with_few_draws
from rsloss.app.study import load_study
from tests.sources.downloads.season_world import season_world
from tests.sources.downloads.services import isolated

LMI = 1_000_000


def rsloss(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def policies(world, crops):
    """In every third municipality, two policies of each crop and a third that was cancelled."""
    states = {41: "PR", 50: "MS"}
    rows = [
        (place.municipality, states[place.ibge_code // 100_000], crop, status)
        for place in world.places[::3].itertuples()
        for crop in crops
        for status in ("Vigente", "Vigente", "Cancelada")
    ]
    book = pd.DataFrame(rows, columns=["Município", "UF", "Cultura", "Situação"])
    terms = {"LMI (R$)": LMI, "Prêmio (R$)": 0.06 * LMI, "Nível de cobertura": "70%"}
    return book.assign(Apólice=book.index + 1, Safra="2026/27", **terms)


@pytest.fixture
def on(tmp_path, monkeypatch):
    """Fetch and run on a day. Gives what was printed, the facts, and the in-season risk."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RSLOSS_TODAY", "2026-10-01")
    # For speed alone: fewer simulated seasons and resamples, and fewer seasons of imagery.
    monkeypatch.setattr(
        pipeline, "load_study", lambda *path, **date: with_few_draws(load_study(*path, **date))
    )
    monkeypatch.setattr(starter, "LEAST_EARLIER", 5)
    monkeypatch.setattr(starter, "MOST_EARLIER", 5)

    def fetch_and_run(day):
        monkeypatch.setenv("RSLOSS_TODAY", day)
        printed = rsloss("fetch", "safra/study.toml") + rsloss("run", "safra/study.toml")
        assert (tmp_path / "results/safra/report.html").stat().st_size
        facts = json.loads((tmp_path / "results/safra/run.json").read_text("utf-8"))["facts"]
        return printed, facts, table("risk").query("coverage != coverage").set_index("model")

    return fetch_and_run


def table(name):
    return read_output(Path(f"results/safra/{name}.csv"))


def test_a_book_is_followed_through_the_season(on, monkeypatch):
    with isolated(season_world(), monkeypatch) as services:
        policies(services.world, ["Soja"]).to_excel("apólices.xlsx", index=False)
        rsloss("init", "safra", "--book", "apólices.xlsx")

        printed, facts, risk = on("2026-10-01")
        assert facts["pre_season"] and "pre-season figure" in printed
        assert facts["rating_history"][1] == 2025
        account = table("reconciliation").set_index("step")["sum_insured"]
        assert (account["cancelled"], account["modelled"]) == (8 * LMI, 16 * LMI)
        assert risk.at["in_season", "p90"] == pytest.approx(risk.at["heavy_tail", "p90"])
        paid = [risk.at["in_season", "pure_premium"]]
        assert paid[0] == pytest.approx(risk.at["heavy_tail", "pure_premium"])

        for day, last in (("2026-12-21", "2026-12-18"), ("2027-02-15", "2027-02-12")):
            _, facts, risk = on(day)
            assert (facts["pre_season"], facts["as_of"]) == (False, last)
            paid.append(risk.at["in_season", "pure_premium"])
            moved = table("movement").query("coverage != coverage").set_index("step")
            assert moved["expected_indemnity"][["previous", "data"]].tolist() == pytest.approx(
                [paid[-2], paid[-1] - paid[-2]], rel=1e-4
            )
        assert paid[2] > 1.5 * paid[0]
        assert not (services.stac.requests or services.sicor.requests)


def test_two_crops_in_two_states_while_sidra_refuses(on, monkeypatch):
    with isolated(season_world(("MS", "PR")), monkeypatch) as services:
        services.challenge_sidra()
        book = policies(services.world, ["Soja", "Milho safrinha"])
        book.to_csv("carteira.csv", sep=";", decimal=",", index=False, encoding="cp1252")
        rsloss("init", "safra", "--book", "carteira.csv", "--language", "pt")
        printed, _, risk = on("2027-02-15")
    paid = risk.set_index("crop", append=True)["pure_premium"]
    assert "pré-safra" in printed and risk["sum_insured"].max() == 32 * LMI
    assert paid["in_season", "maize_second"] == pytest.approx(paid["heavy_tail", "maize_second"])
    assert paid["in_season", "soy"] > 1.5 * paid["heavy_tail", "soy"]


def test_imagery_is_added_across_the_archives_gap_with_no_login(on, monkeypatch):
    with isolated(season_world(), monkeypatch) as services:
        monkeypatch.delenv("EARTHDATA_USERNAME")
        monkeypatch.delenv("EARTHDATA_PASSWORD")
        policies(services.world, ["Soja"]).to_excel("apólices.xlsx", index=False)
        rsloss("init", "safra", "--book", "apólices.xlsx", "--imagery")
        printed, facts, _ = on("2026-12-21")
    assert "MB to download" in printed and "gap" in printed
    assert dt.date(2026, 11, 1) < dt.date.fromisoformat(facts["imagery_last_day"])
    assert table("loss_shares")["soy_share"].tolist() == pytest.approx([0.5] * 24 * 5, abs=0.05)
