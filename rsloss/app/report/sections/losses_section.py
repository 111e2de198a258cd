"""Where this season's losses fall, and what they cost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsloss.app.headline import season_totals
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text
from rsloss.app.report.svg_maps import picture


def section(c: Context) -> Section:
    blocks = (
        [*_maps(c), *_pixels(c), *_totals(c), *_ranges(c), *_tables(c)]
        if "loss_shares" in c.results
        else []
    )
    if blocks and c.facts.get("pre_season"):
        line = c.t(
            "Before the season, the estimated yields are the median of any season's. They pay "
            "less than the expected indemnity, which takes in the droughts."
        )
        blocks.insert(0, Text(lines=[line]))
    return Section("losses", c.t("Losses"), blocks)


def _maps(c: Context) -> Iterator[Block]:
    t = c.t
    yield from c.maps(
        c.results["loss_shares"],
        ["loss_share", "loss_cost"],
        edges=np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 1]),
        title=t("Share of the crop's area in loss"),
        reading=t(
            "Darker means that more of the crop yields less than its guarantee. Point at a "
            "municipality for its figures."
        ),
    )
    if "net_results" in c.results:
        yield from c.maps(
            c.results["net_results"],
            ["net_result", "sum_insured", "premium", "indemnity"],
            diverging=True,
            palette="PuOr",
            title=t("Net result at the estimated yields ({currency})", currency=t.symbol),
            reading=t(
                "Orange municipalities pay more in claims than they bring in premium; purple ones "
                "pay less."
            ),
        )


def _pixels(c: Context) -> Iterator[Block]:
    t, preview = c.t, c.found.losses.loss_map if c.found.losses else None
    if preview is None or c.atlas is None:
        return
    lowest = np.nan_to_num(preview.values, nan=-1)
    key = {1: (charts.RED, t("In loss")), 2: ("#a9cfe5", t("Not in loss"))}
    for level in c.study.contract.coverage:
        in_loss = (lowest > 0) & (lowest <= round(100 * level))
        yield picture(
            c.atlas,
            np.select([in_loss, lowest >= 0], [1, 2], 0),
            preview.bounds,
            key,
            coverage=level,
            title=t("Pixels in loss"),
            reading=t(
                "Each crop pixel's estimated yield against the guarantee; other land is blank. "
                "Single pixels are not validated against farm yields."
            ),
        )


def _totals(c: Context) -> Iterator[Block]:
    if "net_results" not in c.results:
        return
    t, totals = c.t, season_totals(c.results).dropna(subset="coverage")
    unit, amounts = c.money_axis(t("Amount"), totals[["premium", "indemnity"]].max().max())
    levels = [t.level(level) for level in totals["coverage"]]
    traces = [
        charts.bars(levels, totals["premium"] / unit, t("Premium"), charts.BLUE),
        charts.bars(
            levels, totals["indemnity"] / unit, t("Indemnity at the estimated yields"), charts.RED
        ),
    ]
    yield Chart(
        title=t("Premium and indemnity by coverage"),
        traces=traces,
        layout=charts.axes(
            charts.axis(t("Coverage (% of expected yield)"), type="category"), amounts
        ),
        reading=t("The gap between each pair of bars is the book's net result at that coverage."),
    )


def _ranges(c: Context) -> Iterator[Block]:
    for level, rows in c.by_level(c.found.measured and c.found.measured.histograms):
        rows = rows[(rows["model"] == "in_season")]
        if len(rows):
            yield _range(c, level, rows)


def _range(c: Context, level: float, rows: pd.DataFrame) -> Chart:
    t = c.t
    risk = c.at("risk", level).query("model == 'in_season'").iloc[0]
    rows = rows[rows["probability"].cumsum().shift(fill_value=0) < 0.9995]
    unit, amounts = c.money_axis(t("Indemnity"), rows["high"].max())
    top = 1.05 * rows["probability"].max()
    traces = [
        charts.bars((rows["low"] + rows["high"]) / 2 / unit, rows["probability"], "", charts.SKY)
    ]
    for key, colour, dash in (
        ("p10", charts.GREEN, "dash"),
        ("p50", charts.INK, "solid"),
        ("p90", charts.RED, "dash"),
    ):
        traces.append(charts.line([risk[key] / unit] * 2, [0, top], key.upper(), colour, dash=dash))
    return Chart(
        title=t("What this season may cost"),
        coverage=level,
        traces=traces,
        layout=charts.axes(amounts, charts.share_axis(t("Probability (%)")), bargap=0.05),
        reading=t("Any season's yields, with municipalities failing together as in the record.")
        if c.facts.get("pre_season")
        else t(
            "The forecast's past errors, applied to the book. Most of the width is error that all "
            "municipalities share."
        ),
    )


def _tables(c: Context) -> Iterator[Block]:
    t, settled = c.t, c.results.season_money
    if settled is None:
        columns = ["municipality", "soy_share", "loss_share", "loss_share_municipal", "loss_cost"]
        yield from c.tables(
            "loss_shares", columns, largest_first="loss_share", title=t("Losses by municipality")
        )
        return
    shares = c.results["loss_shares"][["ibge_code", "coverage", "loss_share"]]
    money = ["premium", "indemnity", "net_result", "expected_indemnity", "net_loss_ratio"]
    yield from c.tables(
        "net_results",
        ["municipality", "sum_insured", "loss_share", "loss_cost", *money],
        rows=settled.merge(shares, how="left"),
        largest_first="indemnity",
        title=t("Net results by municipality")
        if "premium" in settled
        else t("Losses by municipality"),
        reading=t(
            "Indemnity and net result are at the estimated yields. Expected indemnity, where "
            "shown, averages over the forecast's errors. Click a heading to sort."
        ),
    )
