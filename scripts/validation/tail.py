"""Pooling, and the simulated tail beside the record, on IBGE's municipal yields."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.dependence import Correlogram, HeavyTail, fit_gaussian, fit_heavy_tail, pool
from portfolio.rating import Rating, rate
from portfolio.simulation import Book, Ranked, Simulation, replay, simulate, tail_intervals
from rsloss.sources import read_exposure, read_yields, season_label
from validation import _markdown
from validation._frames import history_of, read_sites, tonnes_of

COVERAGE, SEASONS = 0.7, 200_000
CONTRACT = Contract((COVERAGE,))
STATES = {"Mato Grosso": 51, "Goiás": 52, "Mato Grosso do Sul": 50}


@dataclass(frozen=True)
class Review:
    """One book under both models, with its past loss costs."""

    rating: Rating
    book: Book
    model: HeavyTail
    runs: tuple[Simulation, ...]
    past: pd.Series

    def cost(self, run: Simulation) -> np.ndarray:
        return run.at(COVERAGE) / self.book.sum_insured

    def period(self, run: Simulation, cost: float) -> str:
        period = float(Ranked.of(self.cost(run)).return_period(cost))
        return f"beyond {SEASONS:,}" if np.isnan(period) else f"{period:,.0f}"


def figures(data: Path) -> str:
    sites = read_sites(data / "geo/parana.geojson")
    seats = read_sites(data / "geo/brazil_seats.csv")
    soy, maize = (
        read_yields(data / "yields/pam_parana.csv", crop=crop).table for crop in ("soy", "maize")
    )
    brazil = read_yields(data / "yields/pam_brazil.csv.gz", crop="soy").table
    credit = read_exposure(data / "exposure/sicor_soy_parana_2024_25.csv", crop="soy").table

    parana = _review(history_of(soy), credit, sites)
    others = {"Paraná maize": _review(history_of(maize), tonnes_of(maize), sites)}
    for name, code in STATES.items():
        state = brazil[brazil["ibge_code"] // 100_000 == code]
        others[f"{name} soy"] = _review(history_of(state), tonnes_of(state), seats)
    others["All soy in the file"] = _review(history_of(brazil), tonnes_of(brazil), seats)
    tables = {
        "Pooling": _pooling(history_of(maize).loc[:2006], history_of(soy), sites),
        "The Paraná soy book": _book(_review(history_of(soy), credit, sites, "normal"), parana),
        "Checks of the engine": _engine(parana, sites),
        "Parameter uncertainty": _intervals(parana, sites),
        "Before 2021/22 was known": _unseen(history_of(soy), credit, sites),
        "Other books": [_against_history(name, review) for name, review in others.items()],
    }
    return "\n\n".join(
        f"### {title}\n\n{_markdown.records(rows)}" for title, rows in tables.items()
    )


def _review(
    history: pd.DataFrame, exposure: pd.DataFrame, sites: pd.DataFrame, model: str = "auto"
) -> Review:
    history = history.loc[:, history.columns.isin(sites.index)]
    season = history.index.max() + 1
    rating = rate(history, CONTRACT, season=season, model=model, basis="trend", sites=sites)
    book = Book.build(exposure, rating.margins, CONTRACT)
    heavy = fit_heavy_tail(rating.restated, sites, around=book.codes)
    models = (fit_gaussian(rating.restated, sites, around=book.codes), heavy)
    runs = tuple(simulate(book, model, seasons=SEASONS, seed=1) for model in models)
    past = replay(book, rating.restated).losses[COVERAGE] / book.sum_insured
    return Review(rating, book, heavy, runs, past)


def _pooling(maize: pd.DataFrame, soy: pd.DataFrame, sites: pd.DataFrame) -> list[dict[str, str]]:
    columns = {}
    for name, history in {"Maize, 1980–2006": maize, "Soy, 1980–2024": soy}.items():
        pooled = pool(history, sites, seasons=SEASONS)
        fit, free = pooled.correlogram, pool(history, sites, seasons=100, kappa=None).correlogram
        independent, formula, run, past = pooled.table.itertuples()
        columns[name] = {
            "Municipalities": f"{run.n}",
            "Correlogram": _curve(fit),
            "Distance to correlation 0.1, km": f"{fit.distance_at(0.1):.0f}",
            "With κ fitted": f"{free.sill:.2f} exp(−(u/{free.range_km:.0f})^{free.kappa:.2f})",
            "Efficacy if independent": f"{independent.efficacy:.4f}",
            "Efficacy by formula": f"{formula.efficacy:.4f}",
            "Efficacy simulated": f"{run.efficacy:.4f} ± {run.efficacy_se:.4f}",
            "Efficacy in history": f"{past.efficacy:.2f} ± {past.efficacy_se:.2f}",
            "Premium by formula, kg": f"{formula.pure_premium:,.0f}",
            "Premium simulated": f"{run.pure_premium:,.0f} ± {run.pure_premium_se:.0f}",
            "Loading by formula, kg": f"{formula.loading:,.0f}",
            "Loading simulated": f"{run.loading:,.0f} ± {run.loading_se:.0f}",
            "Ruin at 1.96 sd": f"{run.ruin_probability:.1%}",
            "Multiple of sd for 2.5%": f"{1.96 * run.loading_exact / run.loading:.1f}",
            "Past seasons ruined, loading if independent": (
                f"{independent.past_ruins} of {past.past_seasons}"
            ),
        }
    return pd.DataFrame(columns).rename_axis("").reset_index().to_dict("records")


def _book(normal: Review, review: Review) -> list[dict[str, str]]:
    drought, rows = review.past[2022], []
    for source, run in ((normal, normal.runs[0]), *((review, run) for run in review.runs)):
        cost, name = source.cost(run), f"`{run.model}`, `{source.rating.model}` margins"
        tail = Ranked.of(cost).loss_at([100, 200, 1000])
        row = {"": name, "Mean": f"{cost.mean():.2%}", "sd": f"{cost.std():.2%}"}
        row |= {f"1 in {n}": f"{x:.1%}" for n, x in zip((100, 200, "1,000"), tail, strict=True)}
        rows.append(
            row | {f"Return period of 2021/22 ({drought:.1%})": source.period(run, drought)}
        )
    record = {"": "History", "Mean": f"{review.past.mean():.2%}", "sd": f"{review.past.std():.2%}"}
    return [*rows, dict.fromkeys(rows[0], "") | record]


def _engine(review: Review, sites: pd.DataFrame) -> list[dict[str, str]]:
    rows, total = [], review.book.sum_insured
    gaussian = fit_gaussian(review.rating.restated, sites, around=review.book.codes)
    fits = (_curve(gaussian.correlogram), _parameters(review.model))
    for run, model, fit in zip(review.runs, (gaussian, review.model), fits, strict=True):
        risk = run.risk().iloc[0]
        fresh = simulate(review.book, model, seasons=SEASONS, seed=2).at(COVERAGE)
        ruined = np.mean(fresh > risk["expected_loss"] + risk["loading_exact"])
        mean, error = risk[["expected_loss", "expected_loss_se"]] / total
        rows.append(
            {
                "": f"`{run.model}`",
                "Correlogram, or skew, noise, range in km": fit,
                "Pure premium": f"{risk['pure_premium'] / total:.3%}",
                "Simulated mean": f"{mean:.3%} ± {error:.3%}",
                "Ruin at 1.96 sd": f"{risk['ruin_probability_196']:.1%}",
                "Ruin at `loading_exact`, fresh seed": f"{ruined:.2%}",
            }
        )
    return rows


def _unseen(soy: pd.DataFrame, credit: pd.DataFrame, sites: pd.DataFrame) -> list[dict[str, str]]:
    """Rate 2021/22 from the seasons before it, and settle on the yields that it brought."""
    review = _review(soy.loc[:2021], credit, sites)
    losses = replay(review.book, soy.loc[2021:2022]).losses[COVERAGE]
    paid = losses[2022] / review.book.sum_insured
    return [
        {
            "": f"`{run.model}`",
            "Mean": f"{review.cost(run).mean():.2%}",
            "sd": f"{review.cost(run).std():.2%}",
            "History's sd": f"{review.past.std():.2%}",
            f"Return period of 2021/22 ({paid:.1%})": review.period(run, paid),
        }
        for run in review.runs
    ]


def _intervals(review: Review, sites: pd.DataFrame) -> list[dict[str, str]]:
    intervals = tail_intervals(
        review.runs[-1],
        review.rating.restated,
        refit_margins=review.rating.refit,
        refit_dependence=partial(fit_heavy_tail, sites=sites, around=review.book.codes),
        resamples=200,
    )
    total = review.book.sum_insured
    return [
        {
            "Return period": f"{row.return_period}",
            "`heavy_tail` loss": f"{row.loss / total:.1%}",
            "90% interval": f"{row.low / total:.1%} to {row.high / total:.1%}",
        }
        for row in intervals.table.itertuples()
    ]


def _against_history(name: str, review: Review) -> dict[str, str]:
    past, worst = review.past, int(review.past.idxmax())
    sds = " / ".join(f"{review.cost(run).std():.2%}" for run in review.runs)
    return {
        "Book (municipalities, seasons)": f"{name} ({len(review.book.codes):,}, {len(past)})",
        "Skew, noise, range in km": _parameters(review.model),
        "Mean: history / model": f"{past.mean():.2%} / {review.cost(review.runs[-1]).mean():.2%}",
        "sd: history / `gaussian` / `heavy_tail`": f"{past.std():.2%} / {sds}",
        "Worst season": f"{season_label(worst)}, {past.max():.1%}",
        "Its return period: `gaussian` / `heavy_tail`": " / ".join(
            review.period(run, past.max()) for run in review.runs
        ),
    }


def _curve(fit: Correlogram) -> str:
    return f"{fit.sill:.2f} exp(−u/{fit.range_km:.0f})"


def _parameters(model: HeavyTail) -> str:
    return f"{model.skew:.2f}, {model.noise:.2f}, {model.range_km:,.0f}"
