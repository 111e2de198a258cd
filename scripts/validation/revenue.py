"""Revenue rates on real prices, and whether the simulation pays what they charge."""

from pathlib import Path

import pandas as pd

from portfolio.contracts import Contract
from portfolio.dependence import fit_gaussian, fit_heavy_tail
from portfolio.rating import rate
from portfolio.rating.revenue import fit_prices, price_changes, revenue_rates, yield_index
from portfolio.simulation import Book, index_correlations, simulate
from rsloss import sources

CONTRACT = Contract((0.7,))
SEASONS = 400_000


def figures(data: Path) -> str:
    places = sources.read_municipalities(data / "geo" / "parana.geojson").table
    sites = pd.DataFrame(places[["lon", "lat"]]).set_axis(places["ibge_code"])
    yields = sources.read_yields(data / "yields" / "pam_parana.csv", crop="soy").table
    history = yields.pivot(index="season", columns="ibge_code", values="yield_kg_ha").loc[1980:]
    credit = data / "exposure" / "sicor_soy_parana_2024_25.csv"
    exposure = sources.read_exposure(credit, crop="soy", places=places).table
    rating = rate(history, CONTRACT, season=2025, sites=sites)
    book = Book.build(exposure, rating.margins, CONTRACT)
    insured = pd.Series(book.sums_insured, book.codes)
    index = yield_index(rating.restated, weights=insured)
    models = [fit(rating.restated, sites) for fit in (fit_gaussian, fit_heavy_tail)]
    links = [index_correlations(book, model) for model in models]
    lines = [
        f"Yield cover: {book.pure_premium[0.7] / book.sum_insured:.2%}\n",
        "| Price | Seasons | Copulas | Drift | Mean ratio | Dependence | Rate | Simulated (s.e.) |",
        "|---|--:|---|---|--:|---|--:|--:|",
    ]
    for name, changes in _price_series(data / "prices").items():
        for drift in ("history", "none"):
            fit = fit_prices(changes, index, drift=drift)
            copulas = ", ".join(fit.candidates.query("chosen")["copula"])
            for model, link in zip(models, links, strict=True):
                table = revenue_rates(book.margins, CONTRACT, fit.model, correlations=link)
                charged = table["rate"].to_numpy() @ insured / insured.sum()
                run = simulate(book, model, seasons=SEASONS, seed=1, price_ratio=fit.model.ratios)
                paid = run.losses[0.7] / book.sum_insured
                lines.append(
                    f"| {name} | {len(fit.seasons)} | {copulas} | {drift} | {fit.mean_ratio:.3f} "
                    f"| {model.name} | {charged:.3%} | {paid.mean():.3%} ({paid.sem():.3%}) |"
                )
    return "\n".join(lines)


def _price_series(folder: Path) -> dict:
    world = sources.read_prices(folder / "worldbank_soy_maize_monthly.csv", crop="soy").table
    local = sources.read_prices(folder / "cepea_soja_parana_1997_2018.xls", crop="soy").table
    exchange = sources.read_exchange_rates(folder / "bcb_sgs1_ptax_venda_diario.csv").table
    return {
        "World Bank × PTAX": price_changes(world, exchange),
        "CEPEA Paraná": price_changes(local),
    }
