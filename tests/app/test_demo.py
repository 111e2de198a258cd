import datetime as dt
import json

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio

from rsloss.app.demo.landscape import SOY, TRANSFORM
from rsloss.app.demo.region import SEASON
from rsloss.app.pipeline import run_study
from rsloss.errors import InputError
from tests.app.conftest import csv_files

pytestmark = pytest.mark.xdist_group("demo")

PLACE = "ibge_code municipality "
PROMISED = {
    "yield_forecast": PLACE + "biomass yield_kg_ha p10_kg_ha p90_kg_ha expected_kg_ha",
    "loss_shares": PLACE + "coverage soy_share loss_share loss_share_municipal loss_cost",
    "rates": PLACE + "coverage model expected_kg_ha loss_probability rate burn_rate",
    "net_results": PLACE + "coverage sum_insured premium indemnity net_result",
    "adjusters": PLACE + "scenario base claims adjuster_days priority",
    "excluded": PLACE + "stage sum_insured reason",
    "pooling": "basis n range_km pure_premium loading efficacy ruin_probability",
    "exceedance": "model coverage perspective return_period loss",
    "history": "season coverage loss_cost return_period_gaussian return_period_heavy_tail",
    "risk": "model coverage sum_insured expected_loss sd loading_196 "
    "ruin_probability_196 loading_exact efficacy var_99 tvar_99",
}


@pytest.mark.parametrize("name", PROMISED)
def test_tables_start_with_their_documented_columns(demo, name):
    columns = PROMISED[name].split()
    assert list(pd.read_csv(demo.folder / f"{name}.csv").columns[: len(columns)]) == columns


def test_the_soy_map_recovers_the_simulated_fields(demo, region):
    with rasterio.open(demo.folder / "maps" / "soy.tif") as raster:
        mapped = raster.read(1)
        left, top = (round(at) for at in ~TRANSFORM * (raster.transform.c, raster.transform.f))
    window = np.s_[top : top + mapped.shape[0], left : left + mapped.shape[1]]
    inside = region.land.zone[window] >= 0
    assert inside.sum() == (region.land.zone >= 0).sum()
    assert np.mean(((mapped == 1) == (region.land.cover[window] == SOY))[inside]) >= 0.95


def test_loss_shares_recover_the_simulated_truth(demo, region):
    truth = region.pixel_yields(SEASON)
    expected = (
        region.yields.query("season >= @SEASON - 5").groupby("ibge_code")["yield_kg_ha"].mean()
    )
    zones = {code: row for row, code in enumerate(region.land.municipalities["ibge_code"])}
    errors = []
    for row in demo["loss_shares"].itertuples():
        own = truth[(region.land.zone == zones[row.ibge_code]) & ~np.isnan(truth)]
        errors.append(row.loss_share - np.mean(own < row.coverage * expected[row.ibge_code]))
    assert len(errors) == 48 * 4
    assert np.mean(np.abs(errors)) <= 0.05


def test_simulated_means_equal_the_premium_charged(demo):
    premium = demo["net_results"].groupby("coverage")["premium"].sum()
    risk = demo["risk"].query("model in ('gaussian', 'heavy_tail')")
    gaps = risk["expected_loss"] - risk["coverage"].map(premium)
    assert len(risk) == 8
    assert (gaps.abs() < 4 * risk["expected_loss_se"]).all()


def test_more_adjusters_are_planned_for_the_worse_scenario(demo):
    plan = demo["adjuster_bases"].groupby("scenario")[["adjusters", "claims"]].sum()
    assert 0 < plan.at["p50", "claims"] < plan.at["p90", "claims"]
    assert 0 < plan.at["p50", "adjusters"] <= plan.at["p90", "adjusters"]
    assert len(gpd.read_file(demo.folder / "visits.geojson")) == len(demo["visits"])


