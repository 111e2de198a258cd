"""The hierarchical model against its published posterior, and against later seasons."""

from functools import partial
from pathlib import Path

import pandas as pd

from portfolio.contracts import Contract
from portfolio.margins import PROBABILITIES, WEIGHTS
from portfolio.rating import expected_yield, screened
from portfolio.rating.hierarchical import (
    CANDIDATES,
    GENERAL,
    PUBLISHED,
    fit_hierarchical,
    season_rain,
)
from rsloss.sources import neighbours, read_municipalities, read_weather, read_yields
from validation import _markdown

TABLE = Path(__file__).parents[2] / "data" / "published" / "hierarchical_posterior.csv"
PRIORS = {"Vague": None, "Tight": 1000**0.5}
DIGITS = {"intercept": 0, "trend": 1, "rain": 2, "lag": 2}
CONTRACT = Contract((0.7,))
FAMILIES = {"Chosen by the ranking": CANDIDATES, "Published": [PUBLISHED], "General": [GENERAL]}


def figures(data: Path) -> str:
    published = pd.read_csv(TABLE)
    codes = published["ibge_code"].unique().tolist()
    borders = neighbours(read_municipalities(data / "geo" / "parana.geojson").table)
    yields = read_yields(data / "yields" / "pam_parana.csv", crop="soy").table
    history = yields.pivot(index="season", columns="ibge_code", values="yield_kg_ha")
    weather = read_weather(data / "weather" / "parana_monthly.csv.gz").table
    rain = season_rain(weather, codes=list(borders)).rain_mm
    among_themselves = {code: [o for o in borders[code] if o in codes] for code in codes}
    fit = partial(fit_hierarchical, codes=codes, rain=rain)
    twelve = partial(fit, history.loc[1997:2009], neighbours=among_themselves, season=2011)
    tables = _beside_published(published, twelve)
    return "\n\n".join([*tables, _out_of_sample(history, partial(fit, neighbours=borders))])


def _beside_published(published: pd.DataFrame, fit: partial) -> list[str]:
    keys = ["parameter", "ibge_code"]
    sources, checks = {"Published": published.set_index(keys)}, []
    for prior, sd in PRIORS.items():
        result = fit(candidates=[PUBLISHED], intercept_sd_kg_ha=sd, draws=5000)
        sources[prior] = result.posterior.dropna().astype({"ibge_code": int}).set_index(keys)
        noise = result.posterior.set_index("parameter").loc["sd_noise", "mean"]
        loss = result.ranking.loc[0, "loss"] / 1e6
        checks.append(
            [prior, f"{result.r_hat:.3f}", f"{result.ess:,.0f}", f"{noise:.0f}", f"{loss:.0f}"]
        )

    def cell(table: pd.DataFrame, term: str, code: int | None) -> str:
        row = table.loc[term][["mean", "sd"]].mean() if code is None else table.loc[term, code]
        return f"{row['mean']:,.{DIGITS[term]}f} ({row['sd']:,.{DIGITS[term]}f})"

    names = dict(zip(published["ibge_code"], published["municipality"], strict=True))
    means = [
        [name, *(cell(table, term, None) for term in DIGITS)] for name, table in sources.items()
    ]
    each = [
        [names[code] if name == "Published" else "", name]
        + [cell(table, term, code) for term in DIGITS]
        for code in names
        for name, table in sources.items()
    ]
    terms = [term.capitalize() for term in DIGITS]
    return [
        _markdown.table(["Mean of the twelve", *terms], means),
        _markdown.table(
            ["Prior", "Worst R-hat", "Least ESS", "Noise sd, kg/ha", "Loss, millions"], checks
        ),
        _markdown.table(["Municipality", "Posterior", *terms], each),
    ]


def _out_of_sample(history: pd.DataFrame, fit: partial) -> str:
    rows = []
    for length in (11, 25):
        for name, candidates in FAMILIES.items():
            model = partial(fit, candidates=candidates, chains=2, draws=400)
            seasons = pd.DataFrame(
                {s: _season(history, s, length, model) for s in range(2005, 2025)}
            ).T
            mean, rest = seasons.mean(), seasons.drop(2022).mean()
            rows.append(
                [str(length), name, f"{mean['crps']:.0f}", f"{mean['below']:.0%}"]
                + [f"{part[key]:.2%}" for part in (mean, rest) for key in ("rate", "paid")]
            )
    columns = ["Seasons fitted", "Model", "CRPS, kg/ha", "Below p10", "Rate", "Paid"]
    return _markdown.table([*columns, "Rate without 2021/22", "Paid without 2021/22"], rows)


def _season(history: pd.DataFrame, season: int, length: int, fit: partial) -> dict[str, float]:
    """Rate one season from the `length` seasons that end two before it."""
    known = history.loc[season - 1 - length : season - 2]
    result = fit(screened(known), season=season)
    margins = result.margins(expected_yield(known, season=season))
    actual = history.loc[season, margins.codes]
    miss = actual.to_numpy()[:, None] - margins.quantiles_kg_ha
    return {
        "crps": (2 * miss * (PROBABILITIES - (miss < 0)) @ WEIGHTS).mean(),
        "below": (actual < result.forecast["p10_kg_ha"]).mean(),
        "rate": (margins.loss_costs(CONTRACT, 0.7) @ WEIGHTS).mean(),
        "paid": CONTRACT.payout(actual, 0.7 * margins.expected_kg_ha).mean(),
    }
