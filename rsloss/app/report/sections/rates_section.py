"""Premium rates, and the histories that they come from."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, table_block

MOST_MUNICIPALITIES = 900
"""Enough for any state. Past it, histories are drawn for the largest risks only."""


def section(c: Context) -> Section:
    parts = (_map, _flat_rate, _municipality, _tables)
    blocks = [block for part in parts for block in part(c)] if "rates" in c.results else []
    return Section("rates", c.t("Rates"), blocks)


def _map(c: Context) -> Iterator[Block]:
    yield from c.maps(
        c.results["rates"],
        ["rate", "loss_probability", "burn_rate", "expected_kg_ha"],
        palette="PuBu",
        wide="flat_rate" not in c.results,
        title=c.t("Pure rate"),
        reading=c.t(
            "The payment expected in an average season, as a share of the sum insured. Darker is "
            "riskier."
        ),
    )


def _flat_rate(c: Context) -> Iterator[Block]:
    if "flat_rate" not in c.results:
        return
    t, flat = c.t, c.results["flat_rate"].query("scheme == 'flat'")
    for level, rows in c.by_level(flat.sort_values("rate")):
        share = rows["sum_insured"].cumsum() / rows["sum_insured"].sum()
        yield Chart(
            title=t("Against the flat rate"),
            coverage=level,
            traces=[
                charts.points(
                    share, rows["rate"], t("Pure rate"), labels=rows["municipality"], size=5
                ),
                charts.line([0, 1], [rows["charged_rate"].iloc[0]] * 2, t("Flat rate"), charts.RED),
            ],
            layout=charts.axes(
                charts.share_axis(t("Sum insured, from the safest municipality up (%)")),
                charts.share_axis(t("Rate (% of sum insured)")),
            ),
            reading=t(
                "The flat rate under-charges municipalities above its line and over-charges those "
                "below, before any loads."
            ),
        )
    money = ["premium", "risk_premium", "premium_lost", "premium_overcharged", "premium_migrating"]
    yield from c.tables(
        "flat_rate_summary",
        ["scheme", "share_above", "share_below", *money],
        title=t("What the flat rate gains and loses"),
        reading=t(
            "Premium may migrate when over-charged municipalities move to cover priced on their "
            "own risk."
        ),
    )


def _municipality(c: Context) -> Iterator[Block]:
    t, evidence = c.t, c.found.priced.evidence if c.found.priced else None
    if evidence is None:
        return
    names = _choices(c)
    history, trend = evidence.yield_history, evidence.trend
    yield Chart(
        title=t("A municipality's yields and trend"),
        traces=[
            charts.line(history.index, [], t("Official yields"), dots=True, width=1),
            charts.line(trend.index, [], t("Trend"), charts.RED),
        ],
        choices={
            name: [{"y": charts.values(table[code].to_numpy(), 4)} for table in (history, trend)]
            for code, name in names.items()
        },
        layout=charts.axes(
            charts.axis(t("Harvest year"), "d"),
            charts.axis(t("Yield (kg/ha)"), ",.0f", rangemode="tozero"),
        ),
        reading=t(
            "Each season's distance from the trend, brought to today's level, is what the rate is "
            "fitted on."
        ),
    )
    densities = evidence.densities
    models = list(densities["model"].unique())
    grid = densities["yield_kg_ha"].to_numpy()
    drawn, distinct = pd.factorize((1e4 * densities["density"]).round(2), use_na_sentinel=False)
    heights = np.array(charts.values(distinct.to_numpy()), object)[drawn]
    curves = {
        key: _curve(grid[rows], heights[rows])
        for key, rows in densities.groupby(["ibge_code", "model"]).indices.items()
    }
    styles = [
        charts.line([], [], model, colour, width=1.2 if place else 3.5)
        for place, (model, colour) in enumerate(zip(models, charts.SERIES, strict=False))
    ]
    past = charts.points([], [], t("Past seasons"), charts.INK, size=6, opacity=0.5)
    yield Chart(
        title=t("Its fitted distributions"),
        traces=[*styles, past],
        choices={
            name: [
                *(curves.get((code, model), {"visible": False}) for model in models),
                _rug(evidence.restated[code].to_numpy()),
            ]
            for code, name in names.items()
        },
        layout=charts.axes(
            charts.axis(t("Yield at today's level (kg/ha)"), ",.0f"),
            charts.axis(t("Probability per 100 kg/ha (%)"), ",~g"),
            legend={"x": 0.02, "y": 1, "font": {"size": 10}, "bgcolor": "rgba(0,0,0,0)"},
        ),
        reading=t(
            "The thick line sets the rate; the thin ones are the other families. What matters is "
            "the tail on the left."
        ),
    )


def _choices(c: Context) -> pd.Series:
    """Names by code in alphabetical order, after the one that matters most to the book."""
    rows = c.results["rates"].drop_duplicates("ibge_code", keep="last").set_index("ibge_code")
    weight = c.found.insured.sum_insured if c.found.insured else rows["rate"]
    weight = weight.reindex(rows.index).fillna(0)
    names = rows.loc[weight.nlargest(MOST_MUNICIPALITIES).index, "municipality"]
    names = names.where(~names.duplicated(keep=False), names + " " + names.index.astype(str))
    return pd.concat(
        [names.iloc[:1], names.iloc[1:].sort_values(key=lambda text: text.str.normalize("NFD"))]
    )


def _curve(grid: np.ndarray, heights: np.ndarray) -> dict[str, Any]:
    first, second = grid[:2].tolist()
    return {"x": None, "x0": round(first), "dx": round(second - first, 1), "y": heights.tolist()}


def _rug(restated: np.ndarray) -> dict[str, Any]:
    known = restated[~np.isnan(restated)]
    return {"x": charts.values(known, 3), "y": [0] * len(known)}


def _tables(c: Context) -> Iterator[Block]:
    t = c.t
    rates = ["rate", "rate_low", "rate_high", "commercial_rate", "burn_rate"]
    yield from c.tables(
        "rates",
        ["municipality", "expected_kg_ha", "loss_probability", *rates, "seasons", "borrowed"],
        largest_first="rate",
        title=t("Rates by municipality"),
        reading=t(
            "The burn rate is what past seasons would have paid. Percentiles, where given, show "
            "how little a "
            "short record pins a rate down."
        ),
    )
    yield from c.tables(
        "revenue_rates",
        ["municipality", "loss_probability", "rate", "commercial_rate", "yield_rate"],
        largest_first="rate",
        title=t("Rates for revenue cover"),
    )
    if "hierarchical_ranking" in c.results:
        ranking = c.results["hierarchical_ranking"]
        yield table_block(
            t,
            "hierarchical_ranking",
            ranking.assign(gelfand_ghosh=ranking["loss"] / ranking["loss"].min()),
            ["model", "gelfand_ghosh", "chosen"],
            title=t("Candidate hierarchical models"),
            reading=t("A lower loss is better. The posterior is in hierarchical_posterior.csv."),
        )
