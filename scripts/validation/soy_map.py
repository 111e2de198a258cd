"""The soy map, cloud test and gap filling on real MODIS data."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from rsloss.imagery import (
    Thresholds,
    measure_season,
    open_archive,
    train_classifier,
    window_weights,
)
from rsloss.imagery.classifier import cubes_of_series, spatial_accuracy
from rsloss.imagery.thresholds import NOT_FARMED, OTHER_CROP, SOY
from rsloss.sources import read_municipalities, read_soy_samples
from validation import _markdown

# The newest composite, and how many 16-day steps from 14 September reach it.
CUTS = {"23 April (whole season)": 15, "6 March": 12, "17 January": 9, "19 December": 7}


def figures(data: Path) -> str:
    samples = read_soy_samples(data / "ndvi/mato_grosso_labelled_series.csv.gz").table
    tables = [_accuracy(samples), _classes(samples), _gaps(samples)]
    tables += [_missing_composite(data), _cloud_dips(data)]
    return "\n\n".join(tables)


def _accuracy(samples: pd.DataFrame) -> str:
    labels = samples.groupby("sample_id").first()
    classifier, rows = train_classifier(samples), []
    assert len(classifier.curves) == len(labels)
    for name, steps in CUTS.items():
        right = (_thresholded(samples, steps)[labels.index] == SOY) == labels["is_soy"]
        places = labels[["lon", "lat"]].to_numpy()
        learned = spatial_accuracy(classifier.curves[:, :steps], classifier.is_soy, places)
        rows.append([name, f"{right.mean():.3f}", f"{learned:.3f}"])
    return _markdown.table(
        ["Newest composite", "Thresholds, in sample", "Classifier, spatial folds"], rows
    )


def _classes(samples: pd.DataFrame) -> str:
    labels = samples.groupby("sample_id")["label"].first()
    counts = pd.crosstab(labels, _thresholded(samples, 15))[[SOY, OTHER_CROP, NOT_FARMED]]
    header = ["Label", "Mapped as soy", "Other crop", "Not farmed"]
    return _markdown.table(header, counts.reset_index().to_numpy().tolist())


def _gaps(samples: pd.DataFrame) -> str:
    is_soy = samples.groupby("sample_id")["is_soy"].first()
    order = samples.groupby("sample_id")["date"].rank()

    def found(first: int, count: int) -> int:
        kept = samples[~order.between(first, first + count - 1) & (order <= 15)]
        return int(((_thresholded(kept, 15) == SOY) & is_soy).sum())

    counts = range(5)
    rows = [
        [name, *(found(first, count) for count in counts)]
        for name, first in (("14 September", 1), ("17 November", 5))
    ]
    return _markdown.table(["Composites cut out, from", *map(str, counts)], rows)


def _thresholded(samples: pd.DataFrame, steps: int) -> pd.Series:
    order = samples.groupby("sample_id")["date"].rank()
    known = samples[order <= steps]
    return pd.concat(
        pd.Series(Thresholds().classify(cube, season), ids)
        for ids, cube, season in cubes_of_series(known)
    )


def _missing_composite(data: Path) -> str:
    files = sorted(data.glob("ndvi/sinop_2013_14/*.jp2"))
    places = read_municipalities(data / "geo/mato_grosso.geojson").table
    places = places[places["municipality"] == "Sinop"]

    def measure(without: date | None) -> tuple[float, float]:
        """Biomass as the product gives it, and with a straight line across the gap."""
        archive = open_archive([file for file in files if str(without) not in file.name])
        found = measure_season(
            archive, places, season=2014, window=("10-16", "02-02"), soy_map="this_season"
        )
        seen = found.series.dropna(subset="ndvi")
        return found.zones["biomass"][0], window_weights(seen["date"], found.window) @ seen["ndvi"]

    whole, rows = np.array(measure(None)), []
    for day in open_archive(files).dates[3:9]:
        rows.append([day, *(f"{change:+.1%}" for change in measure(day) / whole - 1)])
    return _markdown.table(["Composite removed", "Change in biomass", "With a straight line"], rows)


def _cloud_dips(data: Path) -> str:
    folder = data / "ndvi/mod13a2_with_quality"
    bare = open_archive(folder.glob("*NDVI.tif")).to_xarray()
    flagged = open_archive(folder.iterdir()).to_xarray()
    inner = {"time": slice(1, -1)}
    land = bare["ndvi"][inner].notnull().to_numpy()
    found, clear = ~bare["clear"][inner].to_numpy()[land], flagged["clear"][inner].to_numpy()[land]
    rows = [
        [name, f"{kind.sum():,}", f"{found[kind].mean():.1%}"]
        for name, kind in (("Rejected", ~clear), ("Clear", clear))
    ]
    return _markdown.table(
        ["With the reliability layer", "Observations", "Rejected without it"], rows
    )
