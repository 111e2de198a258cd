"""Loss shares and loss costs: from the forecast, or from a table that the user brings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from portfolio.contracts import Contract
from rsloss import imagery as rasters
from rsloss.app.stages.job import Job
from rsloss.errors import InputError
from rsloss.ledger import Insured
from rsloss.losses import Forecast, crop_share
from rsloss.losses.field_signal import shrink_pixels
from rsloss.losses.outlook import Outlook
from rsloss.losses.shares import NO_EXPECTED, crop_losses
from rsloss.notices import Notice
from rsloss.published import (
    Detail,
    StageResult,
    Table,
    leaving,
)
from rsloss.season.crop_costs import completed_shares
from rsloss.speech import tr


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
            fields = _insured_fields(insured, imagery)
            outlook = outlook.with_pixels(forecast, imagery.histogram, fields, contract.farm_spread)
            maps = _draw_maps(job, forecast, contract, expected)
        soy_share = crop_share(imagery.zones) if imagery else _planted_share(job)
        table = job.inputs.within_scope(
            crop_losses(outlook, contract, soy_share, insured and insured.policies)
        )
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
        table = job.inputs.within_scope(crop_losses(outlook, contract, _planted_share(job)))
    notices = list(_caveats(outlook, contract, insured, priced=False))
    return SeasonLosses(table=table, loss_shares=table, outlook=outlook, notices=notices)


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
    file = str(job.inputs.files("loss_shares")[0])
    table, notices = completed_shares(job.inputs.at_coverage("loss_shares"), contract, name=file)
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
