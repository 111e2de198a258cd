"""What the figures rest on, and what they leave out."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Section, Text, table_block
from rsloss.app.study.listing import listed_settings
from rsloss.sources import season_label


def section(c: Context) -> Section:
    t = c.t
    blocks: list[Block] = []
    if words := list(_in_words(c)):
        blocks.append(Text(title=t("In words"), lines=words, tone="list"))
    if notes := [t.notice(notice) for notice in c.results.notices if not notice.serious]:
        blocks.append(Text(title=t("Notes"), lines=notes, tone="list"))
    return Section("assumptions", t("Assumptions"), [*blocks, *_sources(c), *_excluded(c)])


def _in_words(c: Context) -> Iterator[str]:
    t, contract, facts = c.t, c.study.contract, c.facts
    if c.study.study.simulated:
        yield t(
            "Every place, yield and amount here is simulated, and says nothing of real accuracy."
        )
    if "pooling" in c.results:
        yield t("Pooling treats yields as normal about a log-quadratic trend.")
    settled = ("rates", "loss_shares", "backtest_rates", "backtest_book", "backtest_claims")
    if not any(name in c.results for name in settled):
        return
    if contract.expected_yield == "trend":
        yield t("The guarantee is the coverage level times the trend yield.")
    else:
        yield t("The guarantee is the coverage level times the mean of the last five known yields.")
    if contract.settlement == "total":
        yield t("A farm below its guarantee is paid the whole sum insured.")
    else:
        yield t("A farm below its guarantee is paid in proportion to its shortfall.")
    if contract.deductible:
        yield t("A deductible takes {share:.0%} off each payment.", share=contract.deductible)
    if facts["farm_spread"]:
        yield t(
            "Where no pixels say otherwise, farm yields spread about the municipal yield by "
            "{share:.0%} of the expected yield.",
            share=facts["farm_spread"],
        )
        yield t(
            "Tried on real claims, one spread gave too many claims in calm seasons, and missed the "
            "money paid in Goiás."
        )
    if contract.loss_area == "municipality":
        yield t(
            "Losses are shares of the whole municipal area, which understates those of credit that "
            "finances only the crop."
        )
    if "rating_history" in facts:
        first, last = map(season_label, facts["rating_history"])
        yield t(
            "Yield distributions are fitted on the seasons {first} to {last}. Net results use pure "
            "rates with no loads, unless the inputs give rates or premiums.",
            first=first,
            last=last,
        )
    if "adjusters" in facts:
        yield t(
            "An adjuster works {days_per_week:g} days a week and {hours_per_day:g} hours a day, "
            "drives at "
            "{speed_km_h:g} km/h, and spends {visit_hours:g} {visit_hours:hour|hours} at a farm "
            "plus one for each "
            "{ha_per_hour:g} ha. Where the book does not say, a farm has {farm_ha:g} ha.",
            **facts["adjusters"],
        )


def _sources(c: Context) -> Iterator[Block]:
    t = c.t
    if c.found.sources is None:
        return
    sources = c.found.sources.sources
    files = sources["file"].str.rpartition("/")[2].groupby(sources["input"], sort=False)
    names = files.agg(
        lambda paths: ", ".join(paths) if len(paths) < 4 else f"{paths.iloc[0]} … {paths.iloc[-1]}"
    )
    rows = pd.DataFrame({"files": files.size(), "file": names}).reset_index()
    yield table_block(
        t, "sources", rows, ["input", "files", "file"], wide=False, title=t("Data sources")
    )
    rows = pd.DataFrame(listed_settings(c.study), columns=["setting", "value"])
    yield table_block(t, "settings", rows, ["setting", "value"], wide=False, title=t("Settings"))


def _excluded(c: Context) -> Iterator[Block]:
    t = c.t
    rows = c.results["excluded" if c.results.command == "run" else "backtest_excluded"]
    if rows.empty:
        yield Text(title=t("Left out"), lines=[t("Nothing was left out.")], tone="list")
        return
    by_reason = rows.groupby(["stage", "reason"], as_index=False, sort=False).agg(
        municipalities=("stage", "size"),
        sum_insured=("sum_insured", lambda sums: sums.sum(min_count=1)),
    )
    yield table_block(
        t,
        "excluded_by_reason",
        by_reason,
        ["stage", "reason", "municipalities", "sum_insured"],
        title=t("Left out, by reason"),
        reading=t(
            "A municipality left out of several stages appears under each, so the amounts do not "
            "add up."
        ),
    )
    rows = rows.sort_values("sum_insured", ascending=False)
    columns = ["ibge_code", "municipality", "stage", "reason", "sum_insured"]
    yield table_block(t, "excluded", rows, columns, title=t("Left out, by municipality"))
