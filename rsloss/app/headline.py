"""A run's totals, for the terminal, a notebook and the report's first screen."""

from collections.abc import Iterator

import pandas as pd

from portfolio.settlement import at_level, booked_level
from rsloss.app.columns import Kind, format_column, kind_of, label
from rsloss.app.language import MISSING, Language
from rsloss.app.results import ALL, Results
from rsloss.season.settled import book_totals
from rsloss.season.valuation import Valuation
from rsloss.sources.crops import CROP_TABLE

_MONEY = ["sum_insured", "premium", "indemnity", "net_result"]
_EXPECTED = ["expected_indemnity", "expected_net_result"]


def season_totals(results: Results) -> pd.DataFrame:
    """The book's net results by coverage, with the range of its indemnity where there is one."""
    totals = book_totals(results.season_money)
    if "risk" not in results or "expected_indemnity" not in totals:
        return totals
    in_season = results["risk"].query("model == 'in_season'")[["coverage", "p10", "p50", "p90"]]
    return totals.merge(in_season, how="left") if len(in_season) else totals


def headline_tables(results: Results) -> dict[str, pd.DataFrame]:
    """Small tables of formatted text, by title."""
    study = results.study.study
    t = Language(study.language, study.currency)
    whole = results.parts.get(ALL, results)
    tables = dict(_tables(whole, t))
    for crop in results.study.crops if results.parts and not _valuation(whole) else ():
        name = t.notice(CROP_TABLE[crop].title)
        tables |= {f"{name}: {title}": rows for title, rows in _tables(results.parts[crop], t)}
    return {title: _formatted(t, table) for title, table in tables.items() if len(table)}


def _tables(results: Results, t: Language) -> Iterator[tuple[str, pd.DataFrame]]:
    if valuation := _valuation(results):
        yield from _reserve(valuation, t)
    else:
        yield from _season(results, t)
    yield from _others(results, t)


def _valuation(results: Results) -> Valuation | None:
    """With a register, the reserve is the one answer for this season."""
    found = results.findings
    return found.valuation if found and found.has_register else None


def _reserve(valued: Valuation, t: Language) -> Iterator[tuple[str, pd.DataFrame]]:
    """No table has more than four columns, so that none wraps in a terminal of 80."""
    row = valued.total.rename({"paid": "paid_to_date", "premium": "premium_begun"})
    total = pd.DataFrame([row]).infer_objects()
    yield t("Reserve"), total[["valued_on", "outstanding", "ibnr", "reserve"]]
    ultimate = total[["paid_to_date", "expected_ultimate", "p10", "p90"]].dropna(axis=1)
    yield t("What the season is expected to cost, with the claims so far"), ultimate
    if pd.notna(row["loss_ratio"]):
        yield t("Loss ratio"), total[["premium_begun", "loss_ratio"]]
    if row["unexpired_risk"] > 0:
        yield t("Apart from the reserve"), total[["unexpired_risk"]]
    if valued.reserve_ceded is not None:
        rows = valued.reserve_ceded.iloc[1:3].rename(columns={"paid": "paid_to_date"})
        yield (
            t("After reinsurance"),
            rows[["perspective", "paid_to_date", "reserve", "expected_ultimate"]],
        )
    if len(valued.crops) > 1:
        yield (
            t("Reserve by crop"),
            valued.crops[["crop", "reserve", "expected_ultimate", "unexpired_risk"]],
        )
    if valued.reserve_movement is not None:
        yield t("Roll-forward"), valued.reserve_movement[["step", "reserve", "expected_ultimate"]]