def test_every_output_says_that_it_is_simulated(demo):
    outputs = json.loads((demo.folder / "run.json").read_bytes())
    assert outputs["data"] == "simulated"
    for name in outputs["outputs"]:
        path = demo.folder / name
        if path.suffix == ".tif":
            with rasterio.open(path) as raster:
                said = str(raster.tags())
        elif path.suffix == ".xlsx":
            said = str(list(openpyxl.load_workbook(path, read_only=True)["about"].values))
        elif name.endswith(".csv") and name[:-4] in demo and demo[name[:-4]].empty:
            continue
        else:
            said = name + path.read_bytes().decode(errors="ignore")
        assert "simulated" in said.lower(), name


def test_deleting_a_mid_season_composite_hardly_moves_loss_shares(demo, demo_losses):
    deleted = list(demo_losses.parent.glob("inputs/ndvi/*.A2022001.*"))
    for path in deleted:
        path.unlink()
    shares = run_study(demo_losses, demo_losses.parent / "out")["loss_shares"]["loss_share"]
    assert len(deleted) == 2
    assert (shares - demo["loss_shares"]["loss_share"]).abs().max() <= 0.05


def test_nothing_dated_after_as_of_moves_the_forecast(demo_losses, region):
    folder, as_of = demo_losses.parent, dt.date(2022, 1, 20)
    region.yields.to_csv(folder / "inputs" / "yields.csv", index=False)
    run_study(demo_losses, folder / "before", as_of=as_of)

    later = [p for p in folder.glob("inputs/ndvi/*.A2022*") if p.name.split(".")[1] >= "A2022017"]
    for path in later:
        with rasterio.open(path, "r+") as raster:
            raster.write(np.ones_like(raster.read()))
    this_season = region.yields.query("season == 2021").assign(
        season=2022, yield_kg_ha=900, planted_ha=5
    )
    pd.concat([region.yields, this_season]).to_csv(folder / "inputs" / "yields.csv", index=False)
    run_study(demo_losses, folder / "after", as_of=as_of)

    assert len(later) == 4
    assert "yield_forecast.csv" in csv_files(folder / "before")
    assert csv_files(folder / "after") == csv_files(folder / "before")


def test_insured_fields_replace_the_municipal_crop(demo, demo_losses, region):
    """Policies on a municipality's best fields claim less than its crop as a whole."""
    shares = demo["loss_shares"].query("coverage == 0.7").set_index("ibge_code")["loss_share"]
    code = (shares - 0.5).abs().idxmin()
    zone = region.land.municipalities["ibge_code"].tolist().index(code)
    yields = np.where(region.land.zone == zone, region.pixel_yields(SEASON), np.nan)
    rows, columns = np.nonzero(yields >= np.nanquantile(yields, 0.97))
    x, y = TRANSFORM * (columns + 0.5, rows + 0.5)
    with rasterio.open(demo.folder / "maps" / "soy.tif") as raster:
        points = gpd.GeoSeries.from_xy(x, y, crs=raster.crs).to_crs(4326)
    book = pd.DataFrame({"lon": points.x, "lat": points.y, "ibge_code": code, "sum_insured": 1e5})
    book = book.assign(coverage=0.8, expected_kg_ha=4500)
    book.rename_axis("policy_id").to_csv(demo_losses.parent / "inputs" / "credit.csv")
    demo_losses.write_text(demo_losses.read_text() + "[adjusters]")

    results = run_study(demo_losses, demo_losses.parent / "out")

    insured = results["loss_shares"].query("coverage == 0.7 and ibge_code == @code").iloc[0]
    assert insured["basis"] == "insured_fields"
    assert insured["loss_share"] < 0.1 < 0.3 < shares[code]
    assert results["policy_losses"]["policy_id"].nunique() > 0.9 * len(book)
    paid = results["indemnities"].fillna({"coverage": 0}).set_index("coverage")["indemnity"]
    assert paid[0] == pytest.approx(paid[0.8], abs=0.002 * book["sum_insured"].sum())


def test_soy_thresholds_are_not_applied_to_maize(demo_losses):
    demo_losses.write_text(demo_losses.read_text().replace('"soy"', '"maize_second"'))
    with pytest.raises(InputError, match="default thresholds map soy"):
        run_study(demo_losses, demo_losses.parent / "out")
