"""A simulated book of policies, kept as an insurer keeps one."""

import geopandas as gpd
import numpy as np
import pandas as pd
from rasterio.features import shapes
from shapely.geometry import shape

from rsloss.app.demo.landscape import SOY, TRANSFORM
from rsloss.app.demo.region import PIXEL_HA, SEASON, Region
from rsloss.earth import SINUSOIDAL
from rsloss.sources import season_label

POLICIES, CANCELLED, ENDORSED, OF_WHEAT = 600, 30, 40, 20
PRICE_BRL_KG = 2.2


def policy_book(region: Region) -> gpd.GeoDataFrame:
    """Policies on the region's fields. Some are cancelled, endorsed, or for another crop."""
    rng = np.random.default_rng([region.seed, 1])
    fields = _soy_fields(region).sample(POLICIES, random_state=rng, ignore_index=True)
    recent = region.yields[region.yields["season"] >= SEASON - 5]
    usual = fields["ibge_code"].map(recent.groupby("ibge_code")["yield_kg_ha"].mean())
    kind = np.repeat(
        ["cancelled", "endorsed", "wheat", "plain"], [CANCELLED, ENDORSED, OF_WHEAT, POLICIES]
    )[:POLICIES]
    book = fields.assign(
        policy_id=[f"SIM-{number:04d}" for number in 1 + rng.permutation(POLICIES)],
        endorsement=0,
        status=np.where(kind == "cancelled", "Cancelled", "In force"),
        crop=np.where(kind == "wheat", "Wheat", "Soy"),
        season=season_label(SEASON),
        expected_kg_ha=(usual * rng.uniform(0.95, 1.05, POLICIES)).round(-1),
        coverage=rng.choice([0.6, 0.65, 0.7, 0.8], POLICIES),
        deductible=rng.choice([0, 0, 0.1], POLICIES),
    )
    raised = book[kind == "endorsed"].assign(endorsement=1, coverage=0.75)
    book = pd.concat([book, raised]).sort_values(["policy_id", "endorsement"], ignore_index=True)
    insured = book.eval("area_ha * expected_kg_ha * coverage") * PRICE_BRL_KG
    rate = 0.02 * (book["coverage"] / 0.7) ** 4
    return book.assign(sum_insured=insured.round(2), premium=(rate * insured).round(2))


def _soy_fields(region: Region) -> gpd.GeoDataFrame:
    """Each stretch of one field's soy that lies in one municipality and is worth insuring."""
    land = region.land
    places = len(land.municipalities)
    labels = (land.field * places + land.zone).astype(np.int32)
    found = list(shapes(labels, (land.cover == SOY) & (land.zone >= 0), transform=TRANSFORM))
    fields = gpd.GeoDataFrame(geometry=[shape(outline) for outline, _ in found], crs=SINUSOIDAL)
    zones = [int(label) % places for _, label in found]
    fields = fields.assign(
        ibge_code=land.municipalities["ibge_code"].to_numpy()[zones],
        area_ha=(fields.area / 1e4).round(1),
    )
    return fields[fields["area_ha"] >= 8 * PIXEL_HA].to_crs(4326)
