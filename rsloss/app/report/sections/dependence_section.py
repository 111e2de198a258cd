"""How yields move together, and what pooling can do about it."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from rsloss.app.columns import label
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, table_block
from rsloss.sources import season_label


def section(c: Context) -> Section:
    parts = (_correlogram, _variograms, _efficacy, _pooling)
    blocks = [block for part in parts for block in part(c)] if "correlogram" in c.results else []
    return Section("pooling", c.t("Pooling"), blocks)


def _distance(c: Context) -> charts.Spec:
    return charts.axis(c.t("Distance (km)"), ",.0f", rangemode="tozero")


def _correlogram(c: Context) -> Iterator[Block]:
    t = c.t
    stage, fit = next(iter(c.facts["correlograms"].items()))
    rows = c.results["correlogram"].query("stage == @stage", local_dict={"stage": stage})
    reading = t(
        "How alike two municipalities' good and bad seasons are. The fitted curve starts at "
        "{sill:.2f} and falls to 0.1 at {reach:,.0f} km.",
        sill=fit["sill"],
        reach=fit["independent_km"],
    )
    if fit["independent_km"] > rows["distance_km"].max():
        reading += " " + t("That is beyond the distances observed, so it is only a projection.")
    yield Chart(
        title=t("Correlogram"),
        traces=[
            charts.points(rows["distance_km"], rows["correlation"], t("Observed"), charts.INK),
            charts.line(rows["distance_km"], rows["fitted"], t("Fitted")),
        ],
        layout=charts.axes(
            _distance(c),
            charts.axis(t("Correlation of yields (−1 to 1)"), ".1f", rangemode="tozero"),
        ),
        reading=reading,
    )


def _variograms(c: Context) -> Iterator[Block]:
    if "variograms" not in c.results:
        return
    t, rows = c.t, c.results["variograms"]
    traces = [
        charts.line(
            own["distance_km"], own["semivariance"], season_label(season), "#b8c2cc", width=1
        )
        | {"showlegend": False}
        for season, own in rows.groupby("season")
    ]
    step = rows.groupby("season").cumcount()
    mean = rows.groupby(step)[["distance_km", "semivariance"]].mean()
    traces.append(charts.line(mean["distance_km"], mean["semivariance"], t("Mean of the seasons")))
    yield Chart(
        title=t("Each season's variogram"),
        traces=traces,
        layout=charts.axes(
            _distance(c),
            charts.axis(t("Semivariance (standardised yield²)"), ".1f", rangemode="tozero"),
        ),
        reading=t(
            "A rising line means that places differ more the further apart they are. One season "
            "cannot show a drought that hits them all."
        ),
    )


def _efficacy(c: Context) -> Iterator[Block]:
    if "efficacy_spread" in c.results:
        for level, rows in c.by_level("efficacy_spread"):
            yield _spread(c, rows, level)
    elif "pooling_spread" in c.results:
        yield _spread(c, c.results["pooling_spread"], None)


def _spread(c: Context, rows: pd.DataFrame, level: float | None) -> Chart:
    t = c.t
    return Chart(
        title=t("Efficacy as the book spreads"),
        coverage=level,
        wide="variograms" in c.results,
        traces=[
            charts.line(rows["n"], rows["efficacy"], t("With dependence"), charts.RED, dots=True),
            charts.line(rows["n"], rows["efficacy_independent"], t("If independent"), dash="dash"),
        ],
        layout=charts.axes(
            charts.axis(t("Municipalities in the book"), ",d", rangemode="tozero"),
            charts.axis(t("Efficacy coefficient (0 to 1)"), ".2f", rangemode="tozero"),
        ),
        reading=t(
            "The share of variance that pooling leaves: lower is better. The gap between the lines "
            "is risk that spreading cannot remove."
        ),
    )


def _pooling(c: Context) -> Iterator[Block]:
    if "pooling" not in c.results:
        return
    t, columns = c.t, ["basis", "n", "pure_premium", "loading", "efficacy", "ruin_probability"]
    table = table_block(
        t,
        "pooling",
        c.results["pooling"],
        columns,
        title=t("One hectare in each municipality"),
        reading=t(
            "A standard cover, not your book: it pays the shortfall below one standard deviation "
            "under the trend. The 1.96σ "
            "loading is meant to give a 2.5% chance of ruin."
        ),
    )
    in_kg = ("pure_premium", "loading")
    yield replace(table, headings=[label(t, name) + " (kg)" * (name in in_kg) for name in columns])
