"""Revenue rates on real prices, and whether the simulation pays what they charge."""

from pathlib import Path

from portfolio.contracts import Contract
from portfolio.dependence import fit_gaussian, fit_heavy_tail
from portfolio.rating import rate
from portfolio.rating.revenue import (
    PriceChanges,
    fit_prices,
    price_changes,
    revenue_rates,
    yield_index,
)
from portfolio.simulation import Book, index_correlations, simulate
from rsloss import sources
from validation import _markdown
from validation._frames import history_of, read_sites

CONTRACT = Contract((0.7,))
SEASONS = 400_000


def figures(data: Path) -> str:
    sites = read_sites(data / "geo" / "parana.geojson")
    history = history_of(sources.read_yields(data / "yields" / "pam_parana.csv", crop="soy").table)
    credit = sources.read_exposure(data / "exposure" / "sicor_soy_parana_2024_25.csv", crop="soy")

    rating = rate(history, CONTRACT, season=2025, sites=sites)
    book = Book.build(credit.table, rating.margins, CONTRACT)
    index = yield_index(rating.restated, weights=book.sums_insured)
    models = [fit(rating.restated, sites) for fit in (fit_gaussian, fit_heavy_tail)]
    links = [index_correlations(book, model) for model in models]

    rows = []
    for name, changes in _price_series(data / "prices").items():
        for drift in ("history", "none"):
            fit = fit_prices(changes, index, drift=drift)
            for model, link in zip(models, links, strict=True):
                table = revenue_rates(book.margins, CONTRACT, fit.model, correlations=link)
                charged = table["rate"].to_numpy() @ book.sums_insured / book.sum_insured
                run = simulate(book, model, seasons=SEASONS, seed=1, price_ratio=fit.model.ratios)
                paid = run.losses[0.7] / book.sum_insured
                rows.append(
                    {
                        "Price": name,
                        "Seasons": str(len(fit.seasons)),
                        "Copulas": ", ".join(fit.candidates.query("chosen")["copula"]),
                        "Drift": drift,
                        "Mean ratio": f"{fit.mean_ratio:.3f}",
                        "Dependence": model.name,
                        "Rate": f"{charged:.3%}",
                        "Simulated (s.e.)": f"{paid.mean():.3%} ({paid.sem():.3%})",
                    }
                )
    yield_rate = book.pure_premium[0.7] / book.sum_insured
    return f"Yield cover: {yield_rate:.2%}.\n\n{_markdown.records(rows)}"


def _price_series(folder: Path) -> dict[str, PriceChanges]:
    world = sources.read_prices(folder / "worldbank_soy_maize_monthly.csv", crop="soy").table
    local = sources.read_prices(folder / "cepea_soja_parana_1997_2018.xls", crop="soy").table
    exchange = sources.read_exchange_rates(folder / "bcb_sgs1_ptax_venda_diario.csv").table
    return {
        "World Bank × PTAX": price_changes(world, exchange),
        "CEPEA Paraná": price_changes(local),
    }
