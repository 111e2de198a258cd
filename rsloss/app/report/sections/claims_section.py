"""What was really paid, against the contract on official yields and against the forecast."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text, table_block
from rsloss.sources import season_label

MOST_CASES = 12
MOST_PATHS = 4


def section(c: Context) -> Section:
    parts = (_money, _errors, _paths, _counts, _table)
    rows = _rows(c)
    blocks = [block for part in parts for block in part(c, rows)] if len(rows) else []
    return Section("claims", c.t("Claims paid"), blocks)


def verdicts(c: Context) -> Iterator[Block]:
    """The costliest seasons in a sentence each; with no money, the claims counted."""
    t, rows = c.t, _rows(c)
    if rows.empty:
        return
    lines, last = [], _last(rows)
    for row in last[last["paid"] > 0].nlargest(2, "paid").itertuples():
        line = t(
            "{case} paid {paid:money} on the {insured:money} compared.",
            case=row.case,
            paid=row.paid,
            insured=row.sum_insured,
        )
        if pd.notna(row.on_official_yields):
            line += " " + t(
                "The contract on official yields gives {ratio:.2f} of that.",
                ratio=row.on_official_yields / row.paid,
            )
        if pd.notna(row.expected):
            line += " " + t(
                "The forecast of {day} expected {ratio:.2f} of it (P10–P90: {low:.2f} to "
                "{high:.2f}).",
                day=row.as_of.date(),
                ratio=row.expected / row.paid,
                low=row.p10 / row.paid,
                high=row.p90 / row.paid,
            )
        lines.append(line)
    counted = last.dropna(subset="claims_on_official_yields")
    if len(counted):
        lines.append(
            t(
                "Of {policies:,.0f} policies, {claims:,.0f} were paid; the contract on official "
                "yields gives {modelled:,.0f} claims.",
                policies=counted["policies_counted"].sum(),
                claims=counted["claims_counted"].sum(),
                modelled=counted["claims_on_official_yields"].sum(),
            )
        )
    if lines:
        yield Text(lines=[" ".join(lines)], tone="lead")


def _rows(c: Context) -> pd.DataFrame:
    rows = c.results.tables.get("backtest_claims", pd.DataFrame())
    if rows.empty:
        return rows
    return rows.assign(case=rows["state"] + " " + rows["season"].map(season_label))


def _last(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop_duplicates("case", keep="last")


def _shares(rows: pd.DataFrame, known: str, base: str) -> pd.DataFrame:
    """The largest books at their last date, by `case`, with every figure as a share of `base`."""
    last = _last(rows).dropna(subset=known).nlargest(MOST_CASES, base).sort_index()
    figures = last.set_index("case").select_dtypes("number")
    return figures.div(figures[base], axis=0)


def _by_case(c: Context, title: str) -> charts.Spec:
    cases = charts.axis(c.t("State and season"), type="category")
    return charts.axes(cases, charts.share_axis(title))


def _money(c: Context, rows: pd.DataFrame) -> Iterator[Block]:
    t, shares = c.t, _shares(rows, "paid", "sum_insured")
    if shares.empty:
        return
    official = shares["on_official_yields"]
    traces = [
        charts.bars(shares.index, shares["paid"], t("Paid"), charts.INK),
        charts.bars(shares.index, official, t("Contract on official yields"), charts.ORANGE),
    ]
    reading = t(
        "Both bars are on the same policies. Their gap is the contract's error: farms that differ "
        "from their municipality, other perils, and terms that the file does not state."
    )
    if shares["expected"].notna().any():
        forecast = charts.bars(
            shares.index, shares["expected"], t("Forecast, P10 to P90"), charts.SKY
        )
        forecast["error_y"] = {
            "array": charts.values(shares["p90"] - shares["expected"]),
            "arrayminus": charts.values(shares["expected"] - shares["p10"]),
            "color": charts.BLUE,
        }
        traces.append(forecast)
        reading = t(
            "From the first bar to the second is the contract's error. From the second to the "
            "third is the forecast's, at its last date; its range allows for that error alone."
        )
    yield Chart(
        title=t("Money paid, and what the model gives"),
        wide=True,
        traces=traces,
        layout=_by_case(c, t("Loss cost (% of sum insured)")),
        reading=reading,
    )


def _errors(c: Context, rows: pd.DataFrame) -> Iterator[Block]:
    t, shares = c.t, _shares(rows, "paid", "sum_insured")
    shares = shares.dropna(subset=["expected", "on_official_yields"])
    if shares.empty:
        return
    official = shares["on_official_yields"]
    yield Chart(
        title=t("Whose error it is"),
        traces=[
            charts.bars(
                shares.index, official - shares["paid"], t("The contract's"), charts.ORANGE
            ),
            charts.bars(
                shares.index, shares["expected"] - official, t("The forecast's"), charts.SKY
            ),
        ],
        layout=_by_case(c, t("Error (% of sum insured)")),
        reading=t(
            "The two add up to the expected loss less the money paid. Below zero is too hopeful. "
            "A perfect forecast of municipal yields would remove only its own bar."
        ),
    )


def _paths(c: Context, rows: pd.DataFrame) -> Iterator[Block]:
    t, dated = c.t, rows.dropna(subset=["as_of", "paid"])
    for case in _last(dated).nlargest(MOST_PATHS, "paid").sort_index()["case"]:
        path = dated[dated["case"] == case]
        if len(path) < 2:
            continue
        days, share = path["as_of"], path.select_dtypes("number").div(path["sum_insured"], axis=0)
        official = share["on_official_yields"]
        yield Chart(
            title=t("{case}: the forecast by date", case=case),
            traces=[
                *charts.band(days, share["p10"], share["p90"], t("Forecast, P10 to P90")),
                charts.line(days, share["expected"], t("Expected indemnity"), dots=True),
                charts.line(days, official, t("Contract on official yields"), charts.ORANGE),
                charts.line(days, share["paid"], t("Paid"), charts.INK),
            ],
            layout=charts.axes(
                charts.date_axis(t("Date of the forecast (day/month)")),
                charts.share_axis(t("Loss cost (% of sum insured)")),
            ),
            reading=t("A good forecast closes on the contract's line as the season goes on."),
        )


def _counts(c: Context, rows: pd.DataFrame) -> Iterator[Block]:
    t, shares = c.t, _shares(rows, "claims_counted", "policies_counted")
    bars = (
        ("claims_counted", t("Paid"), charts.INK),
        ("claims_on_official_yields", t("Contract on official yields"), charts.ORANGE),
        ("claims_expected", t("Forecast"), charts.SKY),
    )
    if len(shares):
        yield Chart(
            title=t("Policies with a claim"),
            traces=[
                charts.bars(shares.index, shares[name], label, colour)
                for name, label, colour in bars
                if shares[name].notna().any()
            ],
            layout=_by_case(c, t("Share of the policies counted (%)")),
            reading=t(
                "The adjuster plan rests on these counts. One farm spread tends to give too many "
                "claims in calm seasons."
            ),
        )


def _table(c: Context, rows: pd.DataFrame) -> Iterator[Block]:
    money = ["sum_insured", "money_paid", "on_official_yields", "expected_indemnity", "p10", "p90"]
    counts = ["claims_counted", "claims_on_official_yields", "claims_expected"]
    yield table_block(
        c.t,
        "backtest_claims",
        rows.rename(columns={"paid": "money_paid", "expected": "expected_indemnity"}),
        ["season", "state", "as_of", *money, *counts, "sum_insured_left_out"],
        title=c.t("Against the claims paid"),
        reading=c.t(
            "Each row is on the claims file's own policies and terms. The charts show only the "
            "largest books."
        ),
    )
