"""The evidence behind the forecast."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsloss.app.columns import label
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, table_block
from rsloss.app.report.sections.backtest_section import skill_chart
from rsloss.app.report.svg_maps import choropleth, picture
from rsloss.sources import season_label

MOST_POINTS = 3000


def section(c: Context) -> Section:
    parts = (
        _signals,
        _ndvi,
        _rain,
        _yield_map,
        _calibration,
        _by_date,
        skill_chart,
        _crop_map,
        _tables,
    )
    blocks = [block for part in parts for block in part(c)] if "yield_forecast" in c.results else []
    return Section("season", c.t("Season"), blocks)


def _forecast(c: Context) -> pd.DataFrame:
    return c.results["yield_forecast"].eval("yield_ratio = yield_kg_ha / expected_kg_ha")


def _signals(c: Context) -> Iterator[Block]:
    """What each signal thinks, over the municipalities that both cover."""
    if c.found.forecasted is None or len(c.found.forecasted.forecast.signals) < 2:
        return
    t, forecast = c.t, c.found.forecasted.forecast
    rows = c.results["yield_forecast"].dropna(subset=["ndvi_kg_ha", "weather_kg_ha"])
    if rows.empty:
        return
    columns = {"ndvi": "ndvi_kg_ha", "weather": "weather_kg_ha", "forecast": "yield_kg_ha"}
    each = [forecast.signals.get(name, forecast) for name in columns]
    said = pd.DataFrame(
        {
            "predictor": list(columns),
            "last_day": [one.last_day for one in each],
            "yield_kg_ha": rows[list(columns.values())].mean().to_numpy(),
            "signal_weight": [forecast.weights.get(name) for name in columns],
        }
    )
    said.insert(3, "yield_ratio", said["yield_kg_ha"] / rows["expected_kg_ha"].mean())
    yield table_block(
        t,
        "yield_forecast",
        said,
        said.columns,
        wide=False,
        title=t("What each signal says"),
        reading=t(
            "Means over municipalities. The weights apply to each signal's departure from the "
            "usual yield, and were learnt from earlier seasons at this date. They can add up to "
            "more than one, because each signal sees only part of a drought."
        ),
    )
    ends = [0, rows[["ndvi_kg_ha", "weather_kg_ha"]].max(axis=None)]
    yield Chart(
        title=t("Imagery against weather"),
        traces=[
            charts.points(
                rows["weather_kg_ha"], rows["ndvi_kg_ha"], "", labels=rows["municipality"]
            ),
            charts.line(ends, ends, "", charts.INK, width=1),
        ],
        layout=charts.axes(
            charts.axis(label(t, "weather_kg_ha"), ",.0f"),
            charts.axis(label(t, "ndvi_kg_ha"), ",.0f"),
        ),
        reading=t("Each point is a municipality. Far from the diagonal, the signals disagree."),
    )


def _rain(c: Context) -> Iterator[Block]:
    if c.found.forecasted is None or c.found.forecasted.rain_curve is None:
        return
    t, curve = c.t, c.found.forecasted.rain_curve
    months, name = curve["date"].dt.strftime("%m/%Y"), season_label(c.study.study.season)
    low, high = curve["usual_low"], curve["usual_high"]
    yield Chart(
        title=t("Rain through the season"),
        traces=[
            *charts.band(months, low, high, t("Eight in ten earlier seasons")),
            charts.line(months, curve["usual"], t("Median"), dash="dot"),
            charts.line(months, curve["rain_mm"], name, charts.RED, dots=True),
        ],
        layout=charts.axes(
            charts.axis(t("Month"), type="category"),
            charts.axis(t("Rain (mm)"), ",.0f", rangemode="tozero"),
        ),
        reading=t(
            "The mean over municipalities. A month below the band was drier than in nine of ten "
            "earlier seasons. The month under way is not used."
        ),
    )


def _ndvi(c: Context) -> Iterator[Block]:
    if c.found.forecasted is None or c.found.forecasted.ndvi_curve is None:
        return
    t, curve = c.t, c.found.forecasted.ndvi_curve
    traces = []
    reading = t(
        "Mean NDVI of the crop at each composite. There are no earlier seasons to compare it with."
    )
    if curve["usual"].notna().any():
        traces += charts.band(
            curve["date"],
            curve["usual_low"],
            curve["usual_high"],
            t("Eight in ten earlier seasons"),
            charts.GREEN,
        )
        traces.append(
            charts.line(curve["date"], curve["usual"], t("Median"), charts.GREEN, dash="dot")
        )
        reading = t(
            "A line below the band means that the crop is less green than in nine of ten earlier "
            "seasons."
        )
    name = season_label(c.study.study.season)
    traces.append(charts.line(curve["date"], curve["ndvi"], name, charts.RED, dots=True))
    yield Chart(
        title=t("NDVI through the season"),
        traces=traces,
        layout=charts.axes(
            charts.date_axis(t("Composite's first day (day/month)")),
            charts.axis(t("NDVI (0 to 1)"), ".2f"),
        ),
        reading=reading,
    )


def _yield_map(c: Context) -> Iterator[Block]:
    if c.atlas:
        yield choropleth(
            c.t,
            c.atlas,
            _forecast(c),
            ["yield_ratio", "yield_kg_ha", "p10_kg_ha", "p90_kg_ha", "expected_kg_ha"],
            edges=_ratio_edges(_forecast(c)["yield_ratio"]),
            palette="YlOrBr_r",
            title=c.t("Estimated yield as a share of expected"),
            reading=c.t(
                "Darker is a poorer harvest. Claims become general where this falls below the "
                "coverage level."
            ),
        )


def _ratio_edges(ratios: pd.Series) -> np.ndarray:
    """Fixed classes, so that an ordinary season does not look like a drought."""
    return np.array(
        [0, 0.3, 0.5, 0.7, 0.85, 1, max(1.2, np.ceil(10 * ratios.fillna(0).max()) / 10)]
    )


def _calibration(c: Context) -> Iterator[Block]:
    if c.found.forecasted is None or c.found.forecasted.calibration is None:
        return
    t, fit = c.t, c.found.forecasted.calibration
    if fit.points.empty:
        return
    points = fit.points.iloc[:: len(fit.points) // MOST_POINTS + 1]
    labels = points["name"].astype(str) + ", " + points["season"].map(season_label)
    now = c.results["yield_forecast"].dropna(subset="biomass")
    ends = np.array([points["biomass"].min(), points["biomass"].max()])
    traces = [
        charts.points(
            points["biomass"],
            points["yield_kg_ha"],
            t("Official yields"),
            charts.GREY,
            labels=labels,
            size=5,
            opacity=0.55,
        ),
        charts.line(ends, fit.intercept + fit.slope * ends, t("Straight line"), charts.INK),
    ]
    reading = t(
        "The tighter the grey points hug the line, the more imagery says of yield. Here the line "
        "explains {share:.0%} of their variance.",
        share=fit.r_squared,
    )
    if not c.facts["retrospective"]:
        reading = t(
            "Grey points are past harvests, moved to the average municipality and to today's yield "
            "level. "
            "In seasons left out of the fit, imagery removed {share:.0%} of the trend's squared "
            "error.",
            share=fit.r_squared,
        )
        traces.append(
            charts.points(
                now["biomass"],
                now["ndvi_kg_ha"],
                t("This season's forecasts"),
                charts.RED,
                labels=now["municipality"],
            )
        )
    yield Chart(
        title=t("Calibration: yield against biomass"),
        traces=traces,
        layout=charts.axes(
            charts.axis(t("Biomass (NDVI-days)"), ",~g"), charts.axis(t("Yield (kg/ha)"), ",.0f")
        ),
        reading=reading,
    )


def _by_date(c: Context) -> Iterator[Block]:
    if "forecast_by_date" not in c.results:
        return
    t = c.t
    path = c.results["forecast_by_date"].groupby("as_of").mean(numeric_only=True)
    signals = {
        "ndvi_kg_ha": (t("Imagery"), charts.GREEN),
        "weather_kg_ha": (t("Weather"), charts.RED),
    }
    shown = signals if signals.keys() <= set(path) else {}
    expected = [c.results["yield_forecast"]["expected_kg_ha"].mean()] * len(path)
    yield Chart(
        title=t("How the forecast moved"),
        traces=[
            *charts.band(path.index, path["p10_kg_ha"], path["p90_kg_ha"], t("P10 to P90")),
            charts.line(path.index, path["yield_kg_ha"], t("Forecast"), dots=True),
            *(
                charts.line(path.index, path[key], *style, width=1.2)
                for key, style in shown.items()
            ),
            charts.line(path.index, expected, t("Expected yield"), charts.GREY, dash="dash"),
        ],
        layout=charts.axes(
            charts.date_axis(t("Data up to (day/month)")),
            charts.axis(t("Yield (kg/ha)"), ",.0f", rangemode="tozero"),
        ),
        reading=t("The mean over municipalities of the forecast as it stood on each date."),
    )


def _crop_map(c: Context) -> Iterator[Block]:
    t, preview = c.t, c.found.losses.soy_map if c.found.losses else None
    if preview is not None and c.atlas and c.facts["soy_map"] != "none":
        yield picture(
            c.atlas,
            np.nan_to_num(preview.values).astype(int),
            preview.bounds,
            {
                1: (charts.ORANGE, t("Soy")),
                2: (charts.SKY, t("Other crop")),
                3: ("#1b5e4b", t("Not farmed")),
            },
            title=t("Crop map"),
            reading=t("Only the soy pixels count towards biomass and losses."),
        )


def _tables(c: Context) -> Iterator[Block]:
    t, rows = c.t, _forecast(c).sort_values("yield_ratio")
    if "planted_area" in c.results:
        rows = rows.merge(c.results["planted_area"][["ibge_code", "ratio"]], how="left")
    if "imagery" not in c.results:
        rows = rows.drop(columns="clear_share")
    yields = [
        "yield_kg_ha",
        "p10_kg_ha",
        "p90_kg_ha",
        *(["ndvi_kg_ha", "weather_kg_ha"] if len(c.facts.get("signal_weights", ())) > 1 else []),
        "straight_line_kg_ha",
        "expected_kg_ha",
        "yield_ratio",
    ]
    columns = ["municipality", "biomass", *yields, "clear_share", "ratio"]
    yield table_block(t, "yield_forecast", rows, columns, title=t("Yields by municipality"))
