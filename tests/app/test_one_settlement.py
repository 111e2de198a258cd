"""Whole studies on simulated books: every table comes from the same settlement."""

import datetime as dt

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from rsloss.app.demo.landscape import FOREST, SOY, TRANSFORM
from rsloss.app.demo.region import SEASON
from rsloss.app.pipeline import run_study
from rsloss.errors import InputError
from tests.app.conftest import LOSSES, NDVI, RATING, SIMULATION

CODES = 9900000 + 10 * np.arange(1, 13)
SPREAD = "farm_spread = 0.2\n"
STOP_LOSS = '[[reinsurance]]\ntype = "stop_loss"\n'
on_the_demo = pytest.mark.xdist_group("demo")


def run(study, **terms):
    if terms:
        book = pd.DataFrame({"ibge_code": CODES, "sum_insured": 1e6} | terms)
        book.rename_axis("policy_id").to_csv(study.parent / "book.csv")
    return run_study(study, study.parent / "out")


def totals(table, column):
    """By coverage level, with the book as written under 0."""
    return table.fillna({"coverage": 0}).groupby("coverage")[column].sum()


def warnings(results):
    return " ".join(str(notice) for notice in results.notices if notice.serious)


def test_own_deductibles_scale_premium_and_indemnity_at_every_level(small):
    study = small(SPREAD + LOSSES + RATING, inputs=NDVI)
    plain = run(study, coverage=0.7)["net_results"]
    cut = run(study, coverage=0.7, deductible=0.2)["net_results"]
    for column in ("premium", "indemnity", "expected_indemnity"):
        assert totals(cut, column).tolist() == pytest.approx(0.8 * totals(plain, column), rel=1e-5)


def test_policies_visits_and_the_simulation_agree_with_the_net_results(small):
    study = small(SPREAD + LOSSES + "[adjusters]", inputs=NDVI)
    terms = {"coverage": np.tile([0.6, 0.75, np.nan], 12), "deductible": np.tile([0, 0.2], 18)}
    results = run(study, ibge_code=np.repeat(CODES, 3), **terms)
    money, policies = results["indemnities"], results["policy_losses"]
    for column in ("indemnity", "expected_indemnity"):
        assert totals(policies, column).tolist() == pytest.approx(totals(money, column), rel=1e-6)
    visits = results["visits"].groupby("scenario")["expected_indemnity"].sum()
    risk = results["risk"].query("coverage != coverage").iloc[0]
    assert visits.tolist() == pytest.approx([risk["p50"], risk["p90"]], rel=0.01)
    without_terms = policies[policies["policy_id"].astype(int) % 3 == 2]
    paid = totals(without_terms, "indemnity")
    assert paid[0] == pytest.approx(paid[0.8])


def test_full_terms_cost_the_same_on_either_expected_yield(small):
    costs = []
    for basis in ("five_year_mean", "trend"):
        study = small(f'{SPREAD}expected_yield = "{basis}"\n{RATING}{SIMULATION}')
        risk = run(study, expected_kg_ha=3300, guaranteed_kg_ha=2310)["risk"]
        costs.append(totals(risk.query("model == 'heavy_tail'"), "expected_loss"))
    assert costs[0][0] == pytest.approx(costs[1][0], rel=1e-5)
    assert costs[0][0.7] != pytest.approx(costs[1][0.7], rel=0.01)


def test_a_stop_loss_attaches_on_the_whole_premium_though_imagery_covers_part(small, tmp_path):
    ndvi = pd.read_csv(tmp_path / "ndvi.csv")
    ndvi[ndvi["ibge_code"] < CODES[8]].to_csv(tmp_path / "ndvi.csv", index=False)
    treaty = SIMULATION + STOP_LOSS + "attachment = 1.5\nlimit = 3.0\n"
    results = run(small(SPREAD + LOSSES + RATING + treaty, inputs=NDVI), coverage=0.7, premium=7e4)
    attachments = totals(results["reinsurance_layers"].query("model == 'in_season'"), "attachment")
    assert attachments[0] == pytest.approx(1.5 * 12 * 7e4)
    assert attachments[0.7] == pytest.approx(1.5e6 * totals(results["rates"], "rate")[0.7])
    assert "4,000,000 has no simulated loss" in warnings(results)


