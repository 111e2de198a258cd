"""Loss shares and loss costs: from the forecast, or from a table that the user brings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import Insured
from rsloss.app.stages.stage_result import (
    Detail,
    StageResult,
    Table,
    leaving,
)
from rsloss.errors import InputError
from rsloss.imagery import Preview, SeasonImagery, preview_map, write_loss_maps
from rsloss.losses import Forecast, crop_share, field_losses, loss_shares
from rsloss.notices import Notice

COLUMNS = ["ibge_code", "coverage", "soy_share", "loss_share", "loss_share_municipal", "loss_cost"]


@dataclass(frozen=True, kw_only=True)
class SeasonLosses(StageResult):
    """`pixels` are the weighted biomass values behind `table`; `fields` are the policies' own."""

    table: pd.DataFrame
    loss_shares: Table
    policy_losses: Table | None = None
    soy_map: Detail[Preview] | None = None
    loss_map: Detail[Preview] | None = None
    forecast: Forecast | None = None
    pixels: pd.DataFrame | None = None
    fields: pd.DataFrame | None = None


def estimate_losses(
    job: Job,
    forecast: Forecast,
    imagery: SeasonImagery | None,
    contract: Contract,
    expected: pd.Series,
    insured: Insured | None,
) -> SeasonLosses:
    notices, by_policy = [], None
    with job.stage("Loss shares"):
        fields = _insured_fields(insured, imagery)
        pixels = imagery and _insured_pixels(insured, imagery, fields)
        soy_share = crop_share(imagery.zones) if imagery else _planted_share(job)
        shares = loss_shares(forecast, contract, expected, pixels=pixels, soy_share=soy_share)
        table = job.inputs.within_scope(shares.table)
        if table.empty:
            raise InputError(
                "No municipality has both a forecast and an expected yield. Give inputs.yields "
                "for at least three recent seasons before this one."
            )
        maps = _draw_maps(job, forecast, contract, expected) if imagery else (None, None)
    basis = np.full(len(table), "pixels" if imagery else "farm_spread", dtype=object)
    if insured and fields is not None:
        basis[table["ibge_code"].isin(fields["ibge_code"])] = "insured_fields"
        by_policy = field_losses(forecast, contract, expected, fields)
        notices.append(
            Notice(
                "{share:.0%} of the sum insured was measured on its own fields. The rest takes the "
                "losses of its municipality's crop.",
                {"share": fields["sum_insured"].sum() / insured.total},
            )
        )
    elif not imagery and contract.farm_spread == 0:
        notices.append(
            Notice(
                "With no pixels and no farm spread, a municipality is either wholly in loss or "
                "not at all. Set contract.farm_spread for farm-level cover.",
                serious=True,
            )
        )
    return SeasonLosses(
        table=table,
        loss_shares=table[COLUMNS].assign(basis=basis),
        policy_losses=None if by_policy is None else by_policy.drop(columns="row"),
        soy_map=maps[0],
        loss_map=maps[1],
        forecast=forecast,
        pixels=pixels,
        fields=by_policy,
        notices=notices,
        left_out=leaving("losses", shares.excluded),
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
                f"{job.inputs.files('loss_shares')[0]}: total settlement pays the share in loss. "
                "Add a loss_share column."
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
            f"{job.inputs.files('loss_shares')[0]}: no loss_cost column. Shares do not say how "
            'deep the losses are: add the column, or set contract.settlement = "total".'
        )
    elif contract.deductible:
        notices.append(
            Notice(
                "The given loss costs are taken to be net of the deductible already.", serious=True
            )
        )
    return SeasonLosses(table=table, loss_shares=table.assign(basis="given"), notices=notices)


def _insured_fields(insured: Insured | None, imagery: SeasonImagery | None) -> pd.DataFrame | None:
    """The policies whose own fields were measured."""
    if imagery is None or imagery.fields is None or insured is None:
        return None
    measured = imagery.fields.dropna(subset="biomass").set_index("row")
    own = insured.policies.filter(["ibge_code", "policy_id", "sum_insured"])
    fields = own.join(measured[["biomass"]], how="inner").reset_index(names="row")
    return fields if len(fields) else None


def _insured_pixels(
    insured: Insured | None, imagery: SeasonImagery, fields: pd.DataFrame | None
) -> pd.DataFrame:
    """Where policies have fields, weigh by sum insured and spread the rest over the crop."""
    crop = imagery.histogram
    if fields is None or insured is None:
        return crop
    located = fields.groupby("ibge_code")["sum_insured"].sum()
    rest = (insured.sum_insured[located.index] - located).clip(lower=0)
    scale = (rest / crop.groupby("ibge_code")["area_ha"].sum()).dropna()
    crop = crop.assign(area_ha=crop["area_ha"] * crop["ibge_code"].map(scale).fillna(1))
    own = fields.rename(columns={"sum_insured": "area_ha"})
    return pd.concat([crop, own[crop.columns]], ignore_index=True)


def _planted_share(job: Job) -> pd.Series | None:
    places = job.inputs.places
    if places is None or places.geom_type.eq("Point").all():
        return None
    area_ha = places.set_index("ibge_code").to_crs("EPSG:6933").area / 1e4
    return (job.inputs.planted_ha / area_ha.where(area_ha > 0)).clip(upper=1)


def _draw_maps(
    job: Job, forecast: Forecast, contract: Contract, expected: pd.Series
) -> tuple[Preview, Preview]:
    guarantees = pd.concat(
        (level * expected).rename("guaranteed_kg_ha").reset_index().assign(coverage=level)
        for level in contract.coverage
    )
    maps = job.draft / "maps"
    write_loss_maps(maps, job.inputs.places, forecast.table, guarantees.dropna())
    return preview_map(maps / "soy.tif"), preview_map(maps / "loss.tif")
