"""How often past seasons passed the losses that the simulation called rare."""

from collections.abc import Iterator

from rsloss.app.columns import term
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text
from rsloss.sources import season_label


def section(c: Context) -> Section:
    blocks = [*_seasons(c), *_passes(c)] if "backtest_tail" in c.results else []
    return Section("past-tail", c.t("Tail"), blocks)


def verdicts(c: Context) -> Iterator[Block]:
    for level, rows in c.by_level("backtest_tail_summary"):
        own = rows[rows["model"] == "heavy_tail"].set_index("return_period")
        line = c.t(
            "Over {seasons} past {seasons:season|seasons}, the book passed the heavy-tail model's "
            "1-in-10 loss in {ten}, its 1-in-20 in {twenty} and its 1-in-100 in {hundred}. A right "
            "model would average {due_ten:.1f}, {due_twenty:.1f} and {due_hundred:.2f}.",
            seasons=(seasons := int(own["seasons"].iloc[0])),
            ten=int(own.at[10, "passes"]),
            twenty=int(own.at[20, "passes"]),
            hundred=int(own.at[100, "passes"]),
            due_ten=seasons / 10,
            due_twenty=seasons / 20,
            due_hundred=seasons / 100,
        )
        yield Text(lines=[line], tone="lead", coverage=level)


def _seasons(c: Context) -> Iterator[Block]:
    t = c.t
    lines = {
        "expected": (t("Expected loss"), charts.INK),
        "p90": (t("1-in-10 loss"), charts.BLUE),
        "p95": (t("1-in-20 loss"), charts.ORANGE),
        "var_99": (t("1-in-100 loss"), charts.RED),
    }
    for level, rows in c.by_level("backtest_tail"):
        rows = rows[rows["model"] == "heavy_tail"]
        seasons = rows["season"].map(season_label)
        cost = rows[["realised", *lines]].div(rows["sum_insured"], axis=0)
        yield Chart(
            title=t("Each season against the tail fitted before it"),
            coverage=level,
            traces=[
                charts.bars(seasons, cost["realised"], t("Realised"), "#b8c2cc"),
                *(charts.line(seasons, cost[name], *style) for name, style in lines.items()),
            ],
            layout=charts.axes(
                charts.axis(t("Season"), type="category"),
                charts.share_axis(t("Loss cost (% of sum insured)")),
            ),
            reading=t(
                "Bars are today's sums insured settled on official yields, not paid claims. Lines "
                "are the heavy-tail model's, from earlier seasons only."
            ),
        )


def _passes(c: Context) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level("backtest_tail_summary"):
        names = rows["return_period"].map(lambda years: t("1 in {years}", years=years))
        models = list(rows.groupby("model", sort=False))
        traces = [
            charts.bars(names[own.index], own["pass_frequency"], term(t, model), colour)
            for (model, own), colour in zip(models, (charts.SKY, charts.RED), strict=True)
        ]
        due = models[0][1]
        nominal = charts.points(
            names[due.index], due["nominal_frequency"], t("Nominal frequency"), charts.INK, size=9
        )
        nominal["error_y"] = {
            "array": charts.values(due["pass_frequency_se"]),
            "arrayminus": charts.values(
                due[["pass_frequency_se", "nominal_frequency"]].min(axis=1)
            ),
            "color": charts.INK,
        }
        yield Chart(
            title=t("Passes against their nominal frequency"),
            coverage=level,
            traces=[*traces, nominal],
            layout=charts.axes(
                charts.axis(t("Loss"), type="category"), charts.share_axis(t("Seasons that passed"))
            ),
            reading=t(
                "Whiskers are one standard error of a right model's frequency over this many "
                "seasons. A bar far above its whisker means that the tail is too thin."
            ),
        )
    frequencies = ["pass_frequency", "nominal_frequency", "pass_frequency_se"]
    yield from c.tables(
        "backtest_tail_summary",
        ["model", "return_period", "seasons", "passes", *frequencies, "p_value", "paid_to_charged"],
        title=t("How often the tail was passed"),
        reading=t(
            "So few seasons can expose a thin tail, but cannot confirm a 1-in-100 loss. Doubt the "
            "model where the chance of so many passes is under 5%."
        ),
    )
