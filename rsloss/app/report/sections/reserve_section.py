"""The reserve: the answer that opens the report, and the detail behind it."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Figure, Figures, Section, Text, table_block
from rsloss.app.report.sections.movement_charts import by_date, earlier_runs, rolled_forward
from rsloss.app.report.svg_maps import choropleth, class_edges
from rsloss.season.valuation import Valuation

_AMOUNTS = ["paid_to_date", "outstanding", "ibnr", "expected_ultimate"]
LISTED_CLAIMS = 500


def _valued(c: Context) -> Valuation:
    assert c.found.valuation
    return c.found.valuation


def _as_money(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.rename(columns={"paid": "paid_to_date"})


def opening(c: Context) -> Iterator[Block]:
    """The one answer of a study that has a register."""
    t, row, net = c.t, _valued(c).total, _valued(c).net
    lines = [
        t(
            "On {valued_on}, the reserve is {reserve:money}: {outstanding:money} outstanding and "
            "{ibnr:money} of IBNR. With {paid:money} paid, the season is expected to cost "
            "{expected_ultimate:money}.",
            **row,
        )
    ]
    if row["ibnr"] <= -1:
        lines.append(t("IBNR is negative: open claims are expected to close below their reserves."))
    if row["unexpired_risk"] > 0:
        lines.append(
            t(
                "Crops that can have no loss yet stand apart, as {unexpired_risk:money} of "
                "unexpired risk.",
                **row,
            )
        )
    yield Text(lines=[" ".join(lines)], tone="lead")

    def money(key: str, name: str, remark: str, of: pd.Series = row, prefix: str = "") -> Figure:
        return Figure(prefix + key, name, t.money(of[key]), of[key], remark)

    basis = t("Each policy on its own terms")
    if pd.notna(row["coverage"]):
        basis = t("Every policy at {level} coverage", level=t.level(row["coverage"]))
    parts = t("Not yet notified: {unreported:money}. On open claims: {development:money}", **row)
    yield Figures(
        figures=[
            Figure(
                "valued_on", t("Valuation date"), t.format("{}", row["valued_on"]), remark=basis
            ),
            money("paid", t("Paid"), t("From the claims register")),
            money("outstanding", t("Outstanding"), t("From the claims register")),
            money("ibnr", t("IBNR"), parts),
        ]
    )
    figures = [
        money("reserve", t("Reserve"), _range(c, row, less=row["paid"])),
        money("expected_ultimate", t("Expected ultimate"), _range(c, row)),
    ]
    if pd.notna(ratio := row["loss_ratio"]):
        remark = t("Of {premium:money} of premium", **row)
        if row["unexpired_risk"] > 0:
            remark = t("Of {premium:money} of premium, on the risks that have begun", **row)
        figures.append(
            Figure("loss_ratio", t("Loss ratio"), t.format("{:.0%}", ratio), ratio, remark)
        )
    if net is not None:
        remark = t("Net reserve: {reserve:money}", **net)
        figures.append(money("expected_ultimate", t("Net of reinsurance"), remark, net, "net_"))
    yield Figures(figures=figures)


def _range(c: Context, row: pd.Series, *, less: float = 0.0) -> str:
    if pd.isna(row["p10"]):
        return c.t("No range: the losses carry no error estimate")
    if row["p10"] == row["p90"]:
        return c.t("Nothing is left to estimate")
    return c.t(
        "P10–P90: {low:money} to {high:money}", low=row["p10"] - less, high=row["p90"] - less
    )


def behind_the_answer(c: Context) -> Iterator[Block]:
    yield from (*_revision(c), *by_date(c), *rolled_forward(c))


def _places(c: Context) -> pd.DataFrame:
    names = (
        {} if c.results.places is None else c.results.places.set_index("ibge_code")["municipality"]
    )
    rows = _as_money(_valued(c).reserve_by_place).reset_index()
    if "reserve" in c.results:
        names = c.results["reserve"].set_index("ibge_code")["municipality"]
    return rows.assign(
        municipality=rows["ibge_code"].map(names).fillna(rows["ibge_code"].astype(str))
    )


def _revision(c: Context) -> Iterator[Block]:
    t, moved, rows = c.t, _valued(c).total["revision"], _places(c)
    if not (rows["revision"].abs() >= 1).any():
        return
    lines = [
        t("The claims put the cost {amount:money} above the forecast alone.", amount=moved)
        if moved >= 0
        else t("The claims put the cost {amount:money} below the forecast alone.", amount=-moved)
    ]

    def largest(sign: int) -> str:
        own = rows.assign(size=sign * rows["revision"]).query("size >= 1").nlargest(3, "size")
        return ", ".join(f"{r.municipality} ({t.money(r.size)})" for r in own.itertuples())

    if names := largest(1):
        lines.append(t("It rose most in {names}.", names=names))
    if names := largest(-1):
        lines.append(t("It fell most in {names}.", names=names))
    title = t("How far the claims moved the forecast")
    if c.atlas is None:
        yield Text(title=title, lines=[" ".join(lines)])
        return
    yield choropleth(
        t,
        c.atlas,
        rows,
        ["revision", *_AMOUNTS],
        edges=class_edges(rows["revision"], diverging=True),
        palette="PuOr_r",
        title=title,
        reading=" ".join(lines),
    )


def section(c: Context) -> Section:
    blocks = [*_tables(c), *_by_municipality(c)] if c.found.has_register else []
    return Section("reserve", c.t("Reserve"), [*blocks, *earlier_runs(c)])


def _tables(c: Context) -> Iterator[Block]:
    t, valued = c.t, _valued(c)
    if len(valued.crops) > 1:
        columns = ["crop", *_AMOUNTS, "unexpired_risk", "premium_begun", "loss_ratio"]
        crops = _as_money(valued.crops).rename(columns={"premium": "premium_begun"})
        yield table_block(t, "reserve_by_crop", crops, columns, title=t("Reserve by crop"))
    if valued.reserve_ceded is not None:
        yield table_block(
            t,
            "reserve_ceded",
            _as_money(valued.reserve_ceded),
            [
                "perspective",
                "layer",
                "type",
                "paid_to_date",
                "reserve",
                "expected_ultimate",
                "p10",
                "p90",
            ],
            title=t("After reinsurance"),
            reading=t(
                "The treaties are applied to each simulated outcome of the ultimate. The layers "
                "add up to the ceded row. Ranges do not add up."
            ),
        )
    if valued.reserve_movement is not None:
        yield table_block(
            t,
            "reserve_movement",
            _as_money(valued.reserve_movement),
            ["step", "paid_to_date", "reserve", "expected_ultimate", "unexpired_risk"],
            title=t("Roll-forward"),
        )
    if valued.reserve_experience is not None:
        rows = valued.reserve_experience.rename(
            columns={"claims": "claims_counted", "expected": "held"}
        )
        yield table_block(
            t,
            "reserve_experience",
            rows,
            rows.columns,
            title=t("Actual against expected"),
            reading=t(
                "Expected is the previous valuation's ultimate. Actual is what is now paid or "
                "outstanding. The difference is actual plus IBNR, less expected."
            ),
        )


def _by_municipality(c: Context) -> Iterator[Block]:
    t = c.t
    method = t(
        "The forecast is the starting point. Notices, silence, payments and case reserves revise "
        "it, for each municipality and its neighbours. A closed claim costs what it paid. IBNR is "
        "for the claims not yet notified, and for open ones that may rise or fall."
    )
    if not c.study.reserve.learn:
        method = t(
            "With reserve.learn = false, claims do not revise the forecast of other policies. A "
            "closed claim replaces its policy's forecast, and an open one can only raise it."
        )
    yield Text(title=t("How claims and forecast are joined"), lines=[method])
    yield table_block(
        t,
        "reserve",
        _places(c).sort_values("expected_ultimate", ascending=False, kind="stable"),
        ["municipality", *_AMOUNTS, "revision"],
        title=t("Reserve by municipality"),
    )
    if len(unmatched := c.results.tables.get("unmatched_claims", ())):
        rows = _as_money(unmatched).head(LISTED_CLAIMS).rename(columns={"reason": "why"})
        yield table_block(
            t,
            "unmatched_claims",
            rows.replace("", None),
            ["policy_id", "municipality", *_AMOUNTS, "why", "source"],
            title=t("Claims that are not in the reserve"),
            reading=t("The whole list is in unmatched_claims.csv."),
        )
