"""The readers' tables in the shapes that `portfolio` takes."""

from pathlib import Path

import pandas as pd

from rsloss.sources import read_municipalities

FIRST_SEASON, LAST_SEASON = 1980, 2024


def read_sites(path: Path) -> pd.DataFrame:
    return pd.DataFrame(read_municipalities(path).table.set_index("ibge_code")[["lon", "lat"]])


def history_of(yields: pd.DataFrame) -> pd.DataFrame:
    """Seasons × IBGE codes, over the seasons that the validation pages use."""
    wide = yields.pivot(index="season", columns="ibge_code", values="yield_kg_ha")
    return wide.loc[FIRST_SEASON:LAST_SEASON]


def tonnes_of(yields: pd.DataFrame) -> pd.DataFrame:
    """A book in proportion to the tonnes harvested in 2023 and 2024."""
    tonnes = yields[yields["season"] >= 2023].groupby("ibge_code")["production_t"].sum()
    return tonnes.rename("sum_insured").reset_index()
