"""The first screen: the answer in plain words, and how far to trust it."""

from collections.abc import Iterable, Iterator
from itertools import chain

import pandas as pd

from rsloss.app.headline import season_totals
from rsloss.app.report.context import OWN_TERMS, Context
from rsloss.app.report.page_blocks import Block, Figure, Figures, Section, Text
from rsloss.app.report.sections import claims_section, tested_reserve_section, tested_tail_section
from rsloss.app.report.sections.backtest_section import verdicts
from rsloss.app.report.sections.crops_section import this_season
from rsloss.app.report.sections.movement_charts import movement
from rsloss.app.report.sections.reserve_section import behind_the_answer, opening
from rsloss.sources import season_label


def section(c: Context) -> Section:
    results, t = c.results, c.t
    answer: Iterable[Block]
    if c.found.has_register:
        answer = opening(c)
    elif (
        results.season_money is not None or "history" in results or "tvar_contributions" in results
    ):
        answer = _forecast(c)
    elif "loss_shares" in results:
        answer = _loss_shares(c)
    elif "rates" in results:
        answer = _rates(c)
    elif "pooling" in results:
        answer = _pooling(c)
    else:
        answer = chain(
            tested_reserve_section.verdicts(c),
            claims_section.verdicts(c),
            verdicts(c),
            tested_tail_section.verdicts(c),
        )
    blocks = list(answer)
    if warnings := [t.notice(notice) for notice in results.notices if notice.serious]:
        blocks.append(Text(title=t("Before you rely on this"), lines=warnings, tone="warning"))
    if c.found.has_register:
        blocks += behind_the_answer(c)
    return Section("summary", t("Summary"), blocks)


def forecast_section(c: Context) -> Section:
    """Once there are claims, the forecast is no longer the answer, and stands apart from it."""
    blocks = list(_forecast(c)) if c.found.has_register else []
    return Section("forecast", c.t("The forecast alone"), blocks)


def _forecast(c: Context) -> Iterator[Block]:
    if c.results.season_money is not None:
        return chain(_season(c), movement(c))
    return chain(this_season(c), movement(c), _catastrophe(c))


def _money(c: Context, row: pd.Series, key: str, label: str, remark: str = "") -> Figure:
    return Figure(key, label, c.t.money(row[key]), float(row[key]), remark)


def _imagery(c: Context) -> list[Figure]:
    t, day, clear = c.t, c.facts.get("imagery_last_day"), c.facts.get("clear_share")
    if c.found.dated and c.found.dated.pre_season:
        day, remark = c.found.dated.as_of, t("No data on this season's crop yet")
        return [Figure("pre_season", t("Pre-season figure"), t.format("{}", day), remark=remark)]
    if c.found.official:
        remark = t("Retrospective: uses the season's own official yields")
        return [Figure("yields", t("Settled on"), t("Official yields"), remark=remark)]
    weather = [
        Figure("weather", t("Weather up to"), t.format("{}", last))
        for last in filter(None, [c.facts.get("weather_last_day")])
    ]
    if day is None:
        return weather
    remark = "" if clear is None else t("{share:.0%} of observations clear", share=clear)
    if c.facts["retrospective"]:
        remark = t("Retrospective: uses the season's own official yields")
    return [Figure("imagery", t("Imagery up to"), t.format("{}", day), remark=remark), *weather]


def _season(c: Context) -> Iterator[Block]:
    t = c.t
    for level, totals in c.by_level(season_totals(c.results)):
        row = totals.iloc[0]
        ranged = "p10" in row
        paid, net = (
            ("expected_indemnity", "expected_net_result") if ranged else ("indemnity", "net_result")
        )
        rows = c.at(c.results.season_money, level)
        lines = [
            t(
                "The book is expected to pay {paid:money}, or {share:.1%} of the {insured:money} "
                "insured in {count} {count:municipality|municipalities}.",
                paid=row[paid],
                share=row[paid] / row["sum_insured"],
                insured=row["sum_insured"],
                count=len(rows),
            )
        ]
        if ranged:
            lines.append(
                t(
                    "There are eight chances in ten that it pays between {low:money} and "
                    "{high:money}.",
                    low=row["p10"],
                    high=row["p90"],
                )
            )
        worst = rows[rows[paid] >= 1].nlargest(3, paid)
        if len(worst):
            names = (
                f"{name} ({t.money(amount)})"
                for name, amount in zip(worst["municipality"], worst[paid], strict=True)
            )
            lines.append(t("The largest payments fall in {names}.", names=", ".join(names)))
        yield Text(lines=[" ".join(lines)], tone="lead", coverage=level)

        spread = (
            t("P10–P90: {low:money} to {high:money}", low=row["p10"], high=row["p90"])
            if ranged
            else t("No range: the losses carry no error estimate")
        )
        figures = [_money(c, row, paid, t("Expected indemnity"), spread)]
        if pd.notna(row.get("premium")):
            rate = row["premium"] / row["sum_insured"]
            remark = t("Pure rate of {rate:.2%}", rate=rate)
            own = c.found.premiums and c.found.premiums.own_level
            if level in (OWN_TERMS, own) or c.study.inputs.rates:
                remark = t("{share:.1%} of the sum insured", share=rate)
            figures.append(_money(c, row, "premium", t("Premium"), remark))
            figures.append(
                _money(c, row, net, t("Expected net result"), t("Premium less indemnity"))
            )
        if ranged and not c.facts.get("pre_season"):
            remark = t("Indemnity with no forecast error")
            if pd.notna(row.get("premium")):
                remark = t(
                    "Indemnity with no forecast error; net {net:money}", net=row["net_result"]
                )
            figures.append(_money(c, row, "indemnity", t("At the central forecast"), remark))
        yield Figures(figures=figures + _imagery(c), coverage=level)


