"""A book's figures by any of its columns, with ranges from the draws that all groups share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.settlement import booked_level
from portfolio.simulation import Simulation
from portfolio.simulation.by_policy import group_losses, policy_means
from portfolio.simulation.joint_book import in_step_with
from portfolio.simulation.measures import range_of
from portfolio.tasks import MapTasks
from rsloss.errors import InputError
from rsloss.ledger.products import policy_counts
from rsloss.sources import state_of
from rsloss.speech import tr

AMOUNTS = [
    "sum_insured",
    "premium",
    "expected_indemnity",
    "paid",
    "outstanding",
    "expected_ultimate",
    "unexpired_risk",
]
MOST_RANGES = 500
"""Of more groups than this, only the largest get a range."""
_DRAWS_AT_ONCE = 20_000_000


@dataclass(frozen=True)
class Figures:
    """Policies with their ledger's columns, their `crop`, and each of `AMOUNTS`.

    `totals` are their whole ultimate cost in each draw. `draw` takes a group for each policy, or
    none, and gives the same draws × groups. Both are None where the cost has no range.
    """

    policies: pd.DataFrame
    totals: Floats | None = None
    draw: Callable[[pd.Series], pd.DataFrame] | None = None

    def in_step_with(self, leader: Floats, *, seed: int) -> Self:
        """With the draws put in the order of `leader`'s, the worst where its worst is."""
        if self.totals is None or (draw := self.draw) is None:
            return self
        order = in_step_with(pd.DataFrame(self.totals), pd.DataFrame(leader), seed=seed).index
        return replace(self, totals=self.totals[order], draw=lambda by: draw(by).iloc[order])


def figures_of(
    policies: pd.DataFrame,
    crop: str,
    amounts: Mapping[str, pd.Series],
    simulation: Simulation | None = None,
    map_tasks: MapTasks | None = None,
) -> Figures:
    """With no claims among the `amounts`, the ultimate is the expected indemnity."""
    known = {"paid": 0.0, "outstanding": 0.0, "expected_ultimate": amounts["expected_indemnity"]}
    own = pd.DataFrame(policies).assign(crop=crop, **{"unexpired_risk": 0.0, **known, **amounts})
    own["policies"] = policy_counts(own)
    if simulation is None:
        return Figures(own)
    totals = simulation.at(booked_level(simulation.book.coverage))
    return Figures(own, totals, lambda by: group_losses(simulation, [by], map_tasks=map_tasks))


def any_season(
    simulation: Simulation,
    crops: Mapping[str, tuple[pd.DataFrame, pd.Series] | None],
    map_tasks: MapTasks | None = None,
) -> Figures:
    """Some crops of a simulated book, each with its policies and premiums. The others are None."""
    tables = {
        crop: figures_of(
            own[0].loc[mean.index], crop, {"premium": own[1], "expected_indemnity": mean}
        ).policies
        for (crop, own), mean in zip(crops.items(), policy_means(simulation), strict=True)
        if own
    }

    def draw(by: pd.Series) -> pd.DataFrame:
        labels = [by[crop] if crop in tables else None for crop in crops]
        return group_losses(simulation, labels, map_tasks=map_tasks)

    policies = pd.concat(tables)
    return Figures(policies, draw(pd.Series("all", policies.index))["all"].to_numpy(), draw)


def tail_parts(simulation: Simulation, crops: Mapping[str, pd.DataFrame]) -> list[pd.DataFrame]:
    """Each crop's policies, with their part of the simulated book's `tvar_99`."""
    means = policy_means(simulation, in_tail=True)
    return [
        pd.DataFrame(policies).loc[mean.index].assign(crop=crop, tvar_99=mean)
        for (crop, policies), mean in zip(crops.items(), means, strict=True)
    ]


def in_step(parts: Mapping[str, Figures], ranks: Mapping[str, Floats] | None) -> dict[str, Figures]:
    """Crops depend on one another this season as their `ranks` do: their losses in any season.

    With no ranks, every crop has its worst outcome at once, which gives the widest range.
    """
    sizes = [len(part.totals) for part in parts.values() if part.totals is not None]
    if not ranks and len(sizes) < 2:
        return dict(parts)
    ranks = ranks or dict.fromkeys(parts, np.arange(max(sizes), dtype=float))
    return {c: part.in_step_with(ranks[c], seed=n) for n, (c, part) in enumerate(parts.items())}


