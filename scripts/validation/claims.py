"""The tables of docs/validation/claims.md, from `rsloss backtest` and `rsloss run` themselves."""

import json
import tempfile
from pathlib import Path

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import calibrate_spread
from rsloss.app.pipeline import backtest_study, run_study
from rsloss.app.results import Results
from rsloss.sources import find_state, read_claim_rows, read_yields, season_label
from validation import _markdown
from validation._frames import history_of

SPREAD = 0.29
MONEY, COUNTS = "claims/soy_paid_2019_2022.csv", "claims/market_2007_2024.csv.gz"
NO_TERMS = "exposure/psr_soy_parana_2018_claims.csv"
YIELDS, SEATS = "yields/pam_brazil.csv.gz", "geo/brazil_seats.csv"
STATES = ["PR", "MS", "GO"]
FIVE_STATES = [*STATES, "SC", "MT"]


def figures(data: Path) -> str:
    return "\n\n".join([_spreads(data), _money(data), _counts(data)])


def _study(command: str, inputs: dict[str, Path], study: str, rest: str) -> Results:
    paths = "\n".join(f"{key} = {json.dumps(str(path.resolve()))}" for key, path in inputs.items())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text(f"[study]\n{study}\n[inputs]\n{paths}\n{rest}\n", encoding="utf-8")
        return (run_study if command == "run" else backtest_study)(path, Path(folder, "results"))


def _compared(data: Path, claims: str, spread: float) -> pd.DataFrame:
    inputs = {"yields": data / YIELDS, "claims": data / claims}
    study = f"season = 2022\nscope = {json.dumps(STATES)}"
    results = _study("backtest", inputs, study, f"[contract]\nfarm_spread = {spread}")
    return results["backtest_claims"].set_index(["state", "season"]).loc[STATES]


def _spreads(data: Path) -> str:
    history = history_of(read_yields(data / YIELDS, crop="soy").table)
    codes, fits = [state.code for state in map(find_state, FIVE_STATES) if state], []
    for name in (COUNTS, MONEY):
        claims = read_claim_rows(data / name, crop="soy").table
        claims = claims[(claims["ibge_code"] // 100_000).isin(codes)]
        fits.append(calibrate_spread(claims, history, Contract((0.65,)), coverage=0.65))
    claims = read_claim_rows(data / NO_TERMS, crop="soy").table
    fits += [calibrate_spread(claims, history, Contract((c,)), coverage=c) for c in (0.65, 0.7)]
    line = "Spread by counts {:.3f}, by money {:.3f}; Paraná 2018/19 at 65% {:.3f}, at 70% {:.3f}."
    return line.format(*(fit.farm_spread for fit in fits))


def _money(data: Path) -> str:
    none, fitted = (_compared(data, MONEY, spread) for spread in (0, SPREAD))
    inputs = {"municipalities": data / SEATS, "yields": data / YIELDS, "claims": data / MONEY}
    losses = f'[contract]\nfarm_spread = {SPREAD}\n[losses]\nwindow = ["10-01", "02-28"]'
    forecasts = {}
    for state in STATES:
        weather = {"weather": data / f"weather/monthly/{state.lower()}.csv.gz"}
        rest = f"{losses}\n[backtest]\nseasons = [2019, 2022]"
        results = _study("backtest", inputs | weather, f'season = 2022\nscope = "{state}"', rest)
        for row in results["backtest_claims"].itertuples():
            ratios = (value / row.paid for value in (row.expected, row.p10, row.p90))
            forecasts[state, row.season, row.as_of.month] = "{:.2f} ({:.2f}–{:.2f})".format(*ratios)
    rows = [
        (
            f"{state} {season_label(season)}",
            f"{row['paid'] / row['sum_insured']:.1%}",
            *(
                f"{t.at[(state, season), 'on_official_yields'] / row['paid']:.2f}"
                for t in (none, fitted)
            ),
            *(forecasts[state, season, month] for month in (1, 2)),
        )
        for (state, season), row in fitted.iterrows()
    ]
    official = ("Official yields, spread 0", f"Spread {SPREAD}")
    return _markdown.table(("Soy", "Paid", *official, "Forecast, 31 January", "28 February"), rows)


def _counts(data: Path) -> str:
    """The claims that an adjuster plan for Paraná's whole market has to visit."""
    counted = _compared(data, COUNTS, SPREAD).loc["PR"]
    inputs = {
        "municipalities": data / "geo/parana.geojson",
        "yields": data / "yields/pam_parana.csv",
        "exposure": data / COUNTS,
    }
    rest = f'[contract]\nfarm_spread = {SPREAD}\n[losses]\nmethod = "official"\n[adjusters]'
    planned = []
    for season in counted.index:
        results = _study("run", inputs, f'season = {season}\nscope = "PR"', rest)
        assert results.findings is not None
        assert results.findings.insured is not None
        book = results.findings.insured.policies
        policies = book.loc[book["ibge_code"].isin(results["indemnities"]["ibge_code"]), "policies"]
        claims = results["adjusters"]["claims"].sum() + results["adjuster_backlog"]["claims"].sum()
        planned.append(claims / policies.sum())
    shares = {"Paid": counted["claims_counted"] / counted["policies_counted"], "Planned": planned}
    return _markdown.table(
        ("Policies", *map(season_label, counted.index)),
        ((name, *(f"{share:.1%}" for share in row)) for name, row in shares.items()),
    )
