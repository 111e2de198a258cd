"""Between the whole book's simulation and its crops: splitting the one, and adding up the other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio.simulation import Book, Simulation
from portfolio.simulation.joint_book import CROP_STEP, JointBook, in_step_with
from rsloss.app.stages.premium_stage import Subject, added_up
from rsloss.app.stages.risk_stage import AnySeason
from rsloss.app.study import Study
from rsloss.notices import Notice
from rsloss.season import Settled
from rsloss.sources.crops import CROP_TABLE


def crop_part(whole: AnySeason, number: int) -> AnySeason:
    """One crop in the whole book's seasons. Its contributions are to the whole book's tail."""
    if not isinstance(book := whole.simulations[0].book, JointBook):
        return whole
    own, simulations = book.part(number), []
    for simulation in whole.simulations:
        groups = {k: part for k, part in simulation.by_group.items() if k // CROP_STEP == number}
        losses = pd.DataFrame(sum(groups.values())).set_axis(own.coverage, axis=1)
        simulations.append(replace(simulation, book=own, losses=losses, by_group=groups))
    crop, codes = divmod(whole.tvar_contributions["ibge_code"], CROP_STEP)
    contributions = whole.tvar_contributions.assign(ibge_code=codes)[crop == number]
    levels = pd.Series(own.coverage, book.coverage)
    return AnySeason(
        simulations=simulations,
        tvar_contributions=contributions.assign(coverage=contributions["coverage"].map(levels)),
    )


def by_municipality(whole: AnySeason) -> AnySeason:
    """The whole book's contributions with each municipality's crops together."""
    if not isinstance(whole.simulations[0].book, JointBook):
        return whole
    rows = whole.tvar_contributions.assign(ibge_code=lambda rows: rows["ibge_code"] % CROP_STEP)
    keys = ["coverage", "ibge_code", "model"]
    summed = rows.groupby(keys, dropna=False).sum(min_count=1).reset_index()
    return replace(whole, tvar_contributions=summed[rows.columns])


def in_one_season(
    crops: Sequence[dict[str, Subject]], seasons: Sequence[Settled | None]
) -> list[dict[str, Subject]]:
    """Each crop's subjects. If any crop has an estimate for this season, all get one."""
    if not any(seasons):
        return list(crops)
    return [
        own | {"in_season": _crop_season(own, settled, number)}
        for number, (own, settled) in enumerate(zip(crops, seasons, strict=True))
    ]


def whole_subjects(
    crops: Sequence[dict[str, Subject]], simulated: AnySeason | None, coverage: Sequence[float]
) -> list[Subject]:
    """The whole book under each model."""
    if len(crops) == 1 or simulated is None:
        return list(crops[0].values())
    totals = [added_up([own[each.model] for own in crops], each) for each in simulated.simulations]
    if "in_season" in crops[0]:
        totals.append(_whole_season([own["in_season"] for own in crops], coverage))
    return totals


def _crop_season(subjects: dict[str, Subject], settled: Settled | None, number: int) -> Subject:
    """A crop's losses this season, in the whole book's seasons and columns.

    With no estimate it keeps its pre-season losses. A forecast's losses are put in step with
    those, so that the crops depend on one another as they do before the season.
    """
    before = subjects["heavy_tail"]
    subject, losses = subjects.get("in_season", before), before.simulation.losses
    book, columns = subject.simulation.book, len(losses.columns)
    if "in_season" in subjects:
        losses = in_step_with(subject.simulation.losses, losses, seed=number)
        book = JointBook.of([book], as_written=before.simulation.book.written is not None)
    elif settled:  # An estimate with no range.
        paid = settled.money.groupby("coverage", dropna=False)["indemnity"].sum()
        losses = pd.DataFrame(np.tile(paid, (len(losses), 1)))
        insured = settled.money.drop_duplicates("ibge_code")["sum_insured"].sum()
        lacking = before.lacking + before.sum_insured - insured
        subject = replace(subject, sum_insured=insured, lacking=lacking)
    # With no terms of its own, a crop as written is at its highest level.
    widened = losses.iloc[:, np.minimum(range(columns), losses.shape[1] - 1)]
    return replace(
        subject,
        simulation=_in_season(subject.simulation, book, widened),
        premium=subject.premium.take(range(columns), mode="clip"),
        expenses=subject.expenses.take(range(columns), mode="clip"),
    )


def _whole_season(crops: Sequence[Subject], coverage: Sequence[float]) -> Subject:
    simulations = [crop.simulation for crop in crops]
    book = JointBook.of([simulation.book for simulation in simulations], coverage=coverage)
    losses = pd.DataFrame(sum(simulation.losses.to_numpy() for simulation in simulations))
    # Ranks, not strata, tie these seasons together: the plain standard errors are an upper bound.
    plain = replace(simulations[0], sampler=replace(simulations[0].sampler, strata=None))
    return added_up(crops, _in_season(plain, book, losses))


def _in_season(like: Simulation, book: Book, losses: pd.DataFrame) -> Simulation:
    losses = losses.set_axis(book.coverage, axis=1)
    return replace(like, model="in_season", book=book, losses=losses, by_group={})


def treaty_year(
    whole: Study, crops: Sequence[Study], seasons: Sequence[Settled | None]
) -> Iterator[Notice]:
    """Say which harvests are added up, and on what footing."""
    for crop, settled in zip(crops, seasons, strict=True):
        row, year = CROP_TABLE[crop.crop], crop.study.season
        sown = year if row.sown_in_harvest_year else year - 1
        yield Notice(
            "{crop}: the treaty year takes the crop sown in {sown} and harvested in {year}.",
            {"crop": row.title, "sown": sown, "year": year},
        )
        if any(seasons) and settled is None:
            yield Notice(
                "{crop} has no forecast, and keeps its pre-season distribution in this season's "
                "totals.",
                {"crop": row.title},
                serious=True,
            )
        if crop.contract.coverage != whole.contract.coverage:
            yield Notice(
                "{crop} has coverage levels of its own. The book's totals add them, in order, "
                "under the levels of contract.coverage.",
                {"crop": row.title},
                serious=True,
            )
