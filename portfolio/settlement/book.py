"""The one settlement: what each policy, and so each municipality, is paid at each yield."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.sparse import csr_array, eye_array

from portfolio.blas import Singles
from portfolio.caching import cached_property
from portfolio.contracts import Contract, Floats, mean_shortfall, share_below
from portfolio.farms import Farms, Fields, farms_of
from portfolio.margins import WEIGHTS, Margins
from portfolio.refusal import Refusal
from portfolio.settlement.cohorts import BATCH, Cohorts
from portfolio.settlement.levels import AS_WRITTEN, at_level, booked_level, is_at
from portfolio.settlement.terms import policy_terms
from portfolio.settlement.wordings import Measure

Of = Literal["paid", "claimed"]
"""Money, or the chance of a claim."""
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
    coverage or guaranteed yield, one more column, `AS_WRITTEN`, holds the book as written. Every
    column keeps the policies' wordings and deductibles.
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
        price_ratios: ArrayLike = 1.0,
    ) -> Self:
        """Gather `exposure` (`ibge_code`, `sum_insured`; a row a policy or a municipality).

        Policies may carry `coverage`, `guaranteed_kg_ha` and `expected_kg_ha`; a `wording`, with
        its `floor_kg_ha` or `reducer`; a `deductible` or `deductible_amount`, with its
        `deductible_basis`; an `expected_loss_ratio` of their `premium`, if yields do not settle
        them; and their field's `offset_kg_ha` from the municipal yield.

        `offsets_kg_ha` has a row for each row of `margins`: equal-area offsets of the whole crop,
        or NaN. They explain part of the farm spread. `usual_kg_ha`, by code, is the municipal yield
        that the policies' own expected yields go with: by default, the margins' expected yield.
        `price_ratios` are equally likely harvest prices, over the price that revenue cover assures.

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
        yields = (codes.map(by).to_numpy(float) for by in (expected, usual))
        terms = policy_terms(policies, contract, *yields)
        stated = terms["stated"]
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
            terms=Cohorts.of(terms, contract, price_ratios),
        )

    @cached_property
    def cohorts(self) -> Cohorts:
        """The terms that `build` gathered; for a book made without it, those of its fields."""
        if self.terms is not None:
            return self.terms
        whole = pd.DataFrame({"sum_insured": self.sums_insured.to_numpy(), "farms": 1.0})
        rows = whole.reset_index(names="site") if self.written is None else self.written
        terms = policy_terms(rows.rename(columns={"level": "coverage"}), self.contract, 1.0, 1.0)
        return Cohorts.of(terms.join(rows[["site", "sum_insured", "farms"]]), self.contract)

    @property
    def payable(self) -> pd.Series:
        """The most that each municipality can be paid: its sum insured, less deductibles."""
        first = self.cohorts.table.query("column == 0")
        return pd.Series(np.bincount(first["site"], first["payable"]) + self._carried, self.codes)

    @property
    def codes(self) -> pd.Index:
        return self.sums_insured.index

    @property
    def sum_insured(self) -> float:
        return float(self.sums_insured.sum())

    @property
    def coverage(self) -> pd.Index:
        as_written = [] if self.written is None else [AS_WRITTEN]
        return pd.Index([*self.contract.coverage, *as_written], name="coverage")

    @property
    def written_coverage(self) -> float:
        """The policies' own mean coverage, weighted by sum insured; NaN if none states any."""
        if self.written is None:
            return np.nan
        return float(np.average(self.written["level"], weights=self.written["sum_insured"]))

    def column(self, coverage: float) -> int:
        """The position of a coverage level, which may be `AS_WRITTEN`."""
        found = np.flatnonzero(is_at(self.coverage, coverage))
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
        """Money paid at municipalities × k yields, as municipalities × coverage × k.

        Prices move the policies with the revenue wording or, in a book with none, all of them.
        """
        tables = self._totals("paid", Outcomes(yields_kg_ha, price_ratios), "payable", dtype)
        if self._carried.any():
            tables += self._carried[:, None, None]
        return tables

    def loss_shares(
        self, yields_kg_ha: Floats, price_ratios: Floats | float = 1.0, *, dtype: DTypeLike = float
    ) -> NDArray[Any]:
        """The share of farms with a claim, in the layout of `payments`."""
        tables = self._totals("claimed", Outcomes(yields_kg_ha, price_ratios), "farms", dtype)
        policies = self.cohorts.policies
        tables /= np.bincount(policies["site"], policies["farms"])[:, None, None]
        return tables

    @property
    def policies(self) -> pd.DataFrame:
        """The terms of each policy that is settled, under the exposure's index, with its `site`."""
        return self.cohorts.policies

    @property
    def has_revenue(self) -> bool:
        return bool((self.cohorts.table["measure"] == Measure.FARM_REVENUE).any())

    def by_policy(
        self, yields_kg_ha: Floats | None = None, chances: ArrayLike = WEIGHTS
    ) -> pd.DataFrame:
        """Each policy in each column of results, under the exposure's index.

        The columns are `coverage`, `guaranteed_kg_ha` (against the municipality's yield),
        `loss_share` (the chance of a claim), `loss_cost` and `indemnity`. They are means over
        municipalities × k yields that have these `chances`: by default, over the margins.
        """
        outcomes = None if yields_kg_ha is None else Outcomes(yields_kg_ha)
        shares, costs = (self.means(of, outcomes, chances) for of in ("claimed", "paid"))
        policies, tables = self.policies, []
        expected = self.margins.expected_kg_ha.to_numpy()[policies["site"]]
        for (coverage, share), (_, cost) in zip(shares.items(), costs.items(), strict=True):
            level = policies["level"] * policies["scale"] if np.isnan(coverage) else coverage
            table = {"coverage": coverage, "guaranteed_kg_ha": level * expected}
            table |= {"loss_share": share, "loss_cost": cost}
            tables.append(pd.DataFrame(table | {"indemnity": cost * policies["sum_insured"]}))
        return pd.concat(tables)

    def means(
        self,
        of: Of = "paid",
        outcomes: Outcomes | None = None,
        chances: ArrayLike = WEIGHTS,
        *,
        coverage: float | None = None,
    ) -> pd.DataFrame:
        """Policies × coverage, or that one `coverage`: the mean loss cost, or chance of a claim."""
        outcomes = outcomes or Outcomes(self.margins.quantiles_kg_ha)
        cohorts, weights = self.cohorts, np.broadcast_to(chances, outcomes.yields_kg_ha.shape)
        columns = list(range(len(self.coverage))) if coverage is None else [self.column(coverage)]
        means, wanted = np.zeros(len(cohorts.table)), np.isin(cohorts.table["column"], columns)
        for site, rows, settled in self._settle(of, outcomes, wanted):
            means[rows] = settled @ weights[site]
        table = np.column_stack(
            [getattr(cohorts.mixes[n], of) @ means[cohorts.rows[n]] for n in columns]
        )
        if of == "paid":
            table = table.clip(0, self.policies[["height"]].to_numpy())
            table += self.policies[["carried"]].to_numpy()
        return pd.DataFrame(table, self.policies.index, self.coverage[columns])

    def curves(
        self,
        weights: csr_array,
        coverage: float,
        of: Of = "paid",
        outcomes: Outcomes | None = None,
        *,
        dtype: DTypeLike = float,
    ) -> NDArray[Any]:
        """Weighted sums of policies' payments, or chances of a claim, at each of k yields.

        `weights` are rows × `policies`, and the result is rows × k. Each policy is settled at its
        own municipality's yields, by default the margins' cells, so keep a row to one municipality.
        """
        outcomes = outcomes or Outcomes(self.margins.quantiles_kg_ha)
        column, policies = self.column(coverage), self.policies
        sums = np.zeros((weights.shape[0], outcomes.yields_kg_ha.shape[1]), dtype)
        if of == "paid":
            weights = csr_array(weights.multiply(policies["sum_insured"].to_numpy()))
            sums += (weights @ policies["carried"].to_numpy())[:, None]
        by_kind = (weights @ getattr(self.cohorts.mixes[column], of)).T.tocsr()
        kind = np.full(len(self.cohorts.table), -1)
        used = np.flatnonzero(np.diff(by_kind.indptr))
        kind[self.cohorts.rows[column][used]] = used
        for _, rows, settled in self._settle(of, outcomes, wanted=kind >= 0):
            part = by_kind[kind[rows]]
            touched, at = np.unique(part.indices, return_inverse=True)
            sums[touched] += csr_array((part.data, at, part.indptr)).T @ settled
        return np.maximum(sums, 0, out=sums) if weights.data.min(initial=0) >= 0 else sums

    def policy_tables(
        self, coverage: float, codes: Container[int]
    ) -> Iterator[tuple[int, pd.DataFrame]]:
        """Some municipalities' rows of `tables` at one level, each split into policies × cells."""
        each = eye_array(len(self.policies), format="csr")
        for site, own in self.policies.groupby("site").indices.items():
            if self.codes[site] in codes:
                paid = self.curves(each[own], coverage)
                yield self.codes[site], pd.DataFrame(paid, self.policies.index[own])

    def settle_policies(self, policies: pd.DataFrame, yields_kg_ha: pd.Series) -> pd.DataFrame:
        """Each policy's `level`, `loss_share` and `loss_cost` on its own terms.

        `yields_kg_ha` is each municipality's yield, by code. Policies outside the book get no row.
        """
        policies = policies[policies["ibge_code"].isin(self.codes)]
        if policies.empty:
            return pd.DataFrame(columns=["level", "loss_share", "loss_cost"], dtype=float)
        limit = policies.reindex(columns=["sum_insured"])["sum_insured"]
        policies = policies.assign(sum_insured=limit.where(limit > 0, 1.0))
        book = Book.build(policies, self.margins, self.contract, offsets_kg_ha=self.offsets_kg_ha)
        table = book.by_policy(yields_kg_ha[book.codes].to_numpy(float)[:, None], 1.0)
        table = at_level(table, booked_level(book.coverage))[["loss_share", "loss_cost"]]
        table.insert(0, "level", book.policies["level"].to_numpy())
        return table

    @cached_property
    def _carried(self) -> Floats:
        """What each site is paid whatever it yields."""
        own = self.policies
        return np.asarray(np.bincount(own["site"], own["carried"] * own["sum_insured"]), float)

    def _totals(self, of: Of, outcomes: Outcomes, weight: str, dtype: DTypeLike) -> NDArray[Any]:
        """Add each municipality's cohorts up, by this column of their table."""
        (sites, k), weights = outcomes.yields_kg_ha.shape, self.cohorts.table[weight].to_numpy()
        tables = np.zeros((sites, len(self.coverage), k), dtype)
        if self._is_plain:
            for some, settled in self._settle_plain(of, outcomes):
                tables.reshape(-1, k)[some] = weights[some, None] * settled
            return tables
        columns = np.arange(len(self.coverage))[:, None] == self.cohorts.table["column"].to_numpy()
        by_column = columns * weights
        for site, rows, settled in self._settle(of, outcomes):
            tables[site] += by_column[:, rows] @ settled
        return np.maximum(tables, 0, out=tables)

    @cached_property
    def _is_plain(self) -> bool:
        """Whether each site has one cohort in each column, with no pixels or terms of its own."""
        table, columns = self.cohorts.table, len(self.coverage)
        alike = self.offsets_kg_ha is None and table["offset"].isna().all()
        alike = alike and (table[["scale", "measure"]] == [1, Measure.FARM_YIELD]).all(axis=None)
        return alike and len(table) == len(self.codes) * columns and table["total"].nunique() == 1

    def _settle_plain(self, of: Of, outcomes: Outcomes) -> Iterator[tuple[slice, Floats]]:
        """The same as `_settle`, for many sites at a time."""
        (sites, k), columns = outcomes.yields_kg_ha.shape, len(self.coverage)
        expected = self.margins.expected_kg_ha.to_numpy()[:, None, None]
        guaranteed = self.cohorts.table["level"].to_numpy().reshape(sites, columns, 1) * expected
        counted = of == "claimed" or self.cohorts.table["total"].iloc[0]
        rule, step = share_below if counted else mean_shortfall, max(_AT_ONCE // (k * columns), 1)
        for first in range(0, sites, step):
            some = slice(first, first + step)
            farms = Farms(self.contract.farm_spread and self.contract.farm_spread * expected[some])
            yields = outcomes.yields_kg_ha[some, None]
            settled = rule(
                farms, yields, farms.centre(yields), guaranteed[some] / outcomes.price_ratios
            )
            yield slice(first * columns, some.stop * columns), settled.reshape(-1, k)

    @cached_property
    def _batches(self) -> list[tuple[int, Measure, bool, Farms, np.ndarray]]:
        """Rows of the cohorts that share a site, a measure, a rule and their farms."""
        expected, batches = self.margins.expected_kg_ha.to_numpy(), []
        for (site, scale, measure, total), own in self.cohorts.table.groupby(BATCH).indices.items():
            mapped = None if self.offsets_kg_ha is None else self.offsets_kg_ha[site]
            crop = Farms(0.0)
            if measure != Measure.MUNICIPAL_YIELD:
                crop = farms_of(self.contract.farm_spread * scale * expected[site], mapped)
            batches.append((site, measure, total, crop, own))
        return batches

    def _settle(
        self, of: Of, outcomes: Outcomes, wanted: NDArray[np.bool_] | None = None
    ) -> Iterator[tuple[int, np.ndarray, Floats]]:
        """A site, some rows of the cohorts, and what they get at each of its yields."""
        table = self.cohorts.table
        expected = self.margins.expected_kg_ha.to_numpy()[table["site"], None]
        offsets = table[["offset"]].to_numpy() * expected
        guaranteed = (table["level"] * table["scale"]).to_numpy()[:, None] * expected
        step, all_priced = max(_AT_ONCE // outcomes.yields_kg_ha.shape[1], 1), not self.has_revenue
        for site, measure, total, crop, own in self._batches:
            if not len(own := own if wanted is None else own[wanted[own]]):
                continue
            rule = share_below if of == "claimed" or total else mean_shortfall
            ratios = outcomes.price_ratios if all_priced or measure == Measure.FARM_REVENUE else 1.0
            yields, measured = outcomes.yields_kg_ha[site], ~np.isnan(offsets[own, 0])
            centre = crop.centre(yields)
            for farms, part in ((crop, own[~measured]), (Fields(crop.sd_kg_ha), own[measured])):
                for start in range(0, len(part), step):
                    rows = part[start : start + step]
                    about = centre if farms is crop else centre + offsets[rows]
                    yield site, rows, rule(farms, yields, about, guaranteed[rows] / ratios)
