"""Policies' own terms, and the cohorts of like policies that are settled as one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from portfolio.contracts import Contract, Floats
from portfolio.refusal import Refusal

STEPS = {"level": 0.0025, "offset": 0.005}
KEYS = ["site", "scale", "offset", "level"]


def own_terms(policies: pd.DataFrame, expected: Floats, usual: Floats) -> pd.DataFrame:
    """Each policy's `level`, `deductible` and `offset`, NaN where it has none, and its `scale`.

    `expected` and `usual` are its municipality's yields. A farm that states an expected yield is
    taken to yield that when its municipality yields the usual, and to move in proportion. So its
    level and spread are fractions of the usual yield, which is `scale` times the expected. A
    guaranteed yield, being the contract's trigger, outranks a coverage level.
    """
    names = ["coverage", "guaranteed_kg_ha", "expected_kg_ha", "deductible", "offset_kg_ha"]
    terms = policies.reindex(columns=names).astype(float)
    if (terms[names[:3]] <= 0).any(axis=None) or np.isinf(terms).any(axis=None):
        raise Refusal("A policy's coverage, guaranteed and expected yield must be positive.")
    if (terms["coverage"] > 1).any():
        raise Refusal("A policy's coverage is a fraction: write 70% as 0.7.")
    if ((terms["deductible"] < 0) | (terms["deductible"] >= 1)).any():
        raise Refusal("A policy's deductible is a fraction under 1: write 20% as 0.2.")
    stated = terms["expected_kg_ha"].notna()
    level = terms["guaranteed_kg_ha"] / terms["expected_kg_ha"].where(stated, expected)
    level = level.where(level.notna(), terms["coverage"])
    return terms[["deductible"]].assign(
        level=level,
        offset=terms["offset_kg_ha"] / expected,
        scale=np.where(stated & level.notna(), usual / expected, 1.0),
    )


@dataclass(frozen=True)
class Cohorts:
    """What has to be settled, and how each policy's payment is made up of it.

    `table` has a row for each distinct `site`, `scale`, `column` of results, `offset` and `level`,
    in that order, with the `farms` in it and their sum insured net of deductibles, `payable`.
    """

    policies: pd.DataFrame
    table: pd.DataFrame
    mix: csr_array
    """Policies × kinds of policy. A row adds up to one."""
    rows: np.ndarray
    """Columns × kinds: the row of `table` that settles each."""

    @classmethod
    def of(cls, policies: pd.DataFrame, contract: Contract, *, as_written: bool) -> Self:
        """`policies` has `KEYS`, `sum_insured`, `deductible` and `farms`."""
        parts = policies[KEYS].assign(policy=np.arange(len(policies)), weight=1.0)
        if contract.farm_spread >= 0.05:
            for name, step in STEPS.items():
                parts = _on_grid(parts, name, step)
        kind, kinds = _distinct(parts, KEYS)
        mix = csr_array((parts["weight"], (parts["policy"], kind)), (len(policies), len(kinds)))
        payable = policies["sum_insured"] * (1 - policies["deductible"])
        columns = [kinds.assign(level=level, scale=1.0) for level in contract.coverage]
        columns += [kinds] if as_written else []
        stacked = pd.concat(each.assign(column=number) for number, each in enumerate(columns))
        rows, table = _distinct(stacked, ["site", "scale", "column", "offset", "level"])
        for name, weights in (("payable", payable), ("farms", policies["farms"])):
            table[name] = np.bincount(rows, np.tile(mix.T @ weights.to_numpy(), len(columns)))
        return cls(policies, table, mix, rows.reshape(len(columns), -1))


def _distinct(table: pd.DataFrame, keys: list[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's number among the distinct rows, and those rows in order."""
    number = table.groupby(keys, dropna=False).ngroup().to_numpy()
    return number, table[keys].iloc[np.unique(number, return_index=True)[1]].reset_index(drop=True)


def _on_grid(parts: pd.DataFrame, name: str, step: float) -> pd.DataFrame:
    """Share each policy between the two nearest multiples of `step`, if that halves the work.

    Where farms are spread, the payment is smooth enough to be read between them.
    """
    exact = len(parts.drop_duplicates(["site", name]))
    if exact < 20 * parts["site"].nunique() or parts["level"].min() < STEPS["level"]:
        return parts
    steps, above = np.divmod(parts[name] / step, 1)
    above = above.fillna(0)
    shared = pd.concat(
        (
            parts.assign(**{name: knot * step}, weight=parts["weight"] * share)[share > 0]
            for knot, share in ((steps, 1 - above), (steps + 1, above))
        ),
        ignore_index=True,
    )
    return shared if 2 * len(shared.drop_duplicates(["site", name])) < exact else parts
