"""From a yield forecast to the share of the crop in loss and its cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rsloss.losses.baselines import Floats
from rsloss.losses.yield_forecast import Forecast
from rsloss.notices import Notice

NO_EXPECTED = Notice("No expected yield, so there is no guarantee to compare the forecast with.")
NO_PIXELS = Notice("No crop pixels with a biomass.")
_ROWS_AT_ONCE = 50_000


class Cover(Protocol):
    """The part of a contract that settles a season. `portfolio.contracts.Contract` is one."""

    @property
    def coverage(self) -> tuple[float, ...]: ...

    def payout(self, yield_kg_ha: ArrayLike, guaranteed_kg_ha: ArrayLike) -> Floats: ...

    def loss_share(
        self, yield_kg_ha: ArrayLike, guaranteed_kg_ha: ArrayLike, expected_kg_ha: ArrayLike
    ) -> Floats: ...

    def loss_cost(
        self, yield_kg_ha: ArrayLike, guaranteed_kg_ha: ArrayLike, expected_kg_ha: ArrayLike
    ) -> Floats: ...


@dataclass(frozen=True)
class LossShares:
    """Losses at the median forecast, one row a municipality and coverage level.

    `table` has `ibge_code`, `municipality`, `coverage`, `soy_share`, `loss_share`,
    `loss_share_municipal` and `loss_cost`. `excluded` gives the reason for each municipality
    that has a forecast but no row.
    """

    table: pd.DataFrame
    excluded: Mapping[int, Notice]

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False, max_rows=20, float_format="{:.3f}".format)


def loss_shares(
    forecast: Forecast,
    contract: Cover,
    expected_kg_ha: pd.Series,
    *,
    pixels: pd.DataFrame | None = None,
    soy_share: pd.Series | None = None,
) -> LossShares:
    """Loss share and loss cost at each coverage level.

    `pixels` has `ibge_code`, `biomass` and `area_ha`: the biomass histogram, or insured fields.
    Without it, farms lie about the forecast as the contract's `farm_spread` says. `soy_share`,
    by IBGE code, is the crop's share of each municipality's area (see `crop_share`).
    """
    places = forecast.table.set_index("ibge_code")
    expected = expected_kg_ha.reindex(places.index).astype(float)
    excluded = dict.fromkeys(places.index[~(expected > 0)].tolist(), NO_EXPECTED)
    if pixels is None:
        table = _spread_losses(places["yield_kg_ha"], expected[expected > 0], contract)
    else:
        # A piece at a time, since every pixel row is repeated for every coverage level.
        starts = range(0, max(len(pixels), 1), _ROWS_AT_ONCE)
        pieces = (pixels.iloc[start : start + _ROWS_AT_ONCE] for start in starts)
        sums = (_area_sums(field_losses(forecast, contract, expected, piece)) for piece in pieces)
        totals = pd.concat(sums).groupby(level=["ibge_code", "coverage"]).sum()
        table = totals.div(totals.pop("area_ha"), axis=0).reset_index()
        unseen = places.index.difference(table["ibge_code"])
        excluded = dict.fromkeys(unseen.tolist(), NO_PIXELS) | excluded
    share = np.nan if soy_share is None else table["ibge_code"].map(soy_share).astype(float)
    table = table.assign(
        municipality=table["ibge_code"].map(places["municipality"]),
        soy_share=share,
        loss_share_municipal=table["loss_share"] * share,
    )
    columns = ["coverage", "soy_share", "loss_share", "loss_share_municipal", "loss_cost"]
    table = table.sort_values(["ibge_code", "coverage"], ignore_index=True)
    return LossShares(table[["ibge_code", "municipality", *columns]], excluded)


def crop_share(zones: pd.DataFrame) -> pd.Series:
    """The crop's share of the part of each municipality that the imagery covers."""
    zones = zones.set_index("ibge_code")
    return (zones["soy_ha"] / zones["covered_ha"].where(zones["covered_ha"] > 0)).clip(upper=1)


