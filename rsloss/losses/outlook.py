"""All that the settlement needs to know of this season, whichever signal it came from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.dependence import SeasonWide
from portfolio.margins import CELLS, PROBABILITIES, Margins
from portfolio.settlement import Book
from portfolio.simulation.blocks import Dependence
from rsloss.losses.field_signal import pixel_offsets
from rsloss.losses.yield_forecast import Forecast


@dataclass(frozen=True)
class Outlook:
    """Municipal yields, and what is known of the farms about them.

    `season_share` is the part of the error that municipalities share: None for yields with no
    range. `crop_offsets` are by IBGE code. `fields` has the `biomass` and `offset_kg_ha` of the
    policies that were measured, under the ledger's index. Before the season, municipalities depend
    on one another through `regional` instead.

    `usual_kg_ha` and `price_ratios` are as in `Book.build`. `crop_share`, by code, is the part of a
    sum insured that is at risk, where losses are counted on the whole municipality's area.
    """

    median_kg_ha: pd.Series
    margins: Margins
    season_share: float | None = None
    crop_offsets: pd.DataFrame | None = None
    fields: pd.DataFrame | None = None
    regional: Dependence | None = None
    usual_kg_ha: pd.Series | None = None
    crop_share: pd.Series | None = None
    price_ratios: tuple[float, ...] = (1.0,)

    @property
    def dependence(self) -> Dependence | None:
        """None for yields with no range."""
        return self.regional if self.season_share is None else SeasonWide(self.season_share)

    @classmethod
    def certain(cls, yields_kg_ha: pd.Series, expected: pd.Series) -> Self:
        """Yields with no range, in the municipalities that have an expected yield."""
        yields = yields_kg_ha[expected.reindex(yields_kg_ha.index) > 0].dropna().sort_index()
        cells = np.repeat(yields.to_numpy(float)[:, None], CELLS, axis=1)
        return cls(yields, Margins(cells, expected[yields.index]))

    @classmethod
    def of(cls, forecast: Forecast, expected: pd.Series) -> Self:
        medians = forecast.table.set_index("ibge_code")["yield_kg_ha"]
        outlook = cls.certain(medians, expected)
        if not forecast.has_interval:
            return outlook
        cells = forecast.quantiles(PROBABILITIES)[medians.index.get_indexer(outlook.margins.codes)]
        margins = replace(outlook.margins, quantiles_kg_ha=cells)
        return replace(outlook, margins=margins, season_share=forecast.season_share)

    def with_pixels(
        self, forecast: Forecast, crop: pd.DataFrame, fields: pd.DataFrame | None, spread: float
    ) -> Self:
        """Place the crop's histogram and the measured fields about the forecast, by its slopes."""
        # Classes that no spread smooths must be many, or the share in loss moves in steps.
        classes = 32 if forecast.method == "panel" and spread > 0 else 256
        offsets = pixel_offsets(forecast, crop, count=classes).reindex(self.margins.codes)
        if fields is not None:
            fields = fields[fields["ibge_code"].isin(self.margins.codes)]
            line = forecast.table.set_index("ibge_code").loc[fields["ibge_code"]]
            departure = fields["biomass"] - line["biomass"].to_numpy()
            fields = fields.assign(offset_kg_ha=line["slope"].to_numpy() * departure)
        centred = offsets.sub(offsets.mean(axis=1), axis=0).astype(float)
        return replace(self, crop_offsets=centred, fields=fields)

    def book(self, policies: pd.DataFrame, contract: Contract) -> Book:
        if self.fields is not None:
            policies = policies.assign(offset_kg_ha=self.fields["offset_kg_ha"])
        if self.crop_share is not None:
            share = policies["ibge_code"].map(self.crop_share).fillna(0)
            amounts = policies.filter(["sum_insured", "deductible_amount"])
            policies = policies.assign(**amounts.mul(share, axis=0))
        return Book.build(
            policies,
            self.margins,
            contract,
            offsets_kg_ha=self.crop_offsets,
            usual_kg_ha=self.usual_kg_ha,
            price_ratios=self.price_ratios,
        )

    def at_median(self, book: Book) -> pd.DataFrame:
        """`Book.by_policy` at the central yields."""
        return book.by_policy(self.median_kg_ha[book.codes].to_numpy(float)[:, None], 1.0)
