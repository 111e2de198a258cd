"""The crops of a book added up, in any season and in this one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from portfolio.simulation import Book, Simulation
from portfolio.simulation.joint_book import JointBook, in_step_with
from rsloss.notices import Notice
from rsloss.risk.ceding import MIXED
from rsloss.risk.places import by_place, total
from rsloss.risk.subject import Crop, Subject
from rsloss.sources.crops import CROP_TABLE

Subjects = dict[str, Subject]
"""By model."""


def in_one_season(crops: Sequence[Crop], subjects: Sequence[Subjects]) -> list[Subjects]:
    """If any of several crops has an estimate for this season, all get one."""
    if len(crops) == 1 or not (crops[0].simulations and any(crop.settled for crop in crops)):
        return list(subjects)
    return [
        own | {"in_season": _crop_season(crop, own, number)}
        for number, (crop, own) in enumerate(zip(crops, subjects, strict=True))
    ]


def whole_subjects(crops: Sequence[Subjects], simulations: Sequence[Simulation]) -> Subjects:
    """The whole book under each model. `simulations` are the whole book's, in any season."""
    if len(crops) == 1:
        return crops[0]
    whole = {each.model: _added([own[each.model] for own in crops], each) for each in simulations}
    if simulations and "in_season" in crops[0]:
        seasons = [own["in_season"].simulation for own in crops]
        levels = simulations[0].book.contract.coverage
        book = JointBook.of([each.book for each in seasons], coverage=levels)
        losses = pd.DataFrame(total(each.losses.to_numpy() for each in seasons), copy=False)
        # Ranks, not strata, tie these seasons together: plain standard errors are an upper bound.
        plain = replace(seasons[0], sampler=replace(seasons[0].sampler, strata=None))
        season = _in_season(plain, book, losses)
        whole["in_season"] = _added([own["in_season"] for own in crops], season)
    return whole


def _added(crops: Sequence[Subject], simulation: Simulation) -> Subject:
    bases = zip(*(crop.bases for crop in crops), strict=True)
    return Subject(
        simulation=simulation,
        parts={place: part for crop in crops for place, part in crop.parts.items()},
        sum_insured=sum(crop.sum_insured for crop in crops),
        lacking=sum(crop.lacking for crop in crops),
        premiums={place: own for crop in crops for place, own in crop.premiums.items()},
        expenses=total(crop.expenses for crop in crops),
        bases=[each[0] if len(set(each)) == 1 else MIXED for each in bases],
    )


def _crop_season(crop: Crop, subjects: Subjects, number: int) -> Subject:
    """A crop's losses this season, in the whole book's seasons and columns.

    With no estimate it keeps its pre-season losses. A forecast's losses are put in step with
    those, so that the crops depend on one another as they do before the season.
    """
    before = subjects["heavy_tail"]
    subject, leader = subjects.get("in_season", before), before.simulation.losses
    book, parts = subject.simulation.book, subject.parts
    if "in_season" in subjects:
        order = in_step_with(subject.simulation.losses, leader, seed=number).index
        parts = {place: part.iloc[order] for place, part in parts.items()}
        book = JointBook.of([book], as_written=before.simulation.book.written is not None)
    elif crop.settled:  # An estimate with no range.
        paid = crop.settled.money.groupby(["ibge_code", "coverage"], dropna=False)["indemnity"]
        paid = paid.sum().unstack().sort_index(axis=1).fillna(0)
        parts = {
            place: pd.DataFrame(np.broadcast_to(own, (len(leader), len(own))))
            for place, own in by_place(paid, paid.index, [crop.name]).items()
        }
        insured = crop.insured.sum_insured[paid.index].sum()
        lacking = before.lacking + before.sum_insured - insured
        subject = replace(subject, sum_insured=insured, lacking=lacking)
    # With no terms of its own, a crop as written is at its highest level.
    parts = {
        place: part.iloc[:, np.minimum(range(leader.shape[1]), part.shape[1] - 1)].set_axis(
            range(leader.shape[1]), axis=1
        )
        for place, part in parts.items()
    }
    season = _in_season(subject.simulation, book, total(parts.values()))
    covered, lacking = subject.sum_insured, subject.lacking
    return replace(before, simulation=season, parts=parts, sum_insured=covered, lacking=lacking)


def _in_season(like: Simulation, book: Book, losses: pd.DataFrame) -> Simulation:
    losses = losses.set_axis(book.coverage, axis=1)
    return replace(like, model="in_season", book=book, losses=losses, by_group={})


def treaty_year(crops: Sequence[Crop], season: int, coverage: Sequence[float]) -> Iterator[Notice]:
    """Say which harvests are added up, and on what footing."""
    for crop in crops if len(crops) > 1 else ():
        row, year = CROP_TABLE[crop.name], season - crop.lead
        sown = year if row.sown_in_harvest_year else year - 1
        yield Notice(
            "{crop}: the treaty year takes the crop sown in {sown} and harvested in {year}.",
            {"crop": row.title, "sown": sown, "year": year},
        )
        if crop.settled is None and any(other.settled for other in crops):
            yield Notice(
                "{crop} has no forecast, and keeps its pre-season distribution in this season's "
                "totals.",
                {"crop": row.title},
                serious=True,
            )
        if crop.simulations[0].book.contract.coverage != tuple(coverage):
            yield Notice(
                "{crop} has coverage levels of its own. The book's totals add them, in order, "
                "under the levels of contract.coverage.",
                {"crop": row.title},
                serious=True,
            )
