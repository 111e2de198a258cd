"""The study's treaties, programmes and what-ifs, on its simulated seasons."""

import gzip
from collections.abc import Sequence
from dataclasses import replace

from portfolio.capital import TechnicalPricing
from portfolio.simulation import Simulation
from rsloss.app.outputs.csv_files import csv_text
from rsloss.app.stages.job import Job
from rsloss.app.study import Study
from rsloss.app.study.sections import RatingSection
from rsloss.notices import Notice
from rsloss.risk import Charging, Crop, Reviewed, Stress, review
from rsloss.risk.history import PastSeasons
from rsloss.risk.stresses import Drawing
from rsloss.speech import tr


def charging(study: Study) -> Charging:
    rating = study.rating or RatingSection()
    return Charging(
        rating.expense_load, rating.tax_load, rating.risk_load, bool(study.inputs.rates)
    )


def technical_pricing(study: Study) -> TechnicalPricing | None:
    rating = study.rating
    if rating is None or rating.cost_of_capital is None:
        return None
    return TechnicalPricing(rating.cost_of_capital, rating.expense_load + rating.tax_load)


def review_book(
    job: Job, crops: Sequence[Crop], simulations: Sequence[Simulation], past: PastSeasons | None
) -> Reviewed:
    study = job.study
    if not crops:
        unused = Notice(
            "No stage of this study uses these settings: {keys}.", {"keys": "[[what_if]]"}, True
        )
        return Reviewed(notices=[unused] if study.what_if else [])
    with job.stage(tr("Risk measures")):
        reviewed = review(
            crops,
            simulations,
            season=study.study.season,
            past=past,
            treaties=study.treaties,
            programmes={own.name: own.treaties for own in study.programmes},
            stresses=[Stress(**own.model_dump(exclude_none=True)) for own in study.what_if],
            headers=study.study.breakdown,
            drawing=Drawing(map_tasks=job.map, call=job.cache.call),
        )
        if not (reviewed.measured and reviewed.exported):
            return reviewed
        # The layout has no room for a label, so simulated inputs are declared in the name.
        start = "ord/simulated_" if study.study.simulated else "ord/"
        (job.draft / "ord").mkdir(exist_ok=True)
        for name, table in reviewed.exported.long.items():
            packed = gzip.compress(csv_text(table).encode(), compresslevel=1, mtime=0)
            (job.draft / f"{start}{name}.csv.gz").write_bytes(packed)
    exports = {start + name: table for name, table in reviewed.exported.tables.items()}
    return replace(reviewed, measured=replace(reviewed.measured, exports=exports))
