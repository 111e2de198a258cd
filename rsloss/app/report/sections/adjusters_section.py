"""How many adjusters to send, and where."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Section, Text, table_block
from rsloss.app.report.svg_maps import choropleth, class_edges

LISTED_VISITS = 200


def section(c: Context) -> Section:
    blocks = [*_answer(c), *_maps(c), *_tables(c)] if c.found.planned else []
    return Section("adjusters", c.t("Adjusters"), blocks)


def _answer(c: Context) -> Iterator[Block]:
    t, terms = c.t, c.facts["adjusters"]
    lines = [
        t(
            "The plan is for {coverage} coverage, whatever the selector shows, and a deadline of "
            "{days} {days:day|days}.",
            coverage=t.level(terms["coverage"]),
            days=terms["deadline_days"],
        )
    ]
    if not terms["coverage"] > 0:
        lines = [
            t(
                "The plan is for each policy's own coverage, and a deadline of {days} "
                "{days:day|days}.",
                days=terms["deadline_days"],
            )
        ]
    for scenario, bases in c.results["adjuster_bases"].groupby("scenario"):
        lines.append(
            t(
                "At the book's {scenario}, {adjusters} "
                "{adjusters:adjuster settles|adjusters settle} about {claims:,.0f} "
                "claims.",
                scenario=scenario.upper(),
                adjusters=int(bases["adjusters"].sum()),
                claims=bases["claims"].sum(),
            )
        )
    yield Text(lines=[" ".join([*lines, *shortage(c)])])


def shortage(c: Context) -> Iterator[str]:
    for row in c.results["adjusters_needed"].query("more_needed > 0").itertuples():
        yield c.t(
            "At {scenario}, the deadline needs {more} more {more:adjuster|adjusters}: {needed} in "
            "all.",
            scenario=row.scenario.upper(),
            more=row.more_needed,
            needed=row.needed,
        )


def _listed(names: pd.Series) -> str:
    return ", ".join(names.unique())


def _maps(c: Context) -> Iterator[Block]:
    t = c.t
    work = c.results["adjusters"].groupby(["scenario", "ibge_code"], as_index=False)
    work = work.agg({"claims": "sum", "adjuster_days": "sum", "base": _listed})
    if c.atlas is None or c.found.planned is None or work.empty:
        return
    for scenario, rows in work.groupby("scenario"):
        waiting = c.results["adjuster_backlog"].query("scenario == @scenario")["ibge_code"]
        planned = c.found.planned.codes.difference(waiting)
        rows = (
            rows.set_index("ibge_code")
            .reindex(planned.union(rows["ibge_code"]))
            .reset_index(names="ibge_code")
        )
        rows = rows.fillna({"claims": 0, "adjuster_days": 0})
        bases = c.results["adjuster_bases"]
        bases = bases[(bases["scenario"] == scenario) & (bases["adjusters"] > 0)]
        yield choropleth(
            t,
            c.atlas,
            rows,
            ["claims", "adjuster_days", "base"],
            edges=class_edges(work["claims"]),
            pins=[
                (*c.atlas.position(base.lon, base.lat), f"{base.adjusters:.0f}")
                for base in bases.itertuples()
            ],
            title=t("Claims and bases at {scenario}", scenario=scenario.upper()),
            reading=t(
                "Darker municipalities have more claims. Each circle is a base, with its number of "
                "adjusters."
            ),
        )


def _tables(c: Context) -> Iterator[Block]:
    t = c.t
    columns = ["scenario", "base", "adjusters", "claims", "adjuster_days", "utilisation"]
    yield table_block(
        t, "adjuster_bases", c.results["adjuster_bases"], columns, title=t("Head count by base")
    )
    visits = c.results["visits"].query("scenario == 'p50'").head(LISTED_VISITS)
    if len(visits):
        yield table_block(
            t,
            "visits",
            visits,
            [
                "rank",
                "municipality",
                "crop",
                "policy_id",
                "base",
                "due",
                "claims",
                "expected_indemnity",
            ],
            title=t("Where to go first, at P50"),
            reading=t(
                "Open claims come first, by the day that each falls due. The others are ranked by "
                "expected indemnity. The whole list is in visits.csv."
            ),
        )