def test_a_tower_cedes_what_one_layer_as_tall_does(small):
    def ceded(treaties):
        results = run(small(SPREAD + RATING + SIMULATION + STOP_LOSS + treaties))
        layers = results["reinsurance_layers"].query("coverage == 0.8 and model == 'heavy_tail'")
        return layers, warnings(results)

    layers = "layers = [{attachment = 1, limit = 1, share = 0.5}, {attachment = %s, limit = 3}, "
    layers += "{attachment = 1, limit = 1, share = 0.5, price = 0.1}]"
    whole, _ = ceded("attachment = 1\nlimit = 4")
    tower, said = ceded(layers % 2)
    assert tower["layer"].tolist() == [1, 2, 3]
    assert tower["expected_loss"].sum() == pytest.approx(whole["expected_loss"].item())
    assert tower["expected_loss"].min() > 0
    assert "layers" not in said
    _, said = ceded(f"attachment = 1\nlimit = 1\n{STOP_LOSS}attachment = 2\nlimit = 3")
    assert "layers = [" in said
    with pytest.raises(InputError, match="more than the whole loss"):
        ceded(layers % 1.5)


@on_the_demo
def test_sowing_dates_are_not_read_as_losses(demo_losses):
    demo_losses.write_text(demo_losses.read_text().replace("2021/22", "2020/21"))
    results = run_study(demo_losses, demo_losses.parent / "out", as_of=dt.date(2020, 12, 21))
    assert results["risk"].set_index("coverage").at[0.7, "p10"] < 1.5e6


@on_the_demo
def test_a_wider_farm_spread_raises_the_indemnity(demo, demo_losses):
    demo_losses.write_text(demo_losses.read_text().replace("spread = 0.1", "spread = 0.25"))
    wide = run(demo_losses)["loss_shares"]["loss_cost"]
    assert wide.mean() > 1.2 * demo["loss_shares"]["loss_cost"].mean()


def insure(demo, study, geometries, **terms):
    with rasterio.open(demo.folder / "maps" / "soy.tif") as raster:
        book = gpd.GeoDataFrame(terms | {"sum_insured": 1e5}, geometry=geometries, crs=raster.crs)
    book.to_crs(4326).to_file(study.parent / "inputs" / "fields.geojson")
    study.write_text(study.read_text().replace("credit.csv", "fields.geojson"))
    return run(study)["policy_losses"].query("coverage != coverage")


@on_the_demo
def test_each_field_is_settled_on_its_own_terms_and_its_own_soy(demo, demo_losses, region):
    land = region.land
    edge = (land.cover == SOY) & (np.roll(land.cover, -1, axis=1) == FOREST) & (land.zone >= 0)
    edge &= land.zone == np.roll(land.zone, -1, axis=1)
    zone = np.bincount(land.zone[edge & (region.vigour[SEASON] < 0.7)]).argmax()
    rows, columns = np.nonzero(edge & (land.zone == zone))
    corner = TRANSFORM * (columns + 0.02, rows + 0.02)
    soy, with_forest = (
        shapely.box(*corner, *TRANSFORM * (columns + width, rows + 0.98)) for width in (0.98, 1.98)
    )
    count, code = len(rows), land.municipalities["ibge_code"].iloc[zone]
    paid = insure(
        demo,
        demo_losses,
        [*soy, *soy, *with_forest],
        policy_id=np.arange(3 * count),
        ibge_code=code,
        coverage=np.repeat([0.5, 0.8, 0.8], count),
    )
    low, high, wide = paid["loss_cost"].to_numpy().reshape(3, count)
    assert np.ptp(high) > 0.05
    assert (low < high).all()
    assert np.median(np.abs(wide - high)) < 1e-3
    assert np.corrcoef(high, region.vigour[SEASON][rows, columns])[0, 1] < -0.7
