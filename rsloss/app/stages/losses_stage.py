"""Loss shares and loss costs: from the forecast, or from a table that the user brings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from rsloss import imagery as rasters
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import Insured
from rsloss.app.stages.season_outlook import Outlook
from rsloss.app.stages.stage_result import (
    Detail,
    StageResult,
    Table,
    leaving,
)
from rsloss.errors import InputError
from rsloss.losses import Forecast, crop_share
from rsloss.losses.field_signal import shrink_pixels
from rsloss.losses.shares import NO_EXPECTED
from rsloss.notices import Notice
from rsloss.speech import tr

COLUMNS = ["ibge_code", "coverage", "soy_share", "loss_share", "loss_share_municipal", "loss_cost"]


@dataclass(frozen=True, kw_only=True)
class SeasonLosses(StageResult):
    """`outlook` holds the yields behind `table`. A given table has none."""

    table: pd.DataFrame
    loss_shares: Table
    soy_map: Detail[rasters.Preview] | None = None
    loss_map: Detail[rasters.Preview] | None = None
    outlook: Outlook | None = None


def estimate_losses(
    job: Job,
    forecast: Forecast,
    imagery: rasters.SeasonImagery | None,
    contract: Contract,
    expected: pd.Series,
    insured: Insured | None,
) -> SeasonLosses:
    outlook, maps = Outlook.of(forecast, expected), None
    codes = pd.Index(forecast.table["ibge_code"])
    if job.inputs.within_scope(outlook.margins.codes.to_frame(name="ibge_code")).empty:
        raise InputError(
            tr(
                "No municipality has both a forecast and an expected yield. Give "
                "inputs.yields for at least three recent seasons before this one."
            )
        )
    with job.stage(tr("Loss shares")):
        if imagery:
            stated = "farm_spread" in job.study.contract.model_fields_set
            farm_sd = contract.farm_spread * expected if stated else None
            forecast = shrink_pixels(forecast, imagery.histogram, farm_sd)
            # Classes that no spread smooths must be many, or the share in loss moves in steps.
            smooth = forecast.method == "panel" and contract.farm_spread > 0
            fields = _insured_fields(insured, imagery)
            outlook = outlook.with_pixels(
                forecast, imagery.histogram, fields, classes=32 if smooth else 256
            )
            maps = _draw_maps(job, forecast, contract, expected)
        soy_share = crop_share(imagery.zones) if imagery else _planted_share(job)
        table = job.inputs.within_scope(_shares(outlook, contract, insured, soy_share))
    return SeasonLosses(
        table=table,
        loss_shares=table,
        soy_map=maps[0] if maps else None,
        loss_map=maps[1] if maps else None,
        outlook=outlook,
        notices=list(_caveats(outlook, contract, insured, priced=bool(job.study.rating))),
        left_out=leaving(
            "losses", dict.fromkeys(codes.difference(outlook.margins.codes), NO_EXPECTED)
        ),
    )


def losses_without_pixels(
    job: Job, outlook: Outlook, contract: Contract, insured: Insured | None
) -> SeasonLosses:
    with job.stage(tr("Loss shares")):
        table = job.inputs.within_scope(_shares(outlook, contract, insured, _planted_share(job)))
    notices = list(_caveats(outlook, contract, insured, priced=False))
    return SeasonLosses(table=table, loss_shares=table, outlook=outlook, notices=notices)


def _shares(
    outlook: Outlook, contract: Contract, insured: Insured | None, soy_share: pd.Series | None
) -> pd.DataFrame:
    """The crop's losses under the contract; where fields were measured, the insured farms'."""
    basis = pd.Series("farm_spread", outlook.margins.codes.rename("ibge_code"))
    if outlook.crop_offsets is not None:
        basis[outlook.crop_offsets.notna().all(axis=1).to_numpy()] = "pixels"
    farms = basis.index.to_frame(index=False).assign(sum_insured=1.0)
    farms.index = -1 - farms.index  # Apart from the ledger's rows.
    if insured and outlook.fields is not None:
        measured = outlook.fields["ibge_code"].unique()
        basis[measured] = "insured_fields"
        own = insured.policies.loc[insured.policies["ibge_code"].isin(measured), farms.columns]
        farms = pd.concat([farms[~farms["ibge_code"].isin(measured)], own])
    paid = outlook.at_median(outlook.book(farms, contract)).join(farms)
    paid["in_loss"] = paid["loss_share"] * paid["sum_insured"]
    sums = paid.groupby(["ibge_code", "coverage"], as_index=False).sum()
    table = sums.assign(
        soy_share=np.nan if soy_share is None else sums["ibge_code"].map(soy_share).astype(float),
        loss_share=sums["in_loss"] / sums["sum_insured"],
        loss_share_municipal=lambda rows: rows["loss_share"] * rows["soy_share"],
        loss_cost=sums["indemnity"] / sums["sum_insured"],
    )
    return table[COLUMNS].assign(basis=sums["ibge_code"].map(basis))


def _caveats(
    outlook: Outlook, contract: Contract, insured: Insured | None, *, priced: bool
) -> Iterator[Notice]:
    if insured and outlook.fields is not None:
        yield Notice(
            "{share:.0%} of the sum insured was measured on its own fields. The rest takes the "
            "losses of its municipality's crop.",
            {"share": outlook.fields["sum_insured"].sum() / insured.total},
        )
    if outlook.crop_offsets is not None:
        spread = (outlook.crop_offsets.std(axis=1, ddof=0) / outlook.margins.expected_kg_ha).mean()
        if priced and spread > contract.farm_spread + 1e-6:
            yield Notice(
                "The pixels spread farms by {pixels:.1%} of expected yield, but the premium "
                "assumes {spread:.1%}. Set contract.farm_spread to price the farms that are paid.",
                {"pixels": spread, "spread": contract.farm_spread},
                serious=True,
            )
    elif contract.farm_spread == 0:
        yield Notice(
            "With no pixels and no farm spread, a municipality is either wholly in loss or "
            "not at all. Set contract.farm_spread for farm-level cover.",
            serious=True,
        )


def given_losses(job: Job, contract: Contract) -> SeasonLosses:
    """Complete the user's table from the columns that it has."""
    table = job.inputs.at_coverage("loss_shares").reindex(columns=COLUMNS)
    notices = []
    of_soy = (table["loss_share_municipal"] / table["soy_share"]).clip(upper=1)
    table["loss_share"] = table["loss_share"].fillna(of_soy)
    table = table.fillna({"loss_share_municipal": table["loss_share"] * table["soy_share"]})
    if contract.settlement == "total":
        if table[["loss_share", "loss_share_municipal"]].isna().all(axis=None):
            raise InputError(
                tr(
                    "{inputs}: total settlement pays the share in loss. Add a loss_share column.",
                    inputs=job.inputs.files("loss_shares")[0],
                )
            )
        if table["loss_cost"].notna().any():
            notices.append(
                Notice(
                    "Under total settlement the given loss costs are replaced by the loss shares, "
                    "less the deductible."
                )
            )
        table["loss_cost"] = table["loss_share"] * contract.payout(0, 1)
    elif table["loss_cost"].isna().all():
        raise InputError(
            tr(
                "{inputs}: no loss_cost column. Shares do not say how deep the losses "
                'are: add the column, or set contract.settlement = "total".',
                inputs=job.inputs.files("loss_shares")[0],
            )
        )
    elif contract.deductible:
        notices.append(
            Notice(
                "The given loss costs are taken to be net of the deductible already.", serious=True
            )
        )
    return SeasonLosses(table=table, loss_shares=table.assign(basis="given"), notices=notices)


