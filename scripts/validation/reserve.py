"""The tables of docs/validation/reserve.md."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.margins import WEIGHTS, Margins
from portfolio.rating import expected_yield
from rsloss import run_study
from rsloss.ledger import open_book
from rsloss.losses import WeatherSignal
from rsloss.losses.shares import crop_losses
from rsloss.season import Outlook, Settled, settle
from rsloss.season.crop_costs import costs_of
from rsloss.sources import read_ledger, read_weather, read_yields, season_label, state_of
from validation import _markdown, _registers
from validation._frames import history_of, read_sites
from validation._registers import MOMENTS, PATTERNS

CONTRACT = Contract((0.7,), farm_spread=0.29)
LEAST_CLAIMS = 10
SEATS = "geo/brazil_seats.csv"
SEEN = ["PR 2018/19", "MS 2021/22", "GO 2018/19", "GO 2021/22"]
"""These books, under the first three patterns, were looked at while the method was made."""
METHODS = {
    "expected_ultimate": "This reserve",
    "incurred": "Incurred alone",
    "forecast": "Forecast alone",
    "released": "Released reserve",
}


def outlooks(
    data: Path, state: int, sites: pd.DataFrame, yields: pd.DataFrame
) -> dict[int, Outlook]:
    """The weather's forecast on 28 February or, with no weather, the expected yield ± 15%."""
    own, named = yields[yields["ibge_code"] // 100_000 == state], state_of(state * 100_000)
    assert named
    path = data / f"weather/monthly/{named.abbreviation.lower()}.csv.gz"
    signal, found = None, {}
    if path.exists():
        weather, window = read_weather(path).table, ("11-01", "02-28")
        signal = WeatherSignal(
            weather, own, window=window, sowing_month=10, sites=sites, yield_lag=2
        )
    for season in (2019, 2022):
        usual = expected_yield(history_of(own).loc[: season - 2], season=season).dropna()
        if signal:
            found[season] = Outlook.of(signal.forecast(season, dt.date(season, 2, 28)), usual)
        else:
            usual = usual[usual > 0]
            found[season] = Outlook(usual, Margins.normal(usual, 0.15 * usual), 0.5)
    return found


def settled_on(book: pd.DataFrame, outlook: Outlook) -> Settled:
    insured = open_book(read_ledger(book, crop="soy"))
    costs = costs_of(crop_losses(outlook, CONTRACT), CONTRACT)
    return settle(insured, CONTRACT, costs, outlook, seasons=1000)


def released_reserve(settled: Settled, register: pd.DataFrame) -> float:
    """The rule of 3608e45: what a closed claim paid, the larger of an open one's reserve and its
    forecast in each outcome, and the forecast for every silent policy."""
    book, policies = settled.book, settled.insured.policies
    assert book
    rows = pd.Series(policies.index, policies["policy_id"])[register["policy_id"]].to_numpy()
    claims = register.set_axis(rows)
    opened = book.policies.join(claims.loc[~claims["closed"], "outstanding"], how="inner")
    # A municipality's policies share their terms here, and so one curve of loss costs.
    costs = book.tables[:, -1] / book.sums_insured.to_numpy()[:, None]
    forecast = costs[opened["site"]] * opened[["sum_insured"]].to_numpy()
    larger = np.maximum(forecast, opened[["outstanding"]].to_numpy()) @ WEIGHTS
    silent = settled.expected.drop(rows, errors="ignore").sum()
    return float(claims["paid"].sum() + larger.sum() + silent)


def cases(
    real: pd.DataFrame,
    outlook: Outlook,
    sites: pd.DataFrame,
    patterns: Sequence[str] = tuple(PATTERNS),
    moments: Sequence[str] = MOMENTS,
) -> Iterator[dict[str, object]]:
    """One state and season, in its municipalities that have a forecast. Figures are ÷ final."""
    real = real[real["ibge_code"].isin(outlook.margins.codes)]
    season, state = int(real["season"].iloc[0]), state_of(int(real["ibge_code"].iloc[0]))
    assert state
    book = _registers.book_of(real, np.random.default_rng([state.code, season]))
    settled = settled_on(book, outlook)
    for name in patterns:
        rng = np.random.default_rng([state.code, season, list(PATTERNS).index(name)])
        claims = _registers.claims_of(real, book, PATTERNS[name], rng)
        for moment in moments:
            day, register = _registers.register_at(claims, PATTERNS[name], moment)
            found = settled.reserve(register, valued_on=day.date(), sites=sites)
            total = found.reserve_total.iloc[0]
            money = {
                **total[["expected_ultimate", "p10", "p90"]],
                "incurred": total["paid"] + total["outstanding"],
                "forecast": total["expected_indemnity"],
                "released": released_reserve(settled, register),
            }
            yield {
                "book": f"{state.abbreviation} {season_label(season)}",
                "pattern": name,
                "moment": moment,
                "closed": int(register["closed"].sum()),
                "notices_in": found.notices_in,
                **{key: amount / claims["final"].sum() for key, amount in money.items()},
            }


def all_cases(data: Path) -> pd.DataFrame:
    real, sites = pd.read_csv(data / "claims/soy_paid_2019_2022.csv"), read_sites(data / SEATS)
    yields = read_yields(data / "yields/pam_brazil.csv.gz", crop="soy").table
    rows: list[dict[str, object]] = []
    for state, own in real.groupby(real["ibge_code"] // 100_000):
        books = [b for _, b in own.groupby("season") if b["policies_paid"].sum() >= LEAST_CLAIMS]
        forecasts = outlooks(data, state, sites, yields) if books else {}
        for book in books:
            rows += cases(book, forecasts[book["season"].iloc[0]], sites)
    return pd.DataFrame(rows)


def tables(found: pd.DataFrame) -> str:
    found = found.assign(
        error=(found["expected_ultimate"] - 1).abs(),
        held=(found["p10"] <= 1) & (found["p90"] >= 1),
        seen=found["book"].isin(SEEN) & found["pattern"].isin(list(PATTERNS)[:3]),
    )
    tenth = found[(found["moment"] == "a tenth closed") & (found["closed"] >= 50)]
    half = found[found["moment"] == "half notified"]
    parts = [
        _errors(
            [
                ("All", found),
                *found.groupby("moment", sort=False),
                ("Half notified, forecast under twice the cost", half[half["forecast"] < 2]),
                *found.groupby("pattern", sort=False),
                *found.groupby(found["seen"].map({True: "Seen", False: "Unseen"})),
            ]
        ),
        _ratios(tenth),
        _ratios(half[half["book"].isin(SEEN)]),
        _worst(found),
    ]
    return "\n\n".join(parts)


def _errors(groups: Iterable[tuple[object, pd.DataFrame]]) -> str:
    return _markdown.records(
        [
            {"Cases": f"{name} ({len(own)})".capitalize()}
            | {title: f"{(own[key] - 1).abs().mean():.0%}" for key, title in METHODS.items()}
            | {"Our median error": f"{own['error'].median():.0%}"}
            | {"Our median ÷ final": f"{own['expected_ultimate'].median():.2f}"}
            | {"In P10–P90": f"{own['held'].mean():.0%}"}
            for name, own in groups
        ]
    )


def _ratios(found: pd.DataFrame) -> str:
    wide = found.pivot(index="book", columns="pattern", values="expected_ultimate")
    wide = wide.reindex(columns=list(PATTERNS)).map("{:.2f}".format).replace("nan", "")
    return _markdown.table(["Book", *wide.columns], wide.reset_index().to_numpy())


def _worst(found: pd.DataFrame) -> str:
    worst = found.loc[found.groupby("moment", sort=False)["error"].idxmax()]
    shown = worst[["moment", "book", "pattern", "closed"]].join(
        worst[["p10", "p90", *METHODS]].map("{:.2f}".format)
    )
    return _markdown.table(
        ["Moment", "Book", "Pattern", "Closed", "P10", "P90", *METHODS.values()], shown.to_numpy()
    )


def desk(data: Path) -> str:
    """The soy of `claims/season_2021_22`, through `rsloss run`, in R$ million."""
    rows, folder = [], data / "claims/season_2021_22"
    for day in ("2021-12-15", "2022-01-31", "2022-02-28", "2022-05-31"):
        inputs = {
            "municipalities": str(data / SEATS),
            "yields": str(data / "yields/pam_pr_sc_ms.csv.gz"),
            "weather": [str(data / f"weather/monthly/{state}.csv.gz") for state in ("pr", "ms")],
            "exposure": str(folder / "bordero.xlsx"),
            "claims_to_date": str(folder / f"sinistros_{day}.xlsx"),
        }
        study = {
            "study": {"season": 2022, "scope": ["PR", "MS"], "yield_lag": 2},
            "inputs": inputs,
            "contract": {"coverage": [0.7], "farm_spread": 0.29},
            "losses": {"as_of": day},
        }
        total = run_study(study)["reserve_total"].iloc[0]
        money = total[["expected_ultimate", "p10", "p90"]].tolist()
        money += [total["paid"] + total["outstanding"], total["expected_indemnity"]]
        rows.append([day, *(f"{amount / 1e6:.1f}" for amount in money)])
    return _markdown.table(["Valued on", "Ultimate", "P10", "P90", "Incurred", "Forecast"], rows)


def figures(data: Path) -> str:
    return f"{desk(data)}\n\n{tables(all_cases(data))}"
