"""A book with its record of yields, ready to be simulated, and what the simulation found."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from portfolio.dependence import Correlogram, Gaussian, HeavyTail, fit_gaussian, fit_heavy_tail
from portfolio.margins import Margins
from portfolio.simulation import Book, Simulation
from portfolio.simulation.blocks import LONG_RUN
from portfolio.simulation.joint_book import CROP_STEP, JointBook, keyed, keyed_margins
from rsloss.notices import Notice
from rsloss.published import StageResult, Table
from rsloss.risk.places import group_keys, total
from rsloss.season.breakdown import state_name
from rsloss.season.settled import MOST_DRAWS

MOST_GROUP_LOSSES = 20_000_000
RESERVE_BYTES = 80
"""What the reserve and its recoveries hold for each of this season's draws."""


@dataclass(frozen=True, kw_only=True)
class AtRisk(StageResult):
    """A book with the record of yields behind it. `refit` gives the margins of another record."""

    crop: str = ""
    book: Book
    restated: pd.DataFrame
    sites: pd.DataFrame
    regions: pd.Series | None
    refit: Callable[[pd.DataFrame], Margins] | None

    def dependence(
        self, kappa: float | None
    ) -> tuple[Gaussian, Callable[[pd.DataFrame], HeavyTail]]:
        """The Gaussian model, and the function that fits the heavy-tailed one to a record."""
        sites, codes = self.sites, self.book.codes
        if len(codes) == 1:  # One municipality has nothing to depend on.
            return Gaussian(Correlogram(1, 1), sites), lambda _: HeavyTail(0, 1, 1, sites)
        options = {"sites": sites, "around": codes, "min_seasons": min(10, len(self.restated))}
        gaussian = fit_gaussian(self.restated, kappa=kappa, **options)
        return gaussian, partial(fit_heavy_tail, **options)

    def records(self, crops: Sequence[str]) -> dict[str, tuple[int, int, int]]:
        """The first and last season in which each crop's book has yields, and how many do."""
        known = self.restated.reindex(columns=self.book.codes).notna().T
        by_crop = known.groupby(self.book.codes // CROP_STEP).any()
        seasons = {crops[number]: own.index[own] for number, own in by_crop.iterrows()}
        return {crop: (int(s[0]), int(s[-1]), len(s)) for crop, s in seasons.items() if len(s)}

    def groups(self, seasons: int, *, by_state: bool) -> np.ndarray:
        """Losses are kept by crop. They are kept by state too if asked, or if that takes little."""
        keys = group_keys(self.book, by_state=True)
        few = len(set(keys)) * len(self.book.coverage) * seasons <= MOST_GROUP_LOSSES
        return keys if few or by_state else group_keys(self.book, by_state=False)

    def memory_bytes(self, seasons: int, groups: int, *, in_season: bool) -> int:
        """About what a run needs: the program, each model's losses, and room to measure one."""
        size, crops = 4 if seasons > LONG_RUN else 8, self.book.codes[-1] // CROP_STEP + 1
        copies = 2 * (groups + (groups > 1) + (groups > crops > 1) * crops)
        levels = len(self.book.coverage)
        needed = 5e8 + seasons * (size * copies * levels + 60 + 8 * size)
        if in_season and crops == 1:
            needed += min(seasons, MOST_DRAWS) * (8 * levels + RESERVE_BYTES)
        elif in_season:  # Each crop's draws are put in step with all the simulated seasons.
            needed += seasons * (3 * crops * size * levels + RESERVE_BYTES)
        return int(needed)


@dataclass(frozen=True, kw_only=True)
class AnySeason(StageResult):
    """`simulations` are `gaussian`, then `heavy_tail`.

    With revenue cover, `index_correlations` tie each municipality to the simulated yield index.
    `correlated` and `tail` hold the fitted correlogram and the intervals on the tail.
    """

    simulations: list[Simulation]
    tvar_contributions: Table
    tvar_by_region: Table | None = None
    efficacy_spread: Table | None = None
    model_parameters: Table | None = None
    records: Mapping[str, tuple[int, int, int]] = field(default_factory=dict)
    index_correlations: pd.Series | None = None
    correlated: StageResult | None = None
    tail: StageResult | None = None

    def of_crop(self, number: int) -> "AnySeason":
        """One crop in the whole book's seasons. Its contributions are to the whole book's tail."""
        if not isinstance(book := self.simulations[0].book, JointBook):
            return self
        own, simulations = book.part(number), []
        for whole in self.simulations:
            groups = {k: part for k, part in whole.by_group.items() if k // CROP_STEP == number}
            losses = total(groups.values()).set_axis(own.coverage, axis=1)
            simulations.append(replace(whole, book=own, losses=losses, by_group=groups))
        crop, codes = divmod(self.tvar_contributions["ibge_code"], CROP_STEP)
        contributions = self.tvar_contributions.assign(ibge_code=codes)[crop == number]
        levels = contributions["coverage"].map(pd.Series(own.coverage, book.coverage))
        return AnySeason(
            simulations=simulations, tvar_contributions=contributions.assign(coverage=levels)
        )

    def by_municipality(self) -> "AnySeason":
        """The whole book's contributions with each municipality's crops together."""
        if not isinstance(self.simulations[0].book, JointBook):
            return self
        rows = self.tvar_contributions.assign(ibge_code=lambda rows: rows["ibge_code"] % CROP_STEP)
        keys = ["coverage", "ibge_code", "model"]
        summed = rows.groupby(keys, dropna=False).sum(min_count=1).reset_index()
        return replace(self, tvar_contributions=summed[rows.columns])


def joint_risk(crops: Sequence[AtRisk], coverage: Sequence[float], leads: Sequence[int]) -> AtRisk:
    """The crops as one book. `leads` are the years by which each precedes the study's season."""
    if len(crops) == 1:
        return crops[0]
    records = [
        crop.restated.set_axis(crop.restated.index + lead)
        for crop, lead in zip(crops, leads, strict=True)
    ]
    refits = [crop.refit for crop in crops if crop.refit]
    return AtRisk(
        book=JointBook.of([crop.book for crop in crops], coverage=coverage),
        restated=keyed(records, axis=1),
        sites=keyed([own.sites.assign(crop=own.crop) for own in crops]),
        regions=None if crops[0].regions is None else keyed([crop.regions for crop in crops]),
        refit=partial(_refit_each, refits) if len(refits) == len(crops) else None,
    )


def _refit_each(
    refits: Sequence[Callable[[pd.DataFrame], Margins]], restated: pd.DataFrame
) -> Margins:
    by_crop = restated.set_axis(
        pd.MultiIndex.from_arrays(divmod(restated.columns, CROP_STEP)), axis=1
    )
    return keyed_margins([refit(by_crop[n].dropna(how="all")) for n, refit in enumerate(refits)])


def fitted_parameters(model: HeavyTail, crop: str) -> pd.DataFrame:
    """The rows of `model_parameters.csv`: each crop, and each state that has a fit of its own."""
    joint, rows = getattr(model, "crops", None), []
    for name, own in (joint.models if joint else {crop: model}).items():
        links = joint.correlations[name].add_prefix("correlation_").to_dict() if joint else {}
        states = {state_name(100_000 * code): fit for code, fit in own.states.items()}
        for state, fit in ({"all": own} | states).items():
            row = {"crop": name, "state": state, "skew": fit.skew, "noise": fit.noise}
            row |= {"range_km": own.range_km, "season_wide_share": fit.shared}
            rows.append(row | (links if fit is own else {}))
    return pd.DataFrame(rows).round(4)


def caveats(book: Book, *, drawn: bool) -> Iterator[Notice]:
    """`drawn` says whether prices are simulated."""
    if book.has_revenue and not drawn:
        yield Notice(
            "In simulated and past seasons, revenue cover is paid its mean over all prices, so the "
            "tail leaves out the risk of the price. To draw prices with the yields, add a "
            "[revenue] section to a study of this crop alone.",
            serious=True,
        )
    if book.written is not None and not 0.4 <= book.written_coverage <= 1:
        yield Notice(
            "The policies guarantee {share:.0%} of expected yield on average. Check the unit "
            "of their guaranteed yields.",
            {"share": book.written_coverage},
            serious=True,
        )
