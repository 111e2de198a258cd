"""The model against the claims that the book has paid."""

from collections.abc import Iterator

from rsloss.app.columns import label
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text, table_block
from rsloss.sources import season_label

_SERIES = {
    "money_paid": charts.INK,
    "long_run_loss": charts.GREY,
    "on_official_yields": charts.BLUE,
    "with_experience": charts.ORANGE,
}


def section(c: Context) -> Section:
    blocks = list(_blocks(c)) if "experience" in c.results else []
    return Section("experience", c.t("Experience"), blocks)


def verdict(c: Context) -> str:
    t, ratio = c.t, c.facts["experience_deviance_ratio"]
    if not ratio >= 0:
        return t("rating.experience could not be tested: that needs claims of two seasons or more.")
    return t(
        "Each season's claims were placed among municipalities with the other seasons' experience. "
        "The deviance was {ratio:.2f} of the model's own. Under 1, experience helped.",
        ratio=ratio,
    )


def _blocks(c: Context) -> Iterator[Block]:
    t, rows = c.t, c.results["experience"].rename(columns={"paid": "money_paid"})
    yield Text(lines=[verdict(c)])
    unit, amounts = c.money_axis(t("Loss"), rows[[*_SERIES]].max(axis=None))
    seasons = rows["season"].map(season_label)
    yield Chart(
        title=t("Model against experience, by season"),
        wide=True,
        traces=[charts.bars(seasons, rows[k] / unit, label(t, k), v) for k, v in _SERIES.items()],
        layout=charts.axes(charts.axis("", type="category"), amounts),
        reading=t(
            "The book's mean rate moves only if claims differ from what the contract pays on "
            "official yields. Where the claims fell moves rates between municipalities."
        ),
    )
    columns = ["season", "sum_insured", *_SERIES, "deviance_ratio"]
    yield table_block(t, "experience", rows, columns, title="")
    yield table_block(
        t,
        "experience_factors",
        c.results["experience_factors"].sort_values("factor", ascending=False),
        ["municipality", "model_rate", "credibility", "factor", "rate"],
        title=t("Rates with experience, at the highest coverage level"),
    )
