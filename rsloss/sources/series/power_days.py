"""What a table of NASA POWER's days says of where each came from."""

import re
from collections.abc import Iterable

STATION = "POWER "
"""How the name of each fetched cell starts."""

FINAL, PROVISIONAL = "MERRA2", "GEOSIT"
"""The values of the column `source`, which is empty where POWER did not say."""

PROVISIONAL_DAYS = 49
"""POWER's newest four to seven weeks come from another model than its history."""

REPLACED = {name: f"replaced_{name}" for name in ("rain_mm", "tmax_c", "tmin_c")}
"""The columns that keep a final day's provisional version."""


def models(names: Iterable[object]) -> set[str]:
    """Which of the two models are among the sources that POWER names.

    >>> sorted(models(["merra2", "GEOS-IT", "power"]))
    ['GEOSIT', 'MERRA2']
    """
    patterns = {FINAL: "merra", PROVISIONAL: "geos"}
    return {
        model
        for name in names
        for model, start in patterns.items()
        if re.match(start, str(name), re.I)
    }
