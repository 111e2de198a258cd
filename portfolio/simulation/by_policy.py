"""A simulation's seasons split by policy, or by any grouping of the policies."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from portfolio.blas import one_blas_thread
from portfolio.margins import CELLS, SCORE_STEP
from portfolio.settlement.book import Book, Outcomes
from portfolio.settlement.levels import booked_level
from portfolio.simulation.allocation import tail_weights
from portfolio.simulation.blocks import BLOCK
from portfolio.simulation.engine import Simulation
from portfolio.simulation.joint_book import JointBook
from portfolio.tasks import MapTasks


def group_losses(
    simulation: Simulation, labels: Sequence[pd.Series | None], *, map_tasks: MapTasks | None = None
) -> pd.DataFrame:
    """Seasons × groups, for the book as written or at its highest level.

    `labels` name the group of each crop's policies, by their index. A policy with no label is
    left out.
    """
    if (known := _already_summed(simulation, labels)) is not None:
        return known
    names = pd.concat(labels).dropna().unique()
    tables, groups, sites = [], [], []
    for (book, first, outcomes), own in zip(crops_of(simulation), labels, strict=True):
        if own is None:
            continue
        group = pd.Index(names).get_indexer(own.reindex(book.policies.index))
        rows, width = np.flatnonzero(group >= 0), len(book.codes)
        keys = group[rows] * width + book.policies["site"].to_numpy()[rows]
        pairs, pair = np.unique(keys, return_inverse=True)
        weights = csr_array((np.ones(len(rows)), (pair, rows)), (len(pairs), len(group)))
        level = booked_level(book.coverage)
        tables.append(book.curves(weights, level, "paid", outcomes, dtype=np.float32)[:, None])
        groups.append(pairs // width)
        sites.append(first + pairs % width)
    totals = np.zeros((len(names), len(simulation.losses)))
    if sum(map(len, groups)):
        drawn = simulation.sampler.totals(
            np.concatenate(tables),
            groups=np.concatenate(groups),
            sites=np.concatenate(sites),
            map_tasks=map_tasks,
        )
        totals[: len(drawn)] = drawn[:, 0]
    return pd.DataFrame(totals.T, columns=names, copy=False)


def _already_summed(
    simulation: Simulation, labels: Sequence[pd.Series | None]
) -> pd.DataFrame | None:
    """The same from `by_group`, if no label cuts through one of its groups."""
    if simulation.groups is None or not simulation.by_group:
        return None
    pairs = pd.concat(
        pd.DataFrame(
            {"group": simulation.groups[first + book.policies["site"]]}, book.policies.index
        )
        .assign(label=own)
        .drop_duplicates()
        for (book, first, _), own in zip(crops_of(simulation), labels, strict=True)
    ).drop_duplicates()
    if pairs["group"].duplicated().any():
        return None
    column = simulation.book.column(booked_level(simulation.book.coverage))
    parts = [losses.iloc[:, column].to_numpy() for losses in simulation.by_group.values()]
    groups = pairs.dropna().groupby("label")["group"]
    return pd.DataFrame({label: sum(parts[group] for group in own) for label, own in groups})


def policy_means(simulation: Simulation, *, in_tail: bool = False) -> list[pd.Series]:
    """Each crop's policies' mean payments. Those `in_tail` add up to the book's TVaR 99%."""
    if in_tail:
        losses = simulation.at(booked_level(simulation.book.coverage))
        return weighted_means(simulation, *tail_weights(losses))
    if simulation.covers_revenue:  # Its cells have no chances but those that were drawn.
        count = len(simulation.losses)
        return weighted_means(simulation, np.arange(count), np.full(count, 1 / count))
    return _means(simulation, None)


def weighted_means(
    simulation: Simulation, seasons: np.ndarray, weights: np.ndarray, rows: np.ndarray | None = None
) -> list[pd.Series]:
    """Each crop's policies' payments in some `seasons`, in rising order, times their `weights`.

    With `rows`, the weights have several rows, and each site takes the one that `rows` gives it.
    """
    sites, _, cells = simulation.tables.shape
    chances = np.zeros((sites, cells))
    for start in np.unique(seasons // BLOCK) * BLOCK:
        own = slice(*seasons.searchsorted([start, start + BLOCK]))
        with one_blas_thread():
            scores = simulation.sampler.scores_at(int(start), seasons[own])
        found = (scores * np.float32(1 / SCORE_STEP) + np.float32(CELLS / 2)).clip(0, cells - 1)
        weight = weights[own] if rows is None else weights[rows, own]
        np.add.at(chances, (np.arange(sites)[:, None], found.astype(int)), weight)
    return _means(simulation, chances)


def _means(simulation: Simulation, chances: np.ndarray | None) -> list[pd.Series]:
    means = []
    for book, first, outcomes in crops_of(simulation):
        own = () if chances is None else (outcomes, chances[first : first + len(book.codes)])
        costs = book.means("paid", *own, coverage=booked_level(book.coverage)).iloc[:, 0]
        means.append(costs * book.policies["sum_insured"])
    return means


def crops_of(simulation: Simulation) -> Iterator[tuple[Book, int, Outcomes]]:
    """Each crop's book, its first site, and what its cells stand for."""
    first, (yields, ratios) = 0, simulation.cells
    whole = simulation.book
    for book in whole.books if isinstance(whole, JointBook) else (whole,):
        yield book, first, Outcomes(yields[first : first + len(book.codes)], ratios)
        first += len(book.codes)