def field_losses(
    forecast: Forecast, contract: Cover, expected_kg_ha: pd.Series, fields: pd.DataFrame
) -> pd.DataFrame:
    """Each row of `fields` (`ibge_code`, `biomass`, anything else) at each coverage level.

    Adds `coverage`, `yield_kg_ha`, `guaranteed_kg_ha`, `loss_share` (1 in loss, else 0) and
    `loss_cost`. The last two are missing where the field has no biomass, or its municipality no
    forecast or expected yield. The guarantee is the municipality's, whatever the field states.
    """
    expected = fields["ibge_code"].map(expected_kg_ha).astype(float)
    expected = expected.where(expected > 0).to_numpy()
    yield_kg_ha = pixel_yields(forecast, fields)
    levels = [
        fields.assign(
            coverage=coverage,
            yield_kg_ha=yield_kg_ha,
            guaranteed_kg_ha=coverage * expected,
            loss_share=np.heaviside(coverage * expected - yield_kg_ha, 0),
            loss_cost=contract.payout(yield_kg_ha, coverage * expected),
        )
        for coverage in contract.coverage
    ]
    return pd.concat(levels, ignore_index=True)


def pixel_yields(forecast: Forecast, pixels: pd.DataFrame) -> Floats:
    """The yield of each row of `pixels`, from its `ibge_code` and `biomass`."""
    line = forecast.table.set_index("ibge_code").reindex(pixels["ibge_code"])
    departure = pixels["biomass"].to_numpy(float, na_value=np.nan) - line["biomass"].to_numpy()
    return np.maximum(line["yield_kg_ha"].to_numpy() + line["slope"].to_numpy() * departure, 0)


def pixel_offsets(forecast: Forecast, pixels: pd.DataFrame, *, count: int = 32) -> pd.DataFrame:
    """Pixel yield less municipal yield, in kg/ha, as the means of `count` equal-area classes.

    One row a municipality with pixels, lowest class first. The offsets are not floored: add
    them to a simulated municipal yield, then floor at zero.
    """
    lines = forecast.table.set_index("ibge_code")
    usable = pixels["ibge_code"].isin(lines.index) & pixels["biomass"].notna()
    rows = {}
    for code, own in pixels[usable & (pixels["area_ha"] > 0)].groupby("ibge_code"):
        offset = lines.at[code, "slope"] * (own["biomass"] - lines.at[code, "biomass"])
        rows[code] = _class_means(offset.to_numpy(float), own["area_ha"].to_numpy(float), count)
    offsets = pd.DataFrame.from_dict(rows, orient="index", columns=range(count))
    return offsets.rename_axis("ibge_code")


def _class_means(values: Floats, weights: Floats, count: int) -> Floats:
    order = np.argsort(values)
    shares = weights[order] / weights.sum()
    area, total = (np.append(0, np.cumsum(part)) for part in (shares, shares * values[order]))
    return count * np.diff(np.interp(np.linspace(0, 1, count + 1), area, total))


def _area_sums(fields: pd.DataFrame) -> pd.DataFrame:
    fields = fields[fields["loss_cost"].notna() & (fields["area_ha"] > 0)]
    keys = [fields["ibge_code"].astype("int64"), fields["coverage"]]
    area = fields["area_ha"].astype(float)
    weighted = fields[["loss_share", "loss_cost"]].mul(area, axis=0)
    return weighted.assign(area_ha=area).groupby(keys).sum()


def _spread_losses(yield_kg_ha: pd.Series, expected: pd.Series, contract: Cover) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(
        [expected.index, contract.coverage], names=["ibge_code", "coverage"]
    )
    table = index.to_frame(index=False)
    harvest, usual = (table["ibge_code"].map(by_code) for by_code in (yield_kg_ha, expected))
    return table.assign(
        loss_share=contract.loss_share(harvest, table["coverage"] * usual, usual),
        loss_cost=contract.loss_cost(harvest, table["coverage"] * usual, usual),
    )
