"""The book gross and net of its treaties."""

import re
from collections.abc import Iterator

from rsloss.app.columns import term
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text, table_block
from rsloss.app.report.sections.catastrophe_section import period_axis
from rsloss.risk.ceding import BASES
from rsloss.sources import season_label

PERSPECTIVES = {"gross": charts.RED, "ceded": charts.ORANGE, "net": charts.BLUE}


def section(c: Context) -> Section:
    parts = (
        (_subject, _curves, _tables, _sensitivity, _groups) if "reinsurance" in c.results else ()
    )
    return Section("reinsurance", c.t("Reinsurance"), [b for part in parts for b in part(c)])


def subject_line(c: Context, basis: str, premium: float) -> str:
    return c.t(
        "The subject premium is {basis}: {premium:money}.", basis=BASES[basis], premium=premium
    )


def _subject(c: Context) -> Iterator[Block]:
    gross = c.results["reinsurance"].query("model == 'heavy_tail' and perspective == 'gross'")
    for level, rows in c.by_level(gross):
        line = subject_line(c, *rows.iloc[0][["premium_basis", "premium"]])
        yield Text(lines=[line], coverage=level)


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
            "commission",
            "result_before_stop_loss_premium",
            "var_99",
        ],
        rows=c.results["reinsurance"].query("model != 'gaussian'"),
        title=t("Who bears the loss"),
        reading=t(
            "Premium moves with quota shares only, and the reinsurer pays commission on it. The "
            "result counts that commission, but not expenses or the price of a stop loss."
        ),
    )
    layers = c.results["reinsurance_layers"].query("model != 'gaussian'")
    layers = layers.assign(applies_to=[_scope(c, text) for text in layers["applies_to"]])
    chances = ["attach_probability", "exhaust_probability"]
    yield from c.tables(
        "reinsurance_layers",
        [
            "model",
            "layer",
            "type",
            "applies_to",
            "placed_share",
            "subject_premium",
            "attachment",
            "limit",
            "expected_loss",
            "commission",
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
        ["layer", "placed_share", "attachment", "limit", "expected_loss", "burn", *prices],
        rows=layers.query("model == 'heavy_tail' and type == 'stop_loss'"),
        title=t("What each layer is worth, heavy-tail model"),
        reading=t(
            "Amounts paid and prices are for the share placed. The technical price adds the cost "
            "of capital on a layer's TVaR 99% less its mean, and expenses. {burn}",
            burn=_burn(c),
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
                "Capital is TVaR 99% less the mean, of the loss net of commission. A stop loss "
                "costs its quoted price, or else its technical price."
            ),
        )


def _scope(c: Context, text: str) -> str | None:
    return re.sub(r"\w+", lambda name: term(c.t, name[0]), text) or None


def _burn(c: Context) -> str:
    if "history" not in c.results:
        return ""
    seasons = sorted(set(c.results["history"]["season"]))
    line = c.t(
        "Burn is the layer's mean payment in the {count} seasons from {first} to {last} in which "
        "every crop has yields.",
        count=len(seasons),
        first=season_label(seasons[0]),
        last=season_label(seasons[-1]),
    )
    gaps = [season_label(s) for s in range(seasons[0], seasons[-1]) if s not in seasons]
    return " ".join([line, c.t("It lacks {seasons}.", seasons=", ".join(gaps))][: 1 + bool(gaps)])


def _sensitivity(c: Context) -> Iterator[Block]:
    if "layer_sensitivity" not in c.results:
        return
    t, rows = c.t, c.results["layer_sensitivity"]
    lines = [
        t(
            'Layer {layer}: "{name}" moves its price most, from {base:money} to {price:money} '
            "({change:+.0%}). The Monte Carlo error is ±{error:.2%}.",
            layer=row.layer,
            name=term(t, row.assumption),
            base=row.base_price,
            price=row.stressed_price,
            change=row.price_change,
            error=row.monte_carlo_error,
        )
        for row in rows.drop_duplicates("layer").dropna(subset="price_change").itertuples()
    ]
    if lines:
        yield Text(title=t("What moves each layer's price"), lines=lines, tone="list")
    prices = ["base_price", "stressed_price", "price_change", "monte_carlo_error"]
    yield table_block(
        t,
        "layer_sensitivity",
        rows,
        ["layer", "assumption", *prices],
        title="",
        reading=t(
            "This is for the book as written, or at its highest coverage level. The error is half "
            "the 95% interval that the number of seasons leaves. More seasons narrow it, but do "
            "nothing for a wrong assumption."
        ),
    )


def _groups(c: Context) -> Iterator[Block]:
    t, parts = c.t, ["tvar_99", "ceded_tvar_99", "ceded_share"]
    for by, rows in (
        c.results["tvar_by_group"].groupby("by") if "tvar_by_group" in c.results else ()
    ):
        yield table_block(
            t,
            "tvar_by_group",
            rows.assign(group=rows["group"].replace("", t("(blank)"))),
            ["group", "sum_insured", *parts],
            title=t("What each {column} adds to the tail", column=by),
            reading=t(
                "TVaR 99% is the group's part of the gross tail. The ceded part is what the "
                "treaties pay for it in the reinsurer's worst 1% of seasons."
            ),
        )
