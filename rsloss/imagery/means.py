"""Mean NDVI of whole municipalities, with no soy map: a first look at any imagery."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import rasterio
from rasterio.windows import Window

from rsloss.imagery.archive import Archive
from rsloss.imagery.biomass import sum_by_date
from rsloss.imagery.clouds import MISSING
from rsloss.imagery.cube import Stack
from rsloss.imagery.grid import Grid
from rsloss.imagery.polygons import municipal_places
from rsloss.imagery.survey import windows_over
from rsloss.imagery.totals import ratio
from rsloss.imagery.window_tasks import MapTasks, map_on_threads
from rsloss.imagery.zonal import Shapes

_DATES_AT_ONCE = 24


def municipal_means(
    archive: Archive, municipalities: pd.DataFrame, *, map_tasks: MapTasks | None = None
) -> pd.DataFrame:
    """ibge_code, municipality, date, ndvi and clear_share, over all the land that is imaged."""
    places, grid, dates = municipal_places(municipalities), archive.grid, archive.dates
    work = _Means(archive.stack.without("day"), grid, Shapes.project(places.polygons, grid))
    windows = windows_over(work.stack, [work.zones])
    sums = np.zeros((len(places.table), len(dates), 3))
    for owners, found in (map_tasks or map_on_threads)(work, windows):
        sums[owners] += found
    imaged = sums[..., 2].max(axis=1) > 0
    clear, total, area = sums[imaged].reshape(-1, 3).T
    names = places.table.loc[imaged, ["ibge_code", "municipality"]]
    return names.merge(pd.DataFrame({"date": pd.to_datetime(list(dates))}), how="cross").assign(
        ndvi=ratio(total, clear), clear_share=np.minimum(np.nan_to_num(ratio(clear, area)), 1)
    )


@dataclass(frozen=True)
class _Means:
    stack: Stack
    grid: Grid
    zones: Shapes

    def __call__(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Owners, and by owner and date: clear area, area × NDVI, imaged area."""
        cover, dates, parts = self.zones.cover(window), self.stack.dates, []
        for first in range(0, len(dates), _DATES_AT_ONCE):
            wanted = dates[first : first + _DATES_AT_ONCE]
            # Finding a cloud dip takes the dates on either side.
            around = dates[max(first - 2, 0) : first + _DATES_AT_ONCE + 1]
            with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"):
                cube = self.stack.between(around[0], around[-1]).read(self.grid, window)
            imaged = cover.sum(cube.ndvi.max(axis=0) != MISSING)
            cube = cube.between(wanted[0], wanted[-1]).take(cover.pixel)
            sums = sum_by_date(cube.ndvi, cube.verdict, cover.starts, cover.share)
            sums[..., 2] = imaged[:, np.newaxis]
            parts.append(sums[..., :3])
        return cover.owners, np.concatenate(parts, axis=1)
