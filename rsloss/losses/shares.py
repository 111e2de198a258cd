"""From a yield forecast to the share of the crop in loss and its cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.contracts import Contract
from rsloss.losses.baselines import Floats
from rsloss.losses.field_signal import pixel_offsets as pixel_offsets
from rsloss.losses.field_signal import shrink_pixels
from rsloss.losses.outlook import Outlook
from rsloss.losses.yield_forecast import Forecast
from rsloss.notices import Notice

NO_EXPECTED = Notice("No expected yield, so there is no guarantee to compare the forecast with.")
NO_PIXELS = Notice("No crop pixels with a biomass.")
COLUMNS = ["ibge_code", "coverage", "soy_share", "loss_share", "loss_share_municipal", "loss_cost"]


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
    """Loss share and loss cost at each coverage level, as a study's run gives them.

    `pixels` has `ibge_code`, `biomass` and `area_ha`: the biomass histogram, or insured fields.
    Without it, farms lie about the forecast as the contract's `farm_spread` says. `soy_share`,
    by IBGE code, is the crop's share of each municipality's area (see `crop_share`).
    """
    names = forecast.table.set_index("ibge_code")["municipality"]
    outlook = Outlook.certain(forecast.table.set_index("ibge_code")["yield_kg_ha"], expected_kg_ha)
    excluded = dict.fromkeys(names.index.difference(outlook.margins.codes).tolist(), NO_EXPECTED)
    if outlook.margins.codes.empty:
        return LossShares(
            pd.DataFrame(columns=["ibge_code", "municipality", *COLUMNS[1:]]), excluded
        )
    if pixels is not None:
        spread = getattr(contract, "farm_spread", 0.0)
        forecast = shrink_pixels(forecast, pixels, spread * expected_kg_ha if spread else None)
        outlook = outlook.with_pixels(forecast, pixels, None, spread)
        unseen = outlook.margins.codes[outlook.crop_offsets.isna().any(axis=1)]  # type: ignore[union-attr]
        excluded |= dict.fromkeys(unseen.tolist(), NO_PIXELS)
    if isinstance(contract, Contract):
        table = crop_losses(outlook, contract, soy_share)[COLUMNS]
    else:
        table = _with_soy_share(_under_another_rule(outlook, contract), soy_share)
    table = table[~table["ibge_code"].isin(excluded)].reset_index(drop=True)
    table.insert(1, "municipality", table["ibge_code"].map(names))
    return LossShares(table, excluded)


def crop_losses(
    outlook: Outlook,
    contract: Contract,
    soy_share: pd.Series | None = None,
    policies: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """The crop's losses under the contract; where fields were measured, those of the `policies`."""
    basis = pd.Series("farm_spread", outlook.margins.codes.rename("ibge_code"))
    if outlook.crop_offsets is not None:
        basis[outlook.crop_offsets.notna().all(axis=1).to_numpy()] = "pixels"
    farms = basis.index.to_frame(index=False).assign(sum_insured=1.0)
    farms.index = -1 - farms.index  # Apart from the ledger's rows.
    if policies is not None and outlook.fields is not None:
        measured = outlook.fields["ibge_code"].unique()
        basis[measured] = "insured_fields"
        own = policies.loc[policies["ibge_code"].isin(measured), farms.columns]
        farms = pd.concat([farms[~farms["ibge_code"].isin(measured)], own])
    paid = outlook.at_median(outlook.book(farms, contract)).join(farms)
    paid["in_loss"] = paid["loss_share"] * paid["sum_insured"]
    sums = paid.groupby(["ibge_code", "coverage"], as_index=False).sum()
    table = sums.assign(
        loss_share=sums["in_loss"] / sums["sum_insured"],
        loss_cost=sums["indemnity"] / sums["sum_insured"],
    )
    return _with_soy_share(table, soy_share).assign(basis=sums["ibge_code"].map(basis))


def _with_soy_share(table: pd.DataFrame, soy_share: pd.Series | None) -> pd.DataFrame:
    share = np.nan if soy_share is None else table["ibge_code"].map(soy_share).astype(float)
    return table.assign(soy_share=share, loss_share_municipal=table["loss_share"] * share)[COLUMNS]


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


def _under_another_rule(outlook: Outlook, cover: Cover) -> pd.DataFrame:
    """`crop_losses` for a cover that is no `Contract`, whose own methods must settle it."""
    usual, tables = outlook.margins.expected_kg_ha.to_numpy()[:, None], []
    yields = outlook.median_kg_ha.to_numpy()[:, None]
    for level in cover.coverage:
        if outlook.crop_offsets is None:
            share, cost = (
                f(yields, level * usual, usual) for f in (cover.loss_share, cover.loss_cost)
            )
        else:
            farms = np.maximum(yields + outlook.crop_offsets.to_numpy(), 0)
            share, cost = np.heaviside(level * usual - farms, 0), cover.payout(farms, level * usual)
        means = {
            "coverage": level,
            "loss_share": share.mean(axis=1),
            "loss_cost": cost.mean(axis=1),
        }
        tables.append(pd.DataFrame(means, outlook.margins.codes).reset_index(names="ibge_code"))
    return pd.concat(tables).sort_values(["ibge_code", "coverage"], ignore_index=True)