def whole_draws(parts: Sequence[Figures]) -> Floats | None:
    """The ultimate cost of parts that are in step. One with no range counts at its mean.

    Beside parts that are certain, it leaves the whole with no range.
    """
    if all(part.totals is None for part in parts):
        return None
    fixed = sum(p.policies["expected_ultimate"].sum() for p in parts if p.totals is None)
    draws = np.asarray(fixed + sum(part.totals for part in parts if part.totals is not None))
    return None if fixed and np.ptp(draws) == 0 else draws


def breakdown(
    parts: Sequence[Figures], columns: Sequence[str], tails: Sequence[pd.DataFrame] = ()
) -> pd.DataFrame:
    """The rows of `breakdown.csv`. The draws of the `parts` must be in step.

    `tails` are policies with their `crop` and their `tvar_99`, which is their part of the book's.
    """
    tables = []
    for column in dict.fromkeys(columns):
        labels = [_labels(part.policies, column) for part in parts]
        rows = pd.concat(p.policies[["policies", *AMOUNTS]] for p in parts).astype(float)
        groups = rows.groupby(np.concatenate(labels))
        table = groups.sum(min_count=1).sort_values("sum_insured", ascending=False, kind="stable")
        unpriced = rows["premium"].isna().groupby(np.concatenate(labels)).any()
        table["premium"] = table["premium"].mask(unpriced)
        table["loss_ratio"] = table["expected_ultimate"] / table["premium"].replace(0, np.nan)
        table = table.join(_ranges(parts, labels, table.index[:MOST_RANGES]))
        if tails:
            shares = pd.concat(own["tvar_99"].groupby(_labels(own, column)).sum() for own in tails)
            shares = shares.groupby(level=0).sum()
            table = table.reindex(table.index.union(shares.index, sort=False)).assign(
                tvar_99=shares
            )
        tables.append(table.reset_index(names="group").assign(by=column))
    table = pd.concat(tables, ignore_index=True)
    return table[["by", *table.columns.drop("by")]]


def _labels(policies: pd.DataFrame, column: str) -> pd.Series:
    if (name := f"by:{column}") not in policies and column == "state":
        codes = policies["ibge_code"]
        return codes.map({code: state_name(code) for code in codes.unique()}).astype(object)
    if name not in policies and (name := column) not in policies:
        raise InputError(
            tr(
                'The book has no "{column}" to group by. Read it with keep=["{column}"].',
                column=column,
            )
        )
    return policies[name].astype(object).fillna("").astype(str).astype(object)


def state_name(code: int) -> str:
    """A state that is not known goes by its number."""
    state = state_of(code)
    return state.abbreviation if state else str(code // 100_000)


def _ranges(parts: Sequence[Figures], labels: list[pd.Series], groups: pd.Index) -> pd.DataFrame:
    seasons = max((len(part.totals) for part in parts if part.totals is not None), default=0)
    ranges: dict[str, dict[str, float]] = {}
    step = max(_DRAWS_AT_ONCE // max(seasons, 1), 1)
    for first in range(0, len(groups) if seasons else 0, step):
        some = groups[first : first + step]
        drawn, is_unranged = np.zeros((seasons, len(some))), np.zeros(len(some), bool)
        for part, own in zip(parts, labels, strict=True):
            if part.draw is None:
                fixed = part.policies["expected_ultimate"].groupby(own).sum()
                drawn += fixed.reindex(some, fill_value=0.0).to_numpy()
                is_unranged |= some.isin(fixed.index[fixed > 0])
            elif (wanted := own.isin(some)).any():
                drawn += part.draw(own.where(wanted)).reindex(columns=some, fill_value=0).to_numpy()
        known = ~is_unranged | (np.ptp(drawn, axis=0) > 0)
        ranges |= {some[n]: range_of(drawn[:, n]) for n in np.flatnonzero(known)}
    return pd.DataFrame(list(ranges.values()), list(ranges), ["p10", "p90"], float)
