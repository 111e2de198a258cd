"""From rows of yield, area and production to one yield for each municipality and season."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.crops import MAIZE_CROPS
from rsloss.sources.reading import Part, Reading, combine
from rsloss.speech import tr

AMOUNTS = ["planted_ha", "harvested_ha", "production_t"]
_KEYS = ["ibge_code", "season"]


def combine_harvests(parts: Sequence[Part], crop: str | None) -> Reading:
    """One row for each municipality and season, from parts with a `crop` column."""
    unnamed = {"": crop or ""}
    named = [replace(p, frame=p.frame.assign(crop=p.frame["crop"].replace(unnamed))) for p in parts]
    # Publishers round yields to the kilogram and areas to the hectare.
    reading = combine(named, [*_KEYS, "crop"], tolerance=1)
    rows = _with_failures(reading.table)
    if crop == "maize":
        rows = _both_harvests(rows)
    return replace(
        reading, table=rows[["ibge_code", "municipality", "season", "yield_kg_ha", *AMOUNTS]]
    )


def _with_failures(rows: pd.DataFrame) -> pd.DataFrame:
    """Derive missing yields, and tell a failed crop from one that was not grown."""
    planted, harvested, production = (rows[name] for name in AMOUNTS)
    yields = rows["yield_kg_ha"].fillna(1000 * production / harvested.where(harvested > 0))
    gave_nothing = (harvested == 0) | (production == 0) | (rows.get("no_yield", 0) == 1)
    yields = yields.mask(yields.isna() & gave_nothing & (planted > 0), 0.0)
    not_grown = (yields == 0) & (planted.fillna(harvested) == 0)
    return rows.assign(yield_kg_ha=yields.mask(not_grown))


def _both_harvests(rows: pd.DataFrame) -> pd.DataFrame:
    """Maize as the file totals it, or else the sum of its first and second crops."""
    is_part = rows["crop"].isin(MAIZE_CROPS)
    if not is_part.any():
        return rows
    totals = rows[~is_part & rows["yield_kg_ha"].notna()].set_index(_KEYS)
    parts = rows[is_part & rows["yield_kg_ha"].notna()].set_index(_KEYS)
    parts = parts[~parts.index.isin(totals.index)]
    area = parts["harvested_ha"].fillna(parts["planted_ha"])
    if (unweighted := area.isna() & parts.index.duplicated(keep=False)).any():
        raise InputError(
            tr(
                "{municipality} has yields of both maize crops but no areas to join them by. "
                "Add them, or set study.crop to maize_first or maize_second.",
                municipality=parts["municipality"][unweighted].iloc[0],
            )
        )
    weight = area.fillna(1).clip(lower=1e-9)
    groups = parts.assign(weight=weight, mass=weight * parts["yield_kg_ha"]).groupby(_KEYS)
    sums = groups[[*AMOUNTS, "weight", "mass"]].sum(min_count=1)
    sums = sums.assign(
        municipality=groups["municipality"].first(), yield_kg_ha=sums["mass"] / sums["weight"]
    )
    unknown = rows[~is_part & rows["yield_kg_ha"].isna()].set_index(_KEYS)
    return (
        pd.concat([totals, sums, unknown[~unknown.index.isin(sums.index)]])
        .sort_index()
        .reset_index()
    )