def _catastrophe(c: Context) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level(c.results["risk"].query("model == 'heavy_tail'")):
        row = rows.iloc[0]
        lines = [
            t(
                "On {insured:money} insured, the book pays {mean:money} in an average season, and "
                "{tail:money} or more once in 100 seasons.",
                insured=row["sum_insured"],
                mean=row["expected_loss"],
                tail=row["var_99"],
            )
        ]
        if "history" in c.results:
            worst = c.at("history", level).nlargest(1, "loss").iloc[0]
            lines.append(
                t(
                    "The worst season on record, {season}, would cost {loss:money} today.",
                    season=season_label(int(worst["season"])),
                    loss=worst["loss"],
                )
            )
            if pd.notna(years := worst["return_period_heavy_tail"]):
                lines.append(
                    t(
                        "The model expects that once in about {years:,.0f} years.",
                        years=float(f"{years:.2g}"),
                    )
                )
        top = c.at("tvar_contributions", level).nlargest(3, "tvar_99")["municipality"]
        lines.append(
            t("The largest parts of the extreme loss fall in {names}.", names=", ".join(top))
        )
        yield Text(lines=[" ".join(lines)], tone="lead", coverage=level)

        def of_book(key: str, row: pd.Series = row) -> str:
            return t("{share:.1%} of the sum insured", share=row[key] / row["sum_insured"])

        ruin = t(
            "A 1.96σ loading is exceeded in {share:.1%} of seasons",
            share=row["ruin_probability_196"],
        )
        figures = [
            _money(c, row, "expected_loss", t("Expected loss"), of_book("expected_loss")),
            _money(c, row, "var_99", t("1-in-100 loss"), of_book("var_99")),
            _money(c, row, "tvar_99", t("TVaR 99%"), t("Mean of the worst 1% of seasons")),
            _money(c, row, "loading_exact", t("Loading for 2.5% ruin"), ruin),
        ]
        yield Figures(figures=figures + _imagery(c), coverage=level)


def _loss_shares(c: Context) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level("loss_shares"):
        share, cost = rows["loss_share"].mean(), rows["loss_cost"].mean()
        line = t(
            "Averaged over {count} {count:municipality|municipalities}, {share:.1%} of the crop's "
            "area yields less than "
            "its guarantee.",
            count=len(rows),
            share=share,
        )
        if len(worst := rows[rows["loss_share"] >= 0.0005].nlargest(3, "loss_share")):
            names = (
                t.format("{} ({:.1%})", *pair)
                for pair in zip(worst["municipality"], worst["loss_share"], strict=True)
            )
            line += " " + t("Worst hit: {names}.", names=", ".join(names))
        yield Text(lines=[line], tone="lead", coverage=level)
        mean = t("Mean over municipalities")
        figures = [
            Figure("loss_share", t("Crop area in loss"), t.format("{:.1%}", share), share, mean),
            Figure("loss_cost", t("Loss cost"), t.format("{:.1%}", cost), cost, mean),
        ]
        yield Figures(figures=figures + _imagery(c), coverage=level)


def _rates(c: Context) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level("rates"):
        rate = rows["rate"]
        line = t(
            "Pure rates for {count} {count:municipality|municipalities} run from {low:.2%} to "
            "{high:.2%} of the sum "
            "insured, with a median of {median:.2%}. The highest are in {names}.",
            count=len(rows),
            low=rate.min(),
            high=rate.max(),
            median=rate.median(),
            names=", ".join(rows.nlargest(3, "rate")["municipality"]),
        )
        yield Text(lines=[line], tone="lead", coverage=level)


def _pooling(c: Context) -> Iterator[Block]:
    t, rows = c.t, c.results["pooling"].set_index("basis")
    efficacy, ruin = rows.at["correlogram", "efficacy"], rows.at["simulated", "ruin_probability"]
    reach = c.facts["correlograms"]["pooling"]["independent_km"]
    line = t(
        "Pooling {count} municipalities leaves {share:.1%} of the variance that they would have "
        "if all failed together. Were they independent, it would leave {independent:.2%}.",
        count=int(rows.at["correlogram", "n"]),
        share=efficacy,
        independent=rows.at["independent", "efficacy"],
    )
    yield Text(lines=[line], tone="lead")
    yield Figures(
        figures=[
            Figure(
                "efficacy",
                t("Efficacy coefficient"),
                t.format("{:.3f}", efficacy),
                efficacy,
                t("1 means that pooling does nothing"),
            ),
            Figure(
                "ruin",
                t("Chance of ruin at 1.96σ"),
                t.format("{:.1%}", ruin),
                ruin,
                t("The loading is meant to give 2.5%"),
            ),
            Figure(
                "reach",
                t("Nearly independent beyond"),
                t.format("{:,.0f} km", reach),
                reach,
                t("Where correlation falls to 0.1"),
            ),
        ]
    )
