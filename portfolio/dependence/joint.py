"""Several crops in one season. A site is a crop in a municipality, and `sites` names its `crop`."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio.blas import Singles, multiply_lower, one_blas_thread
from portfolio.contracts import Floats
from portfolio.dependence.crop_links import crop_correlations
from portfolio.dependence.distances import positions_km
from portfolio.dependence.fields import coarse_to_fine
from portfolio.dependence.pairs import usable
from portfolio.refusal import Refusal
from portfolio.simulation.blocks import Field
from portfolio.simulation.native import aligned, kernel, vectorise


class Regional(Protocol):
    def regional(self, points_km: Floats) -> Field:
        """The model's Gaussian field at these points, linear in its rows."""


Model = TypeVar("Model", bound=Regional)


@dataclass(frozen=True)
class Crops(Generic[Model]):
    """Each crop's own model, largest crop first, and the `correlations` between them."""

    models: Mapping[str, Model]
    correlations: pd.DataFrame
    sites: pd.DataFrame = dataclasses.field(repr=False)

    @property
    def largest(self) -> Model:
        return next(iter(self.models.values()))

    def members(self, codes: pd.Index) -> dict[str, NDArray[np.intp]]:
        """Where in `codes` each crop's sites are, for the crops that have any."""
        crops = self.sites["crop"].reindex(codes)
        unknown = ~crops.isin(list(self.models))
        if unknown.any():
            raise Refusal(
                "Site {codes} is of no crop that the model was fitted to.", codes=codes[unknown][0]
            )
        found = {crop: np.flatnonzero(crops == crop) for crop in self.models}
        return {crop: rows for crop, rows in found.items() if len(rows)}

    def mixing(self, crops: list[str]) -> Singles:
        """The lower triangle that gives independent normals these crops' correlations."""
        matrix = self.correlations.loc[crops, crops].to_numpy()
        return np.linalg.cholesky(matrix).astype(np.float32, order="C")

    def regional(self, codes: pd.Index) -> Field:
        """Every crop's field is drawn over the same places, from correlated normals."""
        points, members = positions_km(self.sites, codes), self.members(codes)
        if len(members) == 1:
            return self.models[next(iter(members))].regional(points)
        # Two sites of one crop at the same position are still two places.
        located = self.sites.loc[codes, ["lon", "lat", "crop"]]
        repeat = located.groupby(["lon", "lat", "crop"], observed=True).cumcount()
        places, place = np.unique(np.c_[points, repeat], axis=0, return_inverse=True)
        places = places[:, :-1]
        # Widest features first, so that a row means the same in fields of different ranges.
        order = coarse_to_fine(places)[0]
        place = np.argsort(order)[place.ravel()]
        return CoupledField(
            self.mixing(list(members)),
            tuple(self.models[crop].regional(places[order]) for crop in members),
            tuple((rows, place[rows]) for rows in members.values()),
        )


@dataclass(frozen=True)
class CoupledField:
    """Mixes one block of rows for each crop. A crop's block stays independent standard normal.

    `picks` has, for each crop, its sites' rows in the result and their rows in its own field.
    """

    mixing: Singles
    fields: tuple[Field, ...]
    picks: tuple[tuple[NDArray[np.intp], NDArray[np.intp]], ...]

    @property
    def rows(self) -> int:
        return len(self.fields) * max(field.rows for field in self.fields)

    def scores(self, normals: Singles) -> Singles:
        blocks, seasons = normals.reshape(len(self.fields), -1), normals.shape[1]
        multiply_lower(self.mixing, blocks)
        scores = aligned((sum(len(sites) for sites, _ in self.picks), seasons), np.float32)
        for field, block, (sites, places) in zip(self.fields, blocks, self.picks, strict=True):
            _copy_rows(
                field.scores(block.reshape(-1, seasons)[: field.rows]), places, scores, sites
            )
        return scores


def several_crops(sites: pd.DataFrame) -> bool:
    return "crop" in sites and sites["crop"].nunique() > 1


def fit_crops(
    fit: Callable[..., Model],
    alone: Callable[[pd.DataFrame], Model],
    restated: pd.DataFrame,
    sites: pd.DataFrame,
    *,
    around: pd.Index | None,
    min_seasons: int,
) -> Crops[Model]:
    """Fit each crop of the book by itself, then their correlations.

    `alone` is the model of a crop grown in one place, which has no spatial dependence to fit.
    """
    book = pd.Index(restated.columns if around is None else around)
    crop_of = sites["crop"].reindex(book)
    models, histories = {}, []
    for crop in crop_of.dropna().astype(object).value_counts().index:
        own, codes = sites[sites["crop"] == crop], book[crop_of == crop]
        history = restated.loc[:, restated.columns.isin(own.index)]
        least = min(min_seasons, len(history.dropna(how="all")))
        near = None if around is None else codes
        histories.append(usable(history, own, min_seasons=least, around=near))
        try:
            models[crop] = fit(history, own, around=near, min_seasons=least)
        except Refusal as refusal:
            if len(codes) > 1:
                raise Refusal("{crop}: {notice}", crop=crop, notice=refusal) from refusal
            models[crop] = alone(own)
    with one_blas_thread():
        matrix = crop_correlations(histories, sites, min_seasons=min_seasons)
    crops = pd.Index(list(models), name="crop")
    return Crops(models, pd.DataFrame(matrix, crops, crops), sites[["lon", "lat", "crop"]])


@kernel
def _copy_rows(
    source: Singles, taken: NDArray[np.intp], target: Singles, placed: NDArray[np.intp]
) -> None:
    vectorise()
    for row in range(len(taken)):
        old, new = source[taken[row]], target[placed[row]]
        for season in range(len(new)):
            new[season] = old[season]
