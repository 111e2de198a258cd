"""The one settlement: what each policy, and so each municipality, is paid at each yield."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike, NDArray

from portfolio.blas import Singles
from portfolio.caching import cached_property
from portfolio.contracts import Contract, Floats
from portfolio.farms import Farms, Fields, farms_of
from portfolio.margins import WEIGHTS, Margins
from portfolio.refusal import Refusal
from portfolio.simulation.own_terms import Cohorts, own_terms

Rule = Callable[[Farms, Floats, Floats, Floats], Floats]
_AT_ONCE = 32_768
"""Few enough payments at a time for the working arrays to stay in the cache."""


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
    """The part of the book as written that took the contract's highest coverage level."""
    terms: Cohorts | None = field(default=None, repr=False)

    @classmethod
    def build(
        cls,
        exposure: pd.DataFrame,
        margins: Margins,
        contract: Contract,
        *,
        offsets_kg_ha: ArrayLike | None = None,
        usual_kg_ha: pd.Series | None = None,
    ) -> Self:
        """Gather `exposure` (`ibge_code`, `sum_insured`; a row a policy or a municipality).

        Policies may carry `coverage`, `guaranteed_kg_ha`, `expected_kg_ha`, `deductible` and their
        field's `offset_kg_ha` from the municipal yield. `offsets_kg_ha` has a row for each row of
        `margins`: equal-area offsets of the whole crop, or NaN. They explain part of the farm
        spread. `usual_kg_ha`, by code, is the municipal yield that the policies' own expected
        yields go with: by default, the margins' expected yield.

        >>> margins = Margins.normal(pd.Series({4127700: 3000.0}), [600.0])
        >>> exposure = pd.DataFrame({"ibge_code": [4127700], "sum_insured": [1e6]})
        >>> book = Book.build(exposure, margins, Contract(coverage=(0.8,), settlement="total"))
        >>> round(book.pure_premium[0.8])
        158655
        """
        amounts = exposure["sum_insured"].astype(float)
        if not (np.isfinite(amounts) & (amounts >= 0)).all():
            raise Refusal("Every sum insured must be a number, zero or more.")
        exposure = exposure.assign(sum_insured=amounts)[amounts > 0]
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

        codes, insured = policies["ibge_code"], policies["sum_insured"]
        expected = margins.expected_kg_ha
        usual = expected if usual_kg_ha is None else usual_kg_ha.combine_first(expected)
        terms = own_terms(policies, *(codes.map(by).to_numpy(float) for by in (expected, usual)))
        stated = terms["level"].notna()
        terms = terms.fillna({"level": max(contract.coverage), "deductible": contract.deductible})
        terms = terms.assign(site=sums.index.get_indexer(codes), sum_insured=insured, farms=1.0)
        written = terms.groupby(["site", "level"], as_index=False)[["sum_insured", "farms"]].sum()
        return cls(
            margins=margins.select(sums.index),
            contract=contract,
            sums_insured=sums,
            written=written if stated.any() else None,
            offsets_kg_ha=offsets,
            left_out=exposure[~rated].groupby("ibge_code", dropna=False)["sum_insured"].sum(),
            sum_insured_without_terms=float(insured[~stated].sum()) if stated.any() else 0.0,
            terms=Cohorts.of(terms, contract, as_written=stated.any()),
        )

    @cached_property
    def cohorts(self) -> Cohorts:
        """The terms that `build` gathered; for a book made without it, those of its fields."""
        if self.terms is not None:
            return self.terms
        whole = {"sum_insured": self.sums_insured.to_numpy(), "level": 1.0, "farms": 1.0}
        rows = pd.DataFrame(whole).reset_index(names="site")
        rows = rows if self.written is None else self.written
        rows = rows.assign(scale=1.0, offset=np.nan, deductible=self.contract.deductible)
        return Cohorts.of(rows, self.contract, as_written=self.written is not None)

    @property
    def payable(self) -> pd.Series:
        """The most that each municipality can be paid: its sum insured, less deductibles."""
        first = self.cohorts.table.query("column == 0")
        return pd.Series(np.bincount(first["site"], first["payable"]), self.codes)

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
            raise Refusal(
                "The book has coverage {coverage}, not {coverage2}.",
                coverage=self.coverage.tolist(),
                coverage2=coverage,
            )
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
        means = self.pure_premiums.to_numpy()[..., None]
        variances = [(t - mean) ** 2 @ WEIGHTS for t, mean in zip(self.tables, means, strict=True)]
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
        return self._totals(self.contract.damage, outcomes, self.cohorts.table["payable"], dtype)

    def loss_shares(
        self, yields_kg_ha: Floats, price_ratios: Floats | float = 1.0, *, dtype: DTypeLike = float
    ) -> NDArray[Any]:
        """The share of farms with a claim, in the layout of `payments`."""
        outcomes, table = Outcomes(yields_kg_ha, price_ratios), self.cohorts.table
        shares = table["farms"] / table.groupby(["site", "column"])["farms"].transform("sum")
        return self._totals(self.contract.claims, outcomes, shares, dtype)

    def by_policy(
        self, yields_kg_ha: Floats | None = None, chances: ArrayLike = WEIGHTS
    ) -> pd.DataFrame:
        """Each policy in each column of results, under the exposure's index.

        The columns are `coverage`, `guaranteed_kg_ha` (against the municipality's yield),
        `loss_share` (the chance of a claim), `loss_cost` and `indemnity`. They are means over
        municipalities × k yields that have these `chances`: by default, over the margins.
        """
        yields = self.margins.quantiles_kg_ha if yields_kg_ha is None else yields_kg_ha
        cohorts, weights = self.cohorts, np.broadcast_to(chances, yields.shape)
        share, damage = means = np.zeros((2, len(cohorts.table)))
        for mean, rule in zip(means, (self.contract.claims, self.contract.damage), strict=True):
            for site, rows, settled in self._settle(rule, Outcomes(yields)):
                mean[rows] = settled @ weights[site]
        policies, tables = cohorts.policies, []
        expected = self.margins.expected_kg_ha.to_numpy()[policies["site"]]
        for coverage, rows in zip(self.coverage, cohorts.rows, strict=True):
            level = policies["level"] * policies["scale"] if np.isnan(coverage) else coverage
            cost = (1 - policies["deductible"]) * (cohorts.mix @ damage[rows])
            table = {"coverage": coverage, "guaranteed_kg_ha": level * expected}
            table |= {"loss_share": cohorts.mix @ share[rows], "loss_cost": cost}
            tables.append(pd.DataFrame(table | {"indemnity": cost * policies["sum_insured"]}))
        return pd.concat(tables)

    def policy_tables(
        self, coverage: float, codes: Container[int]
    ) -> Iterator[tuple[int, pd.DataFrame]]:
        """Some municipalities' rows of `tables` at one level, each split into policies × cells."""
        cohorts, outcomes = self.cohorts, Outcomes(self.margins.quantiles_kg_ha)
        of_kind, policies = cohorts.rows[self.column(coverage)], cohorts.policies
        payable = policies["sum_insured"] * (1 - policies["deductible"])
        for site, parts in groupby(self._settle(self.contract.damage, outcomes), lambda p: p[0]):
            if self.codes[site] in codes:
                _, rows, damage = zip(*parts, strict=True)
                mix = cohorts.mix[own := np.flatnonzero(policies["site"] == site)]
                kinds = np.unique(mix.indices)
                at = pd.Index(np.concatenate(rows)).get_indexer(of_kind[kinds])
                costs = pd.DataFrame(mix[:, kinds] @ np.vstack(damage)[at], policies.index[own])
                yield self.codes[site], costs.mul(payable.to_numpy()[own], axis=0)

    def settle_policies(self, policies: pd.DataFrame, yields_kg_ha: pd.Series) -> pd.DataFrame:
        """Each policy's `level`, `loss_share` and `loss_cost` on its own terms.

        `yields_kg_ha` is each municipality's yield, by code. Policies outside the book get no row.
        """
        policies = policies[policies["ibge_code"].isin(self.codes)].assign(sum_insured=1.0)
        if policies.empty:
            return pd.DataFrame(columns=["level", "loss_share", "loss_cost"], dtype=float)
        book = Book.build(policies, self.margins, self.contract, offsets_kg_ha=self.offsets_kg_ha)
        table = book.by_policy(yields_kg_ha[book.codes].to_numpy(float)[:, None], 1.0)
        own = (
            table["coverage"].isna()
            if book.written is not None
            else table["coverage"] == max(self.contract.coverage)
        )
        table = table.loc[own, ["loss_share", "loss_cost"]]
        table.insert(0, "level", book.cohorts.policies["level"].to_numpy())
        return table

    def _totals(
        self, rule: Rule, outcomes: Outcomes, weights: pd.Series, dtype: DTypeLike
    ) -> NDArray[Any]:
        """Add a rule up over each municipality's cohorts."""
        sites, k = outcomes.yields_kg_ha.shape
        tables = np.zeros((sites, len(self.coverage), k), dtype)
        if self._is_plain:
            for some, settled in self._settle_plain(rule, outcomes):
                tables.reshape(-1, k)[some] = weights.to_numpy()[some, None] * settled
            return tables
        columns = np.arange(len(self.coverage))[:, None] == self.cohorts.table["column"].to_numpy()
        by_column = columns * weights.to_numpy()
        for site, rows, settled in self._settle(rule, outcomes):
            tables[site] += by_column[:, rows] @ settled
        return tables

    @cached_property
    def _is_plain(self) -> bool:
        """Whether each site has one cohort in each column, with no pixels or terms of its own."""
        table, columns = self.cohorts.table, len(self.coverage)
        alike = self.offsets_kg_ha is None and table["offset"].isna().all()
        return alike and len(table) == len(self.codes) * columns and (table["scale"] == 1).all()

    def _settle_plain(self, rule: Rule, outcomes: Outcomes) -> Iterator[tuple[slice, Floats]]:
        """The same as `_settle`, for many sites at a time."""
        (sites, k), columns = outcomes.yields_kg_ha.shape, len(self.coverage)
        expected = self.margins.expected_kg_ha.to_numpy()[:, None, None]
        guaranteed = self.cohorts.table["level"].to_numpy().reshape(sites, columns, 1) * expected
        step = max(_AT_ONCE // (k * columns), 1)
        for first in range(0, sites, step):
            some = slice(first, first + step)
            farms = Farms(self.contract.farm_spread and self.contract.farm_spread * expected[some])
            yields = outcomes.yields_kg_ha[some, None]
            settled = rule(
                farms, yields, farms.centre(yields), guaranteed[some] / outcomes.price_ratios
            )
            yield slice(first * columns, some.stop * columns), settled.reshape(-1, k)

    @cached_property
    def _batches(self) -> list[tuple[int, Farms, np.ndarray, np.ndarray]]:
        """Each site's farms, and its rows of cohorts without and with a measured field."""
        table, expected = self.cohorts.table, self.margins.expected_kg_ha.to_numpy()
        measured, batches = table["offset"].notna().to_numpy(), []
        for (site, scale), own in table.groupby(["site", "scale"]).indices.items():
            mapped = None if self.offsets_kg_ha is None else self.offsets_kg_ha[site]
            crop = farms_of(self.contract.farm_spread * scale * expected[site], mapped)
            batches.append((site, crop, own[~measured[own]], own[measured[own]]))
        return batches

    def _settle(self, rule: Rule, outcomes: Outcomes) -> Iterator[tuple[int, np.ndarray, Floats]]:
        """A site, some rows of the cohorts, and what the rule gives them at each of its yields."""
        table = self.cohorts.table
        expected = self.margins.expected_kg_ha.to_numpy()[table["site"], None]
        offsets = table[["offset"]].to_numpy() * expected
        guaranteed = (table["level"] * table["scale"]).to_numpy()[:, None] * expected
        step = max(_AT_ONCE // outcomes.yields_kg_ha.shape[1], 1)
        for site, crop, unmeasured, measured in self._batches:
            yields = outcomes.yields_kg_ha[site]
            centre = crop.centre(yields)
            for farms, part in ((crop, unmeasured), (Fields(crop.sd_kg_ha), measured)):
                for start in range(0, len(part), step):
                    rows = part[start : start + step]
                    about = centre if farms is crop else centre + offsets[rows]
                    yield (
                        site,
                        rows,
                        rule(farms, yields, about, guaranteed[rows] / outcomes.price_ratios),
                    )
