"""Out-of-sample tests of the rating models, and the figures behind the other rating tools."""

from pathlib import Path

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import MODELS, Rating, backtest, candidates, rate
from portfolio.rating.trend import Basis
from rsloss.sources import read_exposure, read_yields
from validation import _markdown
from validation._frames import history_of, read_sites

CONTRACT = Contract((0.7,))
SEASONS = range(2005, 2025)
RIVALS = ("auto", "burn", "normal", "kernel")
DEVELOPMENT = {"soy": ("SC", "MS", "MT", "GO"), "maize": ("SC", "MS")}
STATE_CODES = {"SC": 42, "MS": 50, "MT": 51, "GO": 52}
HIDDEN_EVERY = 5
STUDY_SEED = 1
"""A study's default `rating.seed`, so that the intervals are those of `rsloss backtest`."""


def figures(data: Path) -> str:
    sites = read_sites(data / "geo/parana.geojson")
    soy = _history(data / "yields/pam_parana.csv", "soy")
    return "\n\n".join(
        [
            *_parana(soy, sites),
            _elsewhere(data, soy, sites),
            _hidden(soy, sites),
            *_book(data, soy, sites),
        ]
    )


def _parana(soy: pd.DataFrame, sites: pd.DataFrame) -> list[str]:
    models = (*RIVALS, "best_aic")
    result = backtest(
        soy, CONTRACT, seasons=SEASONS, models=models, basis="trend", sites=sites, seed=STUDY_SEED
    )
    tables = []
    for title, without in (("All seasons", []), ("Without 2021/22", [2022])):
        summary = result.summarise(without=without)
        rows = [
            (
                row.model,
                f"{row.charged:.2%}",
                f"{row.paid_to_charged:.2f} "
                f"({row.paid_to_charged_low:.2f} to {row.paid_to_charged_high:.2f})",
                f"{1e3 * row.score:.2f}",
                f"{1e3 * row.score_gap:+.2f} "
                f"({1e3 * row.score_gap_low:+.2f} to {1e3 * row.score_gap_high:+.2f})",
            )
            for row in summary.itertuples()
        ]
        header = ("Model", "Charged", "Paid / charged", "Score × 1000", "Score less auto's")
        caption = f"{title}: {summary['cases'][0]:,} cases, paid {summary['paid'][0]:.2%}."
        tables.append(f"{caption}\n\n{_markdown.table(header, rows)}")
    charged = result.by_season.pivot(index="season", columns="model", values="rate")
    swings = [(model, *_swing(charged[model])) for model in ("auto", "kernel")]
    return [
        *tables,
        _markdown.table(("Model", "Cheapest season", "Dearest", "Largest rise"), swings),
    ]


def _swing(charged: pd.Series) -> tuple[str, ...]:
    rise = charged / charged.shift()
    return (
        f"{charged.min():.2%} ({charged.idxmin()})",
        f"{charged.max():.2%} ({charged.idxmax()})",
        f"× {rise.max():.1f} ({rise.idxmax()})",
    )


def _elsewhere(data: Path, soy: pd.DataFrame, sites: pd.DataFrame) -> str:
    maize = _history(data / "yields/pam_parana.csv", "maize")
    rows = [
        _against_rivals("soy, PR, five-year mean", soy, sites, basis="five_year_mean"),
        _against_rivals("maize, PR", maize, sites, basis="trend"),
    ]
    seats = read_sites(data / "geo/brazil_seats.csv")
    for crop, states in DEVELOPMENT.items():
        brazil = _history(data / "yields/pam_brazil.csv.gz", crop)
        for state in states:
            history = brazil.loc[:, brazil.columns // 100_000 == STATE_CODES[state]]
            label = f"{crop}, {state} (development)"
            rows.append(_against_rivals(label, history, seats, basis="trend"))
    header = (
        "Data",
        "Cases",
        "Paid",
        "Paid / charged, auto",
        "Paid / charged, normal",
        *RIVALS[1:],
    )
    return _markdown.table(header, rows)


def _against_rivals(
    label: str, history: pd.DataFrame, sites: pd.DataFrame, *, basis: Basis
) -> tuple[str, ...]:
    """Each rival's score against auto's, starred where the interval leaves out zero."""
    result = backtest(history, CONTRACT, seasons=SEASONS, models=RIVALS, basis=basis, sites=sites)
    auto, *rivals = result.summary.itertuples()
    gaps = [
        f"{row.score_gap / auto.score:+.1%}" + "*" * (row.score_gap_low * row.score_gap_high > 0)
        for row in rivals
    ]
    ratios = [f"{row.paid_to_charged:.2f}" for row in (auto, rivals[1])]
    return (label, f"{auto.cases:,}", f"{auto.paid:.2%}", *ratios, *gaps)


def _hidden(soy: pd.DataFrame, sites: pd.DataFrame) -> str:
    hidden = list(soy.columns[::HIDDEN_EVERY])

    def blind(history: pd.DataFrame, contract: Contract, *, season: int) -> Rating:
        others = history.drop(columns=hidden)
        return rate(others, contract, season=season, basis="trend", sites=sites, codes=hidden)

    result = backtest(
        soy,
        CONTRACT,
        seasons=SEASONS,
        models=("auto", "blind"),
        raters={"blind": blind},
        basis="trend",
        sites=sites,
        codes=hidden,
    )
    labels = {"auto": "Own history known", "blind": "Own history hidden"}
    rows = [
        (labels[row.model], f"{row.cases:,}", f"{row.charged:.2%}", f"{row.paid:.2%}")
        for row in result.summary.itertuples()
    ]
    return _markdown.table(("auto", "Cases", "Charged", "Paid"), rows)


def _book(data: Path, soy: pd.DataFrame, sites: pd.DataFrame) -> list[str]:
    credit = read_exposure(data / "exposure/sicor_soy_parana_2024_25.csv", crop="soy").table
    credit = credit.groupby("ibge_code")["sum_insured"].sum()
    rows = []
    for model in MODELS:
        rating = rate(
            soy, CONTRACT, season=2025, model=model, basis="trend", sites=sites, codes=credit.index
        )
        rates = rating.table.set_index("ibge_code")["rate"]
        mean = np.average(rates, weights=credit[rates.index])
        rows.append((model, len(rates), f"{mean:.2%}", (rates < 1e-4).sum()))
    fits = candidates(rating).groupby("family", sort=False)
    counts = fits[["converged", "at_bound", "best_aic", "best_bic"]].sum()
    return [
        _markdown.table(("Model", "Rated", "Book rate", "Rates under 0.01%"), rows),
        _markdown.table(
            ("Family", "Converged", "At a bound", "Best AIC", "Best BIC"), counts.to_records()
        ),
    ]


def _history(path: Path, crop: str) -> pd.DataFrame:
    return history_of(read_yields(path, crop=crop).table).dropna(axis=1, how="all")