def _insured_fields(
    insured: Insured | None, imagery: rasters.SeasonImagery | None
) -> pd.DataFrame | None:
    """The policies whose own fields were measured."""
    if imagery is None or imagery.fields is None or insured is None:
        return None
    measured = imagery.fields.dropna(subset="biomass").set_index("row")
    own = insured.policies.query("sum_insured > 0")[["ibge_code", "sum_insured"]]
    fields = own.join(measured[["biomass"]], how="inner")
    return fields if len(fields) else None


def _planted_share(job: Job) -> pd.Series | None:
    places = job.inputs.places
    if places is None or places.geom_type.eq("Point").all():
        return None
    area_ha = places.set_index("ibge_code").to_crs("EPSG:6933").area / 1e4
    return (job.inputs.planted_ha / area_ha.where(area_ha > 0)).clip(upper=1)


def _draw_maps(
    job: Job, forecast: Forecast, contract: Contract, expected: pd.Series
) -> tuple[rasters.Preview, rasters.Preview]:
    guarantees = pd.concat(
        (level * expected).rename("guaranteed_kg_ha").reset_index().assign(coverage=level)
        for level in contract.coverage
    )
    maps = job.maps
    rasters.write_loss_maps(maps, job.inputs.places, forecast.table, guarantees.dropna())
    return rasters.preview_map(maps / "soy.tif"), rasters.preview_map(maps / "loss.tif")
