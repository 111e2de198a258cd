"""The catastrophe model on one page, as a reviewer asks for it."""

from collections.abc import Iterator

from rsloss import __version__
from rsloss.app.columns import term
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Section, Text, table_block
from rsloss.app.report.sections.experience_section import verdict
from rsloss.app.study.sections import RatingSection
from rsloss.risk.history import passes
from rsloss.sources import season_label


def section(c: Context) -> Section:
    t, blocks = c.t, list[Block]()
    if c.found.any_season and c.found.reviewed and "risk" in c.results:
        blocks += [
            Text(title=t("Data and seasons"), lines=[*_data(c)], tone="list"),
            Text(title=t("The model"), lines=[*_model(c)], tone="list"),
            *_parameters(c),
            Text(title=t("How it was tested"), lines=[*_tests(c)], tone="list"),
            Text(title=t("What it leaves out"), lines=[*_left_out(c)], tone="list"),
        ]
    return Section("disclosure", t("Model disclosure"), blocks)


def _data(c: Context) -> Iterator[str]:
    t, found = c.t, c.found
    if found.sources:
        sources = found.sources.sources
        for key in ("yields", "exposure", "municipalities", "claims"):
            if len(files := sources.loc[sources["input"] == f"inputs.{key}", "file"]):
                names = ", ".join(files.str.rpartition("/")[2].unique()[:6])
                yield t("inputs.{key}: {names}.", key=key, names=names)
    risk = c.results["risk"].query("model == 'heavy_tail'").iloc[-1]
    yield t(
        "The modelled book insures {amount:money} in {count:,} municipalities.",
        amount=risk["sum_insured"],
        count=c.results["tvar_contributions"]["ibge_code"].nunique(),
    )
    for crop, (first, last, seasons) in (
        found.any_season.records.items() if found.any_season else ()
    ):
        yield t(
            "{crop}: yields of {count} seasons, from {first} to {last}.",
            crop=term(t, crop),
            count=seasons,
            first=season_label(first),
            last=season_label(last),
        )


def _model(c: Context) -> Iterator[str]:
    t, risk = c.t, c.results["risk"].query("model == 'heavy_tail'").iloc[-1]
    for crop in c.study.crops:
        study = c.study.for_crop(crop)
        rating = study.rating or RatingSection()
        spread = c.facts["farm_spread"] if len(c.study.crops) == 1 else study.contract.farm_spread
        yield t(
            '{crop}: yields follow the "{model}" distribution about a "{trend}" trend. The farm '
            "spread is {spread}.",
            crop=term(t, crop),
            model=rating.model,
            trend=rating.trend,
            spread=t("fitted to claims") if spread == "claims" else t.format("{:.0%}", spread),
        )
    yield t(
        "Municipalities fail together through a skewed regional factor. rsloss {version} drew "
        "{seasons:,} seasons with seed {seed}. TVaR 99% is {tvar:money}, with a Monte Carlo "
        "standard error of {error:money}.",
        version=__version__,
        seasons=int(risk["seasons"]),
        seed=str(c.study.simulation.seed if c.study.simulation else ""),
        tvar=risk["tvar_99"],
        error=risk["tvar_99_se"],
    )
    if "tail_intervals" in c.results:
        row = c.results["tail_intervals"].query("return_period == 100").iloc[-1]
        yield t(
            "The record is short. Refitted on resampled seasons, the 1-in-100 loss of {loss:money} "
            "lies between {low:money} and {high:money} nine times in ten.",
            **row[["loss", "low", "high"]].to_dict(),
        )


def _parameters(c: Context) -> Iterator[Block]:
    if "model_parameters" in c.results:
        yield table_block(
            c.t,
            "model_parameters",
            c.results["model_parameters"],
            ["crop", "state", "skew", "noise", "range_km", "season_wide_share"],
            title=c.t("Fitted parameters"),
            reading=c.t(
                "More skew makes droughts more widespread than good seasons, and more noise makes "
                "neighbours less alike. model_parameters.csv has the correlations between crops."
            ),
        )


def _tests(c: Context) -> Iterator[str]:
    t = c.t
    if "history" in c.results:
        yield t(
            "On today's book, {ten} of {seasons} past seasons passed the model's 1-in-10 loss, "
            "where {due:.1f} were due, and {hundred} passed its 1-in-100. The model was fitted on "
            "those seasons, so this check is kind to it.",
            **passes(c.results["history"]),
        )
    yield t(
        "Refitted before each season, on 32 state books from 2000 to 2024, the model's 1-in-100 "
        "loss was passed in 1.5% of seasons. In Paraná, Santa Catarina and Mato Grosso do Sul it "
        "was 2.5%. rsloss backtest makes the same test on this book."
    )
    if "experience" in c.results:
        yield verdict(c)


def _left_out(c: Context) -> Iterator[str]:
    t = c.t
    yield t(
        "Hail, frost and other local perils count only as far as they lower a municipality's "
        "yield or lie within the farm spread. Replanting and the cost of adjusting are left out."
    )
    yield t(
        "The tail in the south of Brazil is thin: rare losses there come more often than modelled."
    )
    yield t(
        "The climate is taken to be that of the record. Insured farms are taken to yield as their "
        "municipality does, unless rating.experience or their own terms say otherwise."
    )
    yield t("Treaties have no reinstatements, no loss carried between years, and no default.")
