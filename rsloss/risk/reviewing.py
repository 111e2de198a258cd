"""Everything that a book's treaties and stresses make of its simulated seasons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from portfolio.simulation import Simulation
from rsloss.published import StageResult, Table
from rsloss.risk.ceded_tail import tail_by_group
from rsloss.risk.ceding import Treaties, refuse_empty_scopes
from rsloss.risk.crops import in_one_season, treaty_year, whole_subjects
from rsloss.risk.history import PastSeasons
from rsloss.risk.measured import Measured, measure, treaty_notices
from rsloss.risk.open_results import OpenResults, open_results
from rsloss.risk.programmes import Compared, compare_programmes
from rsloss.risk.stresses import Drawing, Stress
from rsloss.risk.subject import Crop, Subject, subjects_of, unrated
from rsloss.risk.what_if import Stressed, stress_book


@dataclass(frozen=True, kw_only=True)
class Reviewed(StageResult):
    """`measured` is the whole book's. With several crops, `of_crops` has each one's, gross."""

    measured: Measured | None = field(default=None, metadata={"apart": True})
    of_crops: Sequence[Measured] = ()
    subjects: Mapping[str, Subject] = field(default_factory=dict, repr=False)
    """The whole book's losses and premiums, by model."""
    compared: Compared | None = None
    stressed: Stressed | None = None
    tvar_by_group: Table | None = None
    exported: OpenResults | None = None


def review(
    crops: Sequence[Crop],
    simulations: Sequence[Simulation],
    *,
    season: int,
    past: PastSeasons | None = None,
    treaties: Treaties = (),
    programmes: Mapping[str, Treaties] | None = None,
    stresses: Sequence[Stress] = (),
    headers: Sequence[str] = (),
    drawing: Drawing | None = None,
) -> Reviewed:
    """`simulations` are the whole book's in any season, and may be none if each crop is settled.

    `headers` are the book's columns by which the reinsurer's tail is split.
    """
    treaties, pricing = tuple(treaties), crops[0].pricing
    structures = [treaties, *(programmes or {}).values()]
    drawing = replace(drawing or Drawing(), by_state=names_states([treaties]))
    own = [subjects_of(c, by_state=drawing.by_state, map_tasks=drawing.map_tasks) for c in crops]
    own = in_one_season(crops, own)
    whole = whole_subjects(own, simulations)
    subjects = [*whole.values()]
    if not (subject := whole.get("heavy_tail")):
        stressed = stress_book(crops, own, whole, stresses, (), pricing, drawing)
        return Reviewed(
            measured=measure(subjects) if subjects else None, subjects=whole, stressed=stressed
        )
    for structure in structures:
        refuse_empty_scopes(structure, subject.premiums)
    notices = [*treaty_year(crops, season, subject.simulation.book.contract.coverage)]
    notices += treaty_notices(subjects, structures, pricing)
    notices += [notice for crop in crops for notice in unrated(crop) if any(structures)]
    past, names = past or PastSeasons(), [crop.name for crop in crops]
    return Reviewed(
        measured=measure(subjects, treaties, pricing, past),
        subjects=whole,
        of_crops=[measure([*each.values()]) for each in own if len(crops) > 1],
        compared=compare_programmes(subject, programmes, treaties, pricing, past)
        if programmes
        else None,
        stressed=stress_book(crops, own, whole, stresses, treaties, pricing, drawing),
        tvar_by_group=tail_by_group(subject, crops, treaties, headers)
        if treaties and headers
        else None,
        exported=open_results(subject, names, treaties, past, season),
        notices=notices,
    )


def names_states(programmes: Sequence[Treaties]) -> bool:
    """Whether any treaty needs the losses by state."""
    return any(treaty.applies_to.state for treaties in programmes for treaty in treaties)
