"""The book gross and net of its treaties."""

from collections.abc import Iterator

from rsloss.app.columns import term
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section
from rsloss.app.report.sections.catastrophe_section import period_axis

PERSPECTIVES = {"gross": charts.RED, "ceded": charts.ORANGE, "net": charts.BLUE}


def section(c: Context) -> Section:
    blocks = [*_curves(c), *_tables(c)] if "reinsurance" in c.results else []
    return Section("reinsurance", c.t("Reinsurance"), blocks)


def _curves(c: Context) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level(c.results["exceedance"].query("model == 'heavy_tail'")):
        unit, losses = c.money_axis(t("Loss"), rows["loss"].max())
        curves = {name: rows[rows["perspective"] == name] for name in PERSPECTIVES}
        yield Chart(
            title=t("Gross, ceded and net loss, heavy-tail model"),
            coverage=level,
            traces=[
                charts.line(
                    curve["return_period"], curve["loss"] / unit, term(t, name), PERSPECTIVES[name]
                )
                for name, curve in curves.items()
            ],
            layout=charts.axes(period_axis(c), losses),
            reading=t(
                "The net curve is what the insurer keeps. It is flat while a stop loss pays, and "
                "climbs again once that is exhausted."
            ),
        )


def _tables(c: Context) -> Iterator[Block]:
    t = c.t
    yield from c.tables(
        "reinsurance",
        [
            "model",
            "perspective",
            "premium",
            "expected_loss",
            "result_before_stop_loss_premium",
            "var_99",
        ],
        rows=c.results["reinsurance"].query("model != 'gaussian'"),
        title=t("Who bears the loss"),
        reading=t(
            "Premium is at pure rates plus the study's loads, or the policies' own. It moves with "
            "quota shares only: the price of a stop loss is not counted."
        ),
    )
    layers = c.results["reinsurance_layers"].query("model != 'gaussian'")
    chances = ["attach_probability", "exhaust_probability"]
    yield from c.tables(
        "reinsurance_layers",
        [
            "model",
            "layer",
            "type",
            "subject_premium",
            "attachment",
            "limit",
            "expected_loss",
            *chances,
        ],
        rows=layers,
        title=t("Treaties, in the order that they apply"),
        reading=t(
            "A stop loss is measured against the premium that earlier treaties leave with the "
            "insurer."
        ),
    )
    prices = ["technical_price", "rate_on_line", "quoted_price", "quoted_to_technical"]
    yield from c.tables(
        "layer_prices",
        ["layer", "attachment", "limit", "expected_loss", "burn", *prices],
        rows=layers.query("model == 'heavy_tail' and type == 'stop_loss'"),
        title=t("What each layer is worth, heavy-tail model"),
        reading=t(
            "Burn is what the layer would have paid, on average, in past seasons. The technical "
            "price adds the cost of capital on its TVaR 99% less its mean, and expenses."
        ),
    )
    if "cedant" in c.results:
        costs = ["expenses", "commission", "stop_loss_cost", "expected_loss"]
        yield from c.tables(
            "cedant",
            ["programme", "premium", *costs, "net_result", "capital", "return_on_capital"],
            rows=c.results["cedant"].query("model == 'heavy_tail'"),
            title=t("The cedant, with and without the programme"),
            reading=t(
                "Capital is TVaR 99% less the expected loss. A stop loss costs its quoted price, "
                "or else its technical price."
            ),
        )
