"""How much pooling achieves as a book spreads from one region to all of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from portfolio.blas import one_blas_thread
from portfolio.contracts import Floats
from portfolio.dependence.distances import positions_km
from portfolio.settlement.book import Book
from portfolio.simulation.blocks import Dependence, Sampler
from portfolio.tasks import MapTasks

_RINGS = 12


def outward(
    points_km: Floats, codes: pd.Index, weights: Floats, regions: pd.Series | None
) -> tuple[NDArray[np.intp], pd.DataFrame]:
    """The step at which each site joins, and `step, region, n, radius_km` for each step.

    The heaviest region comes first, then the others by distance from it, then sites in no region.
    Without regions, rings of sites are added round the site with most weight within 100 km.
    """
    names = pd.Series(np.nan, codes) if regions is None else regions.reindex(codes)
    labels, known = pd.factorize(names, sort=True)
    if len(known):
        heaviest = np.bincount(labels[labels >= 0], weights[labels >= 0]).argmax()
        km = np.linalg.norm(points_km - points_km[labels == heaviest].mean(axis=0), axis=1)
        remoteness = pd.Series(km).groupby(labels).transform("mean").to_numpy()
        key = np.select([labels == heaviest, labels < 0], [-1, np.inf], remoteness)
    else:
        near = KDTree(points_km).query_ball_point(points_km, 100)
        centre = np.argmax([weights[sites].sum() for sites in near])
        km = np.linalg.norm(points_km - points_km[centre], axis=1)
        key = np.floor(_RINGS * np.sqrt(km.argsort(kind="stable").argsort() / len(km)))
    groups = np.unique(key, return_inverse=True)[1]
    joined = pd.DataFrame({"region": names.to_numpy(), "km": km}).groupby(groups)
    steps = {"region": joined["region"].first(), "n": joined.size().cumsum()}
    table = pd.DataFrame(steps | {"radius_km": joined["km"].max().cummax()})
    return groups, table.set_axis(table.index + 1).rename_axis("step").reset_index()


def efficacy_by_spread(
    book: Book,
    dependence: Dependence,
    sites: pd.DataFrame,
    coverage: float | Sequence[float],
    *,
    regions: pd.Series | None = None,
    seasons: int = 30_000,
    seed: int = 1,
    map_tasks: MapTasks | None = None,
) -> pd.DataFrame:
    """`Var S / (Σ sd)²` of the book's first region, its first two, and so on to the whole.

    Several coverage levels share one set of seasons.
    """
    levels, sums = np.atleast_1d(coverage).tolist(), book.sums_insured.to_numpy()
    columns = [book.column(level) for level in levels]
    groups, steps = outward(positions_km(sites, book.codes), book.codes, sums, regions)
    with one_blas_thread():
        sampler = Sampler(dependence.field(book.codes), seasons, seed)
    tables = np.ascontiguousarray(book.tables[:, columns])
    nested = sampler.totals(tables, groups=groups, map_tasks=map_tasks)
    variances = nested.cumsum(axis=0, out=nested).var(axis=2, ddof=1)
    parts = []
    for level, column, variance in zip(levels, columns, variances.T, strict=True):
        sds = book.sds.iloc[:, column].to_numpy()
        unpooled = pd.Series(np.bincount(groups, sds).cumsum() ** 2).replace(0, np.nan)
        parts.append(
            steps.assign(
                model=dependence.name,
                coverage=level,
                sum_insured=np.bincount(groups, sums).cumsum(),
                efficacy=(variance / unpooled).clip(upper=1),
                efficacy_independent=np.bincount(groups, sds**2).cumsum() / unpooled,
            )
        )
    return pd.concat(parts, ignore_index=True)
