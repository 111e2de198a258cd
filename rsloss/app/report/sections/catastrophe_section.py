"""The book over all possible seasons."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.columns import term
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text
from rsloss.sources import season_label

MODELS = {"heavy_tail": charts.RED, "gaussian": charts.BLUE}


def section(c: Context) -> Section:
    parts = (_why, _exceedance, _distribution, _measures, _history, _concentration)
    blocks = (
        [block for part in parts for block in part(c)] if "tvar_contributions" in c.results else []
    )
    return Section("risk", c.t("Risk"), blocks)


def period_axis(c: Context) -> charts.Spec:
    return charts.axis(c.t("Return period (years)"), ",d", type="log", dtick=1)


def _why(c: Context) -> Iterator[Block]:
    line = c.t(
        "Both models give each municipality the same yields, and so the same expected loss. In the "
        "Gaussian one, bad seasons are no more widespread than good ones; the heavy-tail one lets "
        "a drought strike a whole region at once, and is the one to use for extreme losses."
    )
    yield Text(lines=[line])


def _exceedance(c: Context) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level(
        c.results["exceedance"].query("perspective == 'gross' and model != 'in_season'")
    ):
        unit, losses = c.money_axis(t("Loss"), rows["loss"].max())
        traces = []
        for model, colour in MODELS.items():
            curve = rows[rows["model"] == model]
            traces.append(
                charts.line(curve["return_period"], curve["loss"] / unit, term(t, model), colour)
            )
        if "tail_intervals" in c.results:
            for place, (_, row) in enumerate(c.at("tail_intervals", level).iterrows()):
                ends, name = row[["low", "high"]] / unit, "" if place else t("90% interval")
                traces.append(
                    charts.line([row["return_period"]] * 2, ends, name, charts.ORANGE, dots=True)
                )
        if "history" in c.results:
            traces.append(_past_seasons(c, c.at("history", level), unit))
        yield Chart(
            title=t("Exceedance curves"),
            coverage=level,
            traces=traces,
            layout=charts.axes(period_axis(c), losses),
            reading=t(
                "Read up from a return period to the loss reached that often. Dots are past "
                "seasons on today's book, placed by their rank in the record."
            ),
        )


def _past_seasons(c: Context, past: pd.DataFrame, unit: float) -> charts.Spec:
    past = past[past["loss"] > 0].sort_values("loss", ascending=False)
    labels = past["season"].map(season_label).tolist()
    dots = charts.points(
        past["return_period_history"], past["loss"] / unit, c.t("Past seasons"), charts.INK
    )
    return dots | {
        "mode": "markers+text",
        "hovertext": labels,
        "text": [name if place == 0 else "" for place, name in enumerate(labels)],
        "textposition": "top left",
    }


def _distribution(c: Context) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level(
        c.found.measured
        and c.found.measured.histograms.query("model == 'heavy_tail' and probability > 0")
    ):
        risk = c.at("risk", level).query("model == 'heavy_tail'").iloc[0]
        unit, losses = c.money_axis(t("Loss"), rows["high"].max())
        middle = (rows["low"] + rows["high"]) / 2 / unit
        traces = [charts.bars(middle, rows["probability"], "", "#b8c2cc")]
        for loading, name, colour, dash in (
            (0, t("Pure premium"), charts.INK, "solid"),
            (risk["loading_196"], t("With 1.96σ loading"), charts.BLUE, "dash"),
            (risk["loading_exact"], t("With loading for 2.5% ruin"), charts.RED, "dash"),
        ):
            at = (risk["expected_loss"] + loading) / unit
            traces.append(
                charts.line([at, at], [rows["probability"].min(), 1], name, colour, dash=dash)
            )
        chance = charts.axis(t("Share of seasons (%, log scale)"), ",.3~%", type="log", dtick=1)
        yield Chart(
            title=t("Loss distribution, heavy-tail model"),
            coverage=level,
            traces=traces,
            layout=charts.axes(losses, chance, bargap=0.05),
            reading=t(
                "Seasons to the right of a line ruin a book funded to that line. With the 1.96σ "
                "loading that is {share:.1%} of them.",
                share=risk["ruin_probability_196"],
            ),
        )


def _measures(c: Context) -> Iterator[Block]:
    t = c.t
    order = {"heavy_tail": 0, "gaussian": 1, "history": 2}
    risk = (
        c.results["risk"]
        .query("model != 'in_season'")
        .sort_values("model", key=lambda models: models.map(order))
    )
    loadings = ["loading_196", "ruin_probability_196", "loading_exact"]
    yield from c.tables(
        "risk",
        ["model", "expected_loss", "sd", *loadings, "efficacy", "var_99", "tvar_99"],
        rows=risk,
        title=t("Risk measures"),
        reading=t(
            "A believable model has a standard deviation near that of past seasons. Standard "
            "errors are in risk.csv."
        ),
    )


def _history(c: Context) -> Iterator[Block]:
    t = c.t
    yield from c.tables(
        "history",
        ["season", "loss_cost", "return_period_heavy_tail", "return_period_gaussian"],
        largest_first="loss_cost",
        wide=False,
        title=t("Today's book in past seasons"),
        reading=t(
            "How often each model expects a season as bad. One worse than any that it produced has "
            "a dash."
        ),
    )


def _concentration(c: Context) -> Iterator[Block]:
    t = c.t
    yield from c.maps(
        c.results["tvar_contributions"],
        ["share", "tvar_99", "sum_insured"],
        title=t("Where the extreme loss comes from"),
        reading=t("Each municipality's share of what the book pays in its worst 1% of seasons."),
    )
    columns = ["sum_insured", "tvar_99", "share"]
    for name, key, title in (
        ("tvar_contributions", "municipality", t("Concentration by municipality")),
        ("tvar_by_region", "region", t("Concentration by region")),
    ):
        wide = "tvar_by_region" not in c.results
        yield from c.tables(name, [key, *columns], largest_first="tvar_99", wide=wide, title=title)
