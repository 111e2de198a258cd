"""How forecasts and rates would have done in past seasons."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsloss.app.columns import format_column, term
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text, table_block
from rsloss.sources import season_label

MOST_POINTS = 4000


def forecast_section(c: Context) -> Section:
    parts = (skill_chart, _scatter, _book, _skill_tables)
    blocks = (
        [block for part in parts for block in part(c)] if "backtest_forecast" in c.results else []
    )
    return Section("forecasts", c.t("Forecasts"), blocks)


def rates_section(c: Context) -> Section:
    blocks = list(_rates(c)) if "backtest_rates" in c.results else []
    return Section("past-rates", c.t("Rates"), blocks)


def verdicts(c: Context) -> Iterator[Block]:
    """The back-test's first screen."""
    t = c.t
    if "backtest_skill" in c.results:
        skill = _last_date(c.results["backtest_skill"]).set_index("predictor")
        line = t(
            "Over {seasons} past {seasons:season|seasons}, the forecast at the last date missed "
            "official yields by "
            "{rmse:,.0f} kg/ha (RMSE), against {trend:,.0f} for the trend alone. Its P10–P90 "
            "interval, meant to hold 80% of outcomes, held {held:.0%}.",
            seasons=c.results["backtest_forecast"]["season"].nunique(),
            rmse=skill.at["forecast", "rmse_kg_ha"],
            trend=skill.at["trend", "rmse_kg_ha"],
            held=skill.at["forecast", "interval_coverage"],
        )
        yield Text(lines=[line], tone="lead")
    for level, rows in c.by_level("backtest_rates_summary"):
        rows = rows[rows["without_season"].isna()]
        first = rows.iloc[0]
        line = t(
            "Over {seasons} past {seasons:season|seasons} and with municipalities weighing "
            "equally, the {model} rates charged {charged:.2%} "
            "and the cover "
            "paid {paid:.2%}: {ratio:.2f} times as much (90% interval {low:.2f} to {high:.2f}). "
            "The best score was that of {best}.",
            seasons=int(first["seasons"]),
            model=first["model"],
            charged=first["charged"],
            paid=first["paid"],
            ratio=first["paid_to_charged"],
            low=first["paid_to_charged_low"],
            high=first["paid_to_charged_high"],
            best=rows.nsmallest(1, "score")["model"].iloc[0],
        )
        yield Text(lines=[line], tone="lead", coverage=level)


def _last_date(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["composite"] == rows["composite"].iloc[-1]]


def skill_chart(c: Context) -> Iterator[Block]:
    t = c.t
    skill = c.results.tables.get("backtest_skill", c.results.tables.get("forecast_skill"))
    if skill is None:
        return
    days = pd.Series(format_column(t, skill["composite"]), skill.index)
    traces = [
        charts.line(days[rows.index], rows["rmse_kg_ha"], term(t, name), colour, dots=True)
        for (name, rows), colour in zip(
            skill.groupby("predictor", sort=False), charts.SERIES, strict=False
        )
    ]
    own = skill[skill["predictor"] == "forecast"]
    if today := c.facts.get("forecast_last_day"):
        days_apart = (
            pd.to_datetime("2000-" + own["composite"]).dt.day_of_year - today.timetuple().tm_yday
        ) % 366
        own = own.loc[[np.minimum(days_apart, 366 - days_apart).idxmin()]]
    last = own.iloc[-1]
    yield Chart(
        title=t("Back-tested error by date"),
        traces=traces,
        layout=charts.axes(
            charts.axis(t("Data up to (day/month)"), type="category"),
            charts.axis(t("RMSE (kg/ha)"), ",.0f", rangemode="tozero"),
        ),
        reading=t(
            "Past seasons, each forecast from earlier ones only; lower is better. With data to "
            "{day}, the P10–P90 interval held {held:.0%} of {cases:,.0f} outcomes.",
            day=days[last.name],
            held=last["interval_coverage"],
            cases=last["cases"],
        ),
    )


