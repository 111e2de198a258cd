"""Who visits which open claim on which day."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import pandas as pd
import shapely

from portfolio.adjusters.trip_lines import trip_lines
from rsloss.app.columns import term
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Figure, Figures, Section, Text, table_block
from rsloss.app.report.svg_maps import choropleth

LISTED_VISITS = 500
DRAWN_TRIPS = 150


def section(c: Context) -> Section:
    blocks, planned = list[Block](), c.found.planned
    if planned and "dispatch" in c.results:
        visits, backlog = c.results["dispatch"], c.results["dispatch_backlog"]
        if len(visits) or len(backlog):
            blocks += _answer(c, visits, backlog)
        if len(visits):
            blocks += [*_routes(c, visits), _by_day(c, visits)]
        blocks += _lists(c, visits, backlog)
    return Section("dispatch", c.t("Dispatch"), blocks)


def _answer(c: Context, visits: pd.DataFrame, backlog: pd.DataFrame) -> Iterator[Block]:
    t, staff = c.t, c.results["adjusters_needed"].iloc[0]
    lines = [
        t(
            "The deadline needs {needed} {needed:adjuster|adjusters}: {own} for the open claims, "
            "and {rest} more for the notices still expected.",
            needed=staff["needed"],
            own=(own := min(staff["for_open_claims"], staff["needed"])),
            rest=staff["needed"] - own,
        )
    ]
    if own == staff["needed"]:
        lines = [
            t("The open claims need {own} {own:adjuster|adjusters} to meet the deadline.", own=own)
        ]
    if staff["more_needed"]:
        lines.append(
            t(
                "That is {more} more than the {have} that you have.",
                more=staff["more_needed"],
                have=staff["adjusters"],
            )
        )
    yield Text(lines=[" ".join(lines)], tone="lead")
    catch_up = t(
        "With enough people, those already overdue are visited within {days} {days:day|days}",
        days=c.facts["adjusters"]["catch_up_days"],
    )
    shown = [
        ("open_claims", t("Open claims"), len(visits) + len(backlog), ""),
        ("in_time", t("Visited in time"), (visits["days_late"] == 0).sum(), ""),
        ("late", t("Visited after they fall due"), (visits["days_late"] > 0).sum(), catch_up),
        ("no_visit", t("With no visit"), len(backlog), t("See dispatch_backlog.csv")),
        ("more_needed", t("More adjusters needed"), staff["more_needed"], ""),
    ]
    if not staff["more_needed"]:
        shown[-1] = ("needed", t("Adjusters needed"), staff["needed"], "")
    yield Figures(
        figures=[
            Figure(key, name, t.format("{:,}", count), int(count), remark if count else "")
            for key, name, count, remark in shown
        ]
    )


def _routes(c: Context, visits: pd.DataFrame) -> Iterator[Block]:
    t, atlas = c.t, c.atlas
    if atlas is None:
        return
    trips = trip_lines(visits[visits["trip"] == 1], c.results["adjuster_bases"])
    drawn = trips.iloc[:: -(-len(trips) // DRAWN_TRIPS)]
    bases = c.results["adjuster_bases"].drop_duplicates("base").set_index("base")
    codes = pd.Index(map(int, atlas.outlines), name="ibge_code")
    counts = (
        visits.groupby("ibge_code")
        .size()
        .reindex(codes, fill_value=0)
        .reset_index(name="open_claims")
    )
    block = choropleth(
        t,
        atlas,
        counts,
        ["open_claims"],
        palette="PaleGreys",
        pins=[
            (*atlas.position(*bases.loc[base, ["lon", "lat"]]), str(count))
            for base, count in visits.groupby("base")["adjuster"].nunique().items()
        ],
        title=t("Each adjuster's first trip"),
        reading=t(
            "Each line leaves a base and passes through its claims ({drawn} of {trips} are drawn). "
            "Darker municipalities have more open claims. All the trips are in maps/routes.gpkg.",
            drawn=len(drawn),
            trips=len(trips),
        ),
        wide=True,
    )
    routes = [
        (colour, [atlas.position(*point) for point in shapely.get_coordinates(line)[:-1].tolist()])
        for colour, line in zip(cycle(charts.SERIES[:6]), drawn["geometry"], strict=False)
    ]
    yield replace(block, routes=routes)


def _by_day(c: Context, visits: pd.DataFrame) -> Block:
    t, late = c.t, visits["days_late"] > 0
    kinds = [
        (~late, t("Visited in time"), charts.BLUE),
        (late, t("Visited after they fall due"), charts.RED),
    ]
    counts = [(visits[rows].groupby("day").size(), name, colour) for rows, name, colour in kinds]
    return Chart(
        title=t("Visits by day"),
        traces=[charts.bars(n.index, n, name, colour) for n, name, colour in counts if len(n)],
        layout=charts.axes(
            charts.date_axis(t("Day")), charts.axis(t("Claims"), ",d"), barmode="stack"
        ),
        wide=True,
    )


def _lists(c: Context, visits: pd.DataFrame, backlog: pd.DataFrame) -> Iterator[Block]:
    t, claim = c.t, ["claim_id", "policy_id", "crop", "municipality", "due", "expected_ultimate"]
    if len(visits):
        yield table_block(
            t,
            "dispatch",
            visits.sort_values("day", kind="stable").head(LISTED_VISITS).replace("", None),
            ["day", "base", "adjuster", *claim],
            title=t("The first visits"),
            reading=t("The whole list is in dispatch.csv."),
        )
    if len(backlog):
        rows = backlog.head(LISTED_VISITS).replace("", None)
        yield table_block(
            t,
            "dispatch_backlog",
            rows.assign(reason=[term(t, reason) for reason in rows["reason"]]),
            [*claim, "reason"],
            title=t("Open claims with no visit"),
            reading=t("The whole list is in dispatch_backlog.csv."),
        )
