"""Why the forecast is where it is, and where the rest of the season could take it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text, table_block
from rsloss.app.report.svg_maps import choropleth
from rsloss.app.stages.forecast_stage import Forecasted
from rsloss.losses.weather_reasons import NORMAL_SEASONS, Reasons
from rsloss.sources import season_label

SHORTFALL_EDGES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 1])
DRY_MONTH = 0.75
NOTABLE_HEAT_C = 0.5
NOTABLE_EFFECT = 0.01


def section(c: Context) -> Section:
    found, blocks = c.found.forecasted, list[Block]()
    if found and (reasons := found.reasons):
        lines = [*_rain_words(c, found, reasons), *_yield_words(c, found, reasons)]
        blocks += [Text(lines=[" ".join(lines)], tone="lead"), _rain_chart(c, reasons)]
        blocks += [*_rain_map(c, reasons), *_remainders(c, found), _table(c, reasons)]
    return Section("reasons", c.t("Why this forecast"), blocks)


def _rain_words(c: Context, found: Forecasted, reasons: Reasons) -> Iterator[str]:
    t, means, season = c.t, reasons.table.mean(numeric_only=True), found.forecast.season
    if not means["normal_rain_mm"] > 0:
        return
    yield t(
        "From {first} to {last}, the average municipality had {rain:,.0f} mm of rain. That is "
        "{share:.0%} of the normal {normal:,.0f} mm.",
        first=reasons.first_day,
        last=found.weather_last_day,
        rain=means["rain_mm"],
        share=means["rain_mm"] / means["normal_rain_mm"],
        normal=means["normal_rain_mm"],
    )
    so_far = reasons.running.loc[found.weather_last_day]
    drier, count = int((so_far < so_far[season]).sum()), len(so_far) - 1
    if drier:
        yield t(
            "Of {count} earlier seasons, {drier} {drier:was|were} drier on those days.",
            count=count,
            drier=drier,
        )
    elif count:
        yield t("None of {count} earlier seasons was as dry on those days.", count=count)
    months = reasons.months.eval("lack = normal_rain_mm - rain_mm").sort_values("lack")
    worst = months.iloc[-1]
    if len(months) > 1 and worst["rain_mm"] < DRY_MONTH * worst["normal_rain_mm"]:
        yield t(
            "The largest shortfall was in {month}: {rain:,.0f} mm against {normal:,.0f}.",
            month=f"{worst['date']:%m/%Y}",
            rain=worst["rain_mm"],
            normal=worst["normal_rain_mm"],
        )
        if (
            means["rain_mm"] > DRY_MONTH * means["normal_rain_mm"]
            and means["weather_effect_kg_ha"] < 0
        ):
            yield t("The timing of the rain matters more than its total.")
    heat = means.get("tmax_above_normal_c", np.nan)
    if heat >= NOTABLE_HEAT_C:
        yield t("On average, the days were {heat:.1f} °C hotter than normal.", heat=heat)
    elif heat <= -NOTABLE_HEAT_C:
        yield t("On average, the days were {heat:.1f} °C cooler than normal.", heat=-heat)
    elif np.isfinite(heat):
        yield t("On average, the heat was close to normal.")


def _yield_words(c: Context, found: Forecasted, reasons: Reasons) -> Iterator[str]:
    t, means = c.t, reasons.table.mean(numeric_only=True)
    usual, effect = means["usual_kg_ha"], means["weather_effect_kg_ha"]
    values = {"usual": usual, "effect": abs(effect), "share": abs(effect) / usual}
    yield t("In usual weather, the yield would be {usual:,.0f} kg/ha.", usual=usual)
    del values["usual"]
    if effect <= -NOTABLE_EFFECT * usual:
        yield t(
            "By past harvests, this weather takes off {effect:,.0f} kg/ha, or {share:.0%}.",
            **values,
        )
    elif effect >= NOTABLE_EFFECT * usual:
        yield t(
            "By past harvests, this weather adds {effect:,.0f} kg/ha, or {share:.0%}.", **values
        )
    else:
        yield t("By past harvests, this weather changes it by less than 1%.")
    if len(found.forecast.signals) > 1:
        rows = found.yield_forecast
        yield t(
            "With the imagery too, the forecast is {both:,.0f} kg/ha.",
            both=rows.loc[rows["ibge_code"].isin(reasons.table["ibge_code"]), "yield_kg_ha"].mean(),
        )


def _rain_chart(c: Context, reasons: Reasons) -> Block:
    t, running, season = c.t, reasons.running, c.study.study.season
    days, recent = running.index, running.drop(columns=season).iloc[:, -NORMAL_SEASONS:]
    low, high = (recent.quantile(share, axis=1) for share in (0.1, 0.9))
    colours = (charts.ORANGE, charts.PURPLE, charts.GREY)
    droughts = [
        charts.line(
            days,
            running[year],
            t("{season}: yield {ratio:.0%} of trend", season=season_label(year), ratio=ratio),
            colour,
            width=1.4,
        )
        for (year, ratio), colour in zip(reasons.droughts.items(), colours, strict=False)
    ]
    return Chart(
        title=t("Rain so far, against the normal and past droughts"),
        traces=[
            *charts.band(days, low, high, t("Eight in ten earlier seasons")),
            charts.line(days, recent.mean(axis=1), t("Normal rain"), dash="dot"),
            *droughts,
            charts.line(
                days, running[season], season_label(season), charts.RED, dots=True, width=3
            ),
        ],
        layout=charts.axes(
            charts.date_axis(t("Data up to (day/month)")),
            charts.axis(t("Total rain (mm)"), ",.0f", rangemode="tozero"),
        ),
        reading=t(
            "The running total in the average municipality. A flat stretch is a dry spell. Normal "
            "is the mean of the last {count} seasons. The thin lines are the dry seasons with the "
            "worst harvests.",
            count=recent.shape[1],
        ),
    )


def _rain_map(c: Context, reasons: Reasons) -> Iterator[Block]:
    if c.atlas:
        yield choropleth(
            c.t,
            c.atlas,
            reasons.table,
            [
                "rain_shortfall",
                "rain_mm",
                "normal_rain_mm",
                "driest_month",
                "driest_month_to_normal",
            ],
            edges=SHORTFALL_EDGES,
            title=c.t("Where rain is short"),
            reading=c.t(
                "What the dry months lacked, as a share of the normal rain so far. A wet month "
                "does not make up for a dry one. Darker is drier."
            ),
        )


def _remainders(c: Context, found: Forecasted) -> Iterator[Block]:
    rows = found.completed.remainder_yields
    if rows is None:
        return
    expected = found.yield_forecast.set_index("ibge_code")["expected_kg_ha"]
    rows = rows.assign(expected_kg_ha=rows["ibge_code"].map(expected))
    means = rows.groupby(["remainder", "like_season"], sort=False).mean(numeric_only=True)
    yields = ["yield_kg_ha", "yield_ratio", "p10_kg_ha", "p90_kg_ha"]
    yield table_block(
        c.t,
        "remainder_yields",
        pd.DataFrame(means.eval("yield_ratio = yield_kg_ha / expected_kg_ha")).reset_index(),
        ["remainder", "like_season", "rain_to_come_mm", *yields],
        title=c.t("If the rest of the season is like an earlier one"),
        reading=c.t(
            "Means over municipalities, with that season's weather after {last}. Seasons are "
            "ranked by total rain, but its timing and the heat count too, so the wettest need not "
            "yield most. Today's forecast of {now:,.0f} kg/ha is fitted on the season so far, so "
            "it need not equal the median.",
            last=found.weather_last_day,
            now=found.yield_forecast["yield_kg_ha"].mean(),
        ),
    )


def _table(c: Context, reasons: Reasons) -> Block:
    rows = reasons.table.sort_values("weather_effect_kg_ha")
    columns = rows.columns.drop(["ibge_code", "tmax_c"], errors="ignore")
    return table_block(c.t, "forecast_reasons", rows, columns, title=c.t("Weather by municipality"))