def _season(results: Results, t: Language) -> Iterator[tuple[str, pd.DataFrame]]:
    if "movement" in results:
        yield t("Why the expected indemnity moved"), _as_reserved(results["movement"])
    if results.season_money is not None:
        totals = season_totals(results)
        if results.facts.get("pre_season"):
            columns = ["coverage", "premium", *_EXPECTED, "p10", "p90"]
            yield t("Before the season, with no forecast yet"), totals.filter(columns)
        else:
            yield t("This season, at the estimated yields"), totals.filter(["coverage", *_MONEY])
        if "p10" in totals and not results.facts.get("pre_season"):
            ranged = totals[["coverage", "expected_indemnity", "p10", "p50", "p90"]]
            yield t("This season, allowing for forecast error"), ranged
    else:
        for name, title, columns in (
            ("loss_shares", t("Mean over municipalities"), ["loss_share", "loss_cost"]),
            ("rates", t("Mean rate over municipalities"), ["loss_probability", "rate"]),
        ):
            if name in results:
                means = results[name].filter(["coverage", *columns]).groupby("coverage").mean()
                yield title, means.reset_index()
    if "risk" in results and results.season_money is None:
        risk = results["risk"].query("model == 'in_season'")
        columns = ["coverage", "expected_loss", "p10", "p50", "p90"]
        yield t("This season, allowing for forecast error"), risk[columns]


def _others(results: Results, t: Language) -> Iterator[tuple[str, pd.DataFrame]]:
    if "risk" in results:
        risk = results["risk"].query("model == 'heavy_tail'")
        columns = ["coverage", "expected_loss", "sd", "var_99", "tvar_99"]
        yield t("Any season, heavy-tail model"), risk[columns]
    if "pooling" in results:
        columns = ["basis", "pure_premium", "loading", "efficacy", "ruin_probability"]
        yield t("Pooling, in kg"), results["pooling"][columns]
    if "adjusters_needed" in results:
        bases = results["adjuster_bases"].groupby("scenario", as_index=False)
        plan = bases[["claims", "adjuster_days", "adjusters"]].sum()
        more = results["adjusters_needed"][["scenario", "more_needed"]]
        yield t("Adjusters"), plan.merge(more) if more["more_needed"].any() else plan
    if "backtest_skill" in results:
        skill = results["backtest_skill"]
        last = skill[skill["composite"] == skill["composite"].iloc[-1]]
        columns = ["predictor", "rmse_kg_ha", "bias_kg_ha", "interval_coverage"]
        yield t("Forecast skill at the last date"), last[columns]
    if "backtest_reserve" in results:
        columns = ["valued_on", "incurred", "expected_ultimate", "p10", "p90", "final"]
        yield t("The reserve, replayed"), results["backtest_reserve"][columns]
    if "backtest_claims" in results:
        last = results["backtest_claims"].drop_duplicates(["season", "state"], keep="last")
        last = last.rename(columns={"paid": "money_paid"}).nlargest(12, "sum_insured").sort_index()
        money = ["money_paid", "on_official_yields", "expected"]
        counts = ["claims_counted", "claims_on_official_yields", "claims_expected"]
        shown = last[["season", "state", *(money if last["money_paid"].notna().any() else counts)]]
        yield t("Against the claims paid"), shown.dropna(axis=1, how="all")
    if "backtest_rates_summary" in results:
        summary = results["backtest_rates_summary"].query("without_season.isna()")
        columns = ["coverage", "model", "charged", "paid", "paid_to_charged", "score"]
        yield t("Rates against what was paid"), summary[columns]
    if "backtest_tail_summary" in results:
        passes = results["backtest_tail_summary"].query("model == 'heavy_tail'")
        columns = ["coverage", "return_period", "seasons", "passes", "p_value"]
        yield t("How often the tail was passed"), passes[columns]


def _as_reserved(movement: pd.DataFrame) -> pd.DataFrame:
    """The steps of the book as written or, failing that, of the highest level."""
    rows = at_level(movement, booked_level(movement["coverage"]))
    return rows[["coverage", "step", "expected_indemnity"]]


def _formatted(t: Language, table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            label(t, name): column.map(t.money, na_action="ignore").fillna(MISSING).tolist()
            if kind_of(column) is Kind.MONEY and "basis" not in table
            else format_column(t, column)
            for name, column in table.items()
        }
    )
