"""A book of policies, reduced to what each municipality is paid at each yield."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike, NDArray

from portfolio.blas import Singles
from portfolio.contracts import Contract, Floats
from portfolio.margins import WEIGHTS, Margins
from portfolio.refusal import Refusal
from portfolio.simulation.own_terms import fold, own_levels

Rule = Callable[[Contract, ArrayLike, ArrayLike, ArrayLike], Floats]
Rows = NDArray[np.intp]


class Outcomes(NamedTuple):
    """Municipalities × k yields. Revenue cover also has a price ratio for each of the k."""

    yields_kg_ha: Floats
    price_ratios: Floats | float = 1.0


@dataclass(frozen=True)
class Book:
    """Sums insured, yield distributions and the contract. Make one with `Book.build`.

    Results have a column for each of the contract's coverage levels. If any policy states its own
    coverage or guaranteed yield, one more column, labelled NaN, holds the book as written.
    """

    margins: Margins
    contract: Contract
    sums_insured: pd.Series
    written: pd.DataFrame | None
    """Sum insured and farms by `site` (row of the margins) and `level` (own coverage)."""
    offsets_kg_ha: Floats | None
    left_out: pd.Series
    """Sum insured by IBGE code (<NA> when unplaced) that has no yield distribution."""
    sum_insured_without_terms: float
    """The part of the book as written that took the mean coverage of the rest."""

    @classmethod
    def build(
        cls,
        exposure: pd.DataFrame,
        margins: Margins,
        contract: Contract,
        *,
        offsets_kg_ha: ArrayLike | None = None,
    ) -> Self:
        """Gather `exposure` (`ibge_code`, `sum_insured`; a row a policy or a municipality).

        Policies may carry `coverage`, `guaranteed_kg_ha` and `expected_kg_ha`. `offsets_kg_ha` has
        a row for each row of `margins`: equal-area offsets of field yield from the municipal yield,
        which replace the contract's farm spread wherever the row is not NaN.

        >>> margins = Margins.normal(pd.Series({4127700: 3000.0}), [600.0])
        >>> exposure = pd.DataFrame({"ibge_code": [4127700], "sum_insured": [1e6]})
        >>> book = Book.build(exposure, margins, Contract(coverage=(0.8,), settlement="total"))
        >>> round(book.pure_premium[0.8])
        158655
        """
        amounts = exposure["sum_insured"].astype(float)
        if not (np.isfinite(amounts) & (amounts >= 0)).all():
            raise Refusal("Every sum insured must be a number, zero or more.")
        exposure = exposure.assign(sum_insured=amounts)[amounts > 0].reset_index(drop=True)
        rated = exposure["ibge_code"].isin(margins.codes)
        if not rated.any():
            raise Refusal("No sum insured lies in a municipality that has a yield distribution.")
        policies = exposure[rated].astype({"ibge_code": "int64"})
        sums = policies.groupby("ibge_code")["sum_insured"].sum()
        offsets = None
        if offsets_kg_ha is not None:
            offsets = np.asarray(offsets_kg_ha, dtype=float)
            if offsets.ndim != 2 or len(offsets) != len(margins.codes):
                raise Refusal("Offsets need one row for each municipality of the margins.")
            offsets = offsets[margins.codes.get_indexer(sums.index)]

        levels, written = own_levels(policies, margins.expected_kg_ha), None
        stated, insured = levels.notna(), policies["sum_insured"]
        if stated.any():
            terms = {
                "site": sums.index.get_indexer(policies["ibge_code"]),
                "level": levels.fillna(np.average(levels[stated], weights=insured[stated])),
                "sum_insured": insured,
                "farms": 1.0,
            }
            smooth = contract.farm_spread >= 0.05 or offsets is not None
            written = fold(pd.DataFrame(terms), smooth=smooth)
        return cls(
            margins=margins.select(sums.index),
            contract=contract,
            sums_insured=sums,
            written=written,
            offsets_kg_ha=offsets,
            left_out=exposure[~rated].groupby("ibge_code", dropna=False)["sum_insured"].sum(),
            sum_insured_without_terms=float(insured[~stated].sum()) if stated.any() else 0.0,
        )

    @property
    def codes(self) -> pd.Index:
        return self.sums_insured.index

    @property
    def sum_insured(self) -> float:
        return float(self.sums_insured.sum())

    @property
    def coverage(self) -> pd.Index:
        as_written = [] if self.written is None else [np.nan]
        return pd.Index([*self.contract.coverage, *as_written], name="coverage")

    @property
    def written_coverage(self) -> float:
        """The policies' own mean coverage, weighted by sum insured; NaN if none states any."""
        if self.written is None:
            return np.nan
        return float(np.average(self.written["level"], weights=self.written["sum_insured"]))

    def column(self, coverage: float) -> int:
        """The position of a coverage level; NaN asks for the book as written."""
        found = np.flatnonzero(np.isclose(self.coverage, coverage, equal_nan=True))
        if not len(found):
            raise Refusal(f"The book has coverage {self.coverage.tolist()}, not {coverage}.")
        return int(found[0])

    @cached_property
    def tables(self) -> Singles:
        """Payments in each cell of the margins: municipalities × coverage × cells."""
        return self.payments(self.margins.quantiles_kg_ha, dtype=np.float32)

    @cached_property
    def pure_premiums(self) -> pd.DataFrame:
        """Exact expected payments, municipalities × coverage."""
        means = [table @ WEIGHTS for table in self.tables]
        return pd.DataFrame(np.array(means), self.codes, self.coverage)

    @cached_property
    def sds(self) -> pd.DataFrame:
        """Exact standard deviations of the payments, municipalities × coverage."""
        variances = [(table - (table @ WEIGHTS)[:, None]) ** 2 @ WEIGHTS for table in self.tables]
        return pd.DataFrame(np.sqrt(variances), self.codes, self.coverage)

    @property
    def pure_premium(self) -> pd.Series:
        """The whole book's expected payment, by coverage."""
        return self.pure_premiums.sum()

    def payments(
        self, yields_kg_ha: Floats, price_ratios: Floats | float = 1.0, *, dtype: DTypeLike = float
    ) -> NDArray[Any]:
        """Money paid at municipalities × k yields, as municipalities × coverage × k."""
        outcomes = Outcomes(yields_kg_ha, price_ratios)
        tables = self._tabulate(Contract.loss_cost, outcomes, "sum_insured", dtype)
        tables *= self.sums_insured.to_numpy()[:, None, None]
        return tables

    def loss_shares(
        self, yields_kg_ha: Floats, price_ratios: Floats | float = 1.0, *, dtype: DTypeLike = float
    ) -> NDArray[Any]:
        """The share of farms with a claim, in the layout of `payments`."""
        outcomes = Outcomes(yields_kg_ha, price_ratios)
        return self._tabulate(Contract.loss_share, outcomes, "farms", dtype)

    def settle_policies(self, policies: pd.DataFrame, yields_kg_ha: pd.Series) -> pd.DataFrame:
        """Each policy's `level`, `loss_share` and `loss_cost` on its own terms.

        `yields_kg_ha` is each municipality's yield, by code. Policies outside the book get no row.
        """
        policies = policies[policies["ibge_code"].isin(self.codes)]
        levels = own_levels(policies, self.margins.expected_kg_ha).fillna(self.written_coverage)
        outcomes = Outcomes(yields_kg_ha[self.codes].to_numpy(float)[:, None], 1.0)
        rows, level = self.codes.get_indexer(policies["ibge_code"]), levels.to_numpy()[:, None]
        return levels.to_frame("level").assign(
            loss_share=self._settle(Contract.loss_share, outcomes, rows, level)[:, 0],
            loss_cost=self._settle(Contract.loss_cost, outcomes, rows, level)[:, 0],
        )

    def _tabulate(
        self, rule: Rule, outcomes: Outcomes, weight: str, dtype: DTypeLike
    ) -> NDArray[Any]:
        """Average a rule over each municipality's policies."""
        sites, k = outcomes.yields_kg_ha.shape
        tables = np.zeros((sites, len(self.coverage), k), dtype)
        for rows in _batches(np.arange(sites)):
            for column, level in enumerate(self.contract.coverage):
                tables[rows, column] = self._settle(rule, outcomes, rows, level)
        if self.written is not None:
            levels, weights = self.written["level"].to_numpy(), self.written[weight].to_numpy()
            for site, own in self.written.groupby("site").indices.items():
                total = np.zeros(k)
                for part in _batches(own):
                    settled = self._settle(rule, outcomes, np.array([site]), levels[part, None])
                    total += np.einsum("p,pk->k", weights[part], settled)
                tables[site, -1] = total / weights[own].sum()
        return tables

    def _settle(self, rule: Rule, outcomes: Outcomes, rows: Rows, level: Floats | float) -> Floats:
        yields = outcomes.yields_kg_ha[rows]
        expected = self.margins.expected_kg_ha.to_numpy()[rows, None]
        guaranteed = level * expected / outcomes.price_ratios
        by_spread = rule(self.contract, yields, guaranteed, expected)
        if self.offsets_kg_ha is None:
            return by_spread
        offsets, alone = self.offsets_kg_ha[rows], replace(self.contract, farm_spread=0)
        fields = (rule(alone, yields + each[:, None], guaranteed, expected) for each in offsets.T)
        mapped = ~np.isnan(offsets).any(axis=1, keepdims=True)
        return np.where(mapped, sum(fields) / offsets.shape[1], by_spread)


def _batches(rows: Rows) -> list[Rows]:
    """Few enough rows at a time for the working arrays to stay in the cache."""
    return np.array_split(rows, -(-len(rows) // 32))