def _scatter(c: Context) -> Iterator[Block]:
    t, rows = c.t, c.results["backtest_forecast"]
    rows = rows[rows["as_of"] == rows.groupby("season")["as_of"].transform("max")]
    rows = rows.iloc[:: len(rows) // MOST_POINTS + 1]
    labels = rows["municipality"] + ", " + rows["season"].map(season_label)
    ends = [0, rows[["yield_kg_ha", "observed_kg_ha"]].max().max()]
    yield Chart(
        title=t("Forecast against official yield, at the last date"),
        traces=[
            charts.points(
                rows["yield_kg_ha"], rows["observed_kg_ha"], "", labels=labels, size=5, opacity=0.5
            ),
            charts.line(ends, ends, "", charts.INK, width=1),
        ],
        layout=charts.axes(
            charts.axis(t("Forecast (kg/ha)"), ",.0f"),
            charts.axis(t("Official yield (kg/ha)"), ",.0f"),
        ),
        reading=t("Points below the diagonal are harvests that came in under their forecast."),
    )


def _book(c: Context) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level("backtest_book"):
        rows = rows[rows["as_of"] == rows.groupby("season")["as_of"].transform("max")]
        seasons = rows["season"].map(season_label)
        middle = charts.points(seasons, rows["p50"], t("Forecast, P10 to P90"), size=9)
        middle["error_y"] = {
            "array": charts.values(rows["p90"] - rows["p50"]),
            "arrayminus": charts.values(rows["p50"] - rows["p10"]),
            "color": charts.BLUE,
        }
        yield Chart(
            title=t("The book's loss: forecast and realised"),
            coverage=level,
            wide=True,
            traces=[charts.bars(seasons, rows["realised"], t("Realised"), charts.ORANGE), middle],
            layout=charts.axes(
                charts.axis(t("Season"), type="category"),
                charts.share_axis(t("Loss cost (% of sum insured)")),
            ),
            reading=t(
                "Bars are the contract settled on official yields, not paid claims. One that rises "
                "above its whisker cost more than the forecast's P90."
            ),
        )


def _skill_tables(c: Context) -> Iterator[Block]:
    t = c.t
    columns = ["composite", "predictor", "rmse_kg_ha", "bias_kg_ha", "interval_coverage"]
    yield table_block(
        t,
        "backtest_skill",
        c.results["backtest_skill"],
        columns,
        wide=False,
        title=t("Errors by date"),
        reading=t("A positive bias is a forecast that was too hopeful."),
    )
    yield from c.tables(
        "backtest_alarms",
        ["composite", "predictor", "hits", "misses", "false_alarms"],
        wide=False,
        title=t("Hits and false alarms"),
        reading=t(
            "An alarm is a municipal forecast below the guarantee; a hit is one that came true."
        ),
    )


def _rates(c: Context) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level("backtest_rates_by_season"):
        paid = rows.drop_duplicates("season")
        traces = [charts.bars(paid["season"].map(season_label), paid["paid"], t("Paid"), "#b8c2cc")]
        for (model, own), colour in zip(
            rows.groupby("model", sort=False), 2 * charts.SERIES, strict=False
        ):
            traces.append(charts.line(own["season"].map(season_label), own["rate"], model, colour))
        yield Chart(
            title=t("Charged and paid in each season"),
            coverage=level,
            wide=True,
            traces=traces,
            layout=charts.axes(
                charts.axis(t("Season"), type="category"),
                charts.share_axis(t("Mean over municipalities (% of sum insured)")),
            ),
            reading=t(
                "Lines are what each model would have charged, from earlier seasons only. Over "
                "many seasons they should average the bars."
            ),
        )
    ratios = ["paid_to_charged", "paid_to_charged_low", "paid_to_charged_high"]
    yield from c.tables(
        "backtest_rates_summary",
        ["model", "without_season", "charged", "paid", *ratios, "score"],
        title=t("Rates against what was paid"),
        reading=t(
            "A ratio above 1 is under-pricing, and a lower score is better. Percentiles come from "
            "resampling whole seasons; the second set of rows leaves out the worst one."
        ),
    )
