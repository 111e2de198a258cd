"""The tail out of sample: each state's book of each crop, refitted before every season."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from portfolio.contracts import Contract
from portfolio.dependence import HeavyTail, fit_gaussian, fit_heavy_tail
from portfolio.rating import rate
from portfolio.simulation import CropRecord, backtest_tail, count_passes
from rsloss.sources import read_yields
from validation import _markdown
from validation._frames import LAST_SEASON, history_of, read_sites, tonnes_of

CONTRACT = Contract((0.7,), farm_spread=0.2)
SEASONS, DRAWS = range(2000, LAST_SEASON + 1), 3072
FILES = {
    "pam_brazil.csv.gz": ("soy", "maize"),
    "pam_pr_sc_ms.csv.gz": ("maize_first", "maize_second", "wheat"),
}
LEAST_SHARE = 0.015
"""A state has a book if it grew this share of the file's tonnes."""

SOUTH = (41, 42, 50)


class NoTrendError(HeavyTail):
    name = "Without the season-wide error"


def figures(data: Path) -> str:
    sites = read_sites(data / "geo/brazil_seats.csv")
    fits = (fit_gaussian, _without_trend_error, fit_heavy_tail)
    cases = pd.concat(
        backtest_tail([record], fits, seasons=SEASONS, draws=DRAWS).table.assign(**labels)
        for labels, record in _books(data, sites)
    )
    south = cases["state"].isin(SOUTH)
    groups = {"All": cases, "PR, SC and MS": cases[south], "Other states": cases[~south]}
    return _markdown.records([row for group in groups.items() for row in _rows(*group)])


def _books(data: Path, sites: pd.DataFrame) -> Iterator[tuple[dict[str, Any], CropRecord]]:
    for file, crops in FILES.items():
        for crop in crops:
            yields = read_yields(data / "yields" / file, crop=crop).table
            total = tonnes_of(yields)["sum_insured"].sum()
            for state, own in yields.groupby(yields["ibge_code"] // 100_000):
                book = tonnes_of(own)
                if book["sum_insured"].sum() >= LEAST_SHARE * total:
                    rater = partial(rate, sites=sites, codes=book["ibge_code"].tolist())
                    record = CropRecord(history_of(own), sites, book, CONTRACT, rater)
                    yield {"crop": crop, "state": state}, record


def _without_trend_error(*arguments: Any, **options: Any) -> HeavyTail:
    return NoTrendError(**vars(replace(fit_heavy_tail(*arguments, **options), shared=0)))


def _rows(name: str, cases: pd.DataFrame) -> Iterator[dict[str, str]]:
    books = cases.groupby(["crop", "state"]).ngroups
    for model, rows in count_passes(cases).groupby("model", sort=False):
        label = f"{name} ({books}, {rows['seasons'].iloc[0]})"
        passed = {
            f"1 in {row.return_period}": f"{row.pass_frequency:.1%} ± {row.pass_frequency_se:.1%}"
            for row in rows.itertuples()
        }
        ratio = {"Paid ÷ charged": f"{rows['paid_to_charged'].iloc[0]:.2f}"}
        yield {"States (books, cases)": label, "Model": str(model)} | passed | ratio
