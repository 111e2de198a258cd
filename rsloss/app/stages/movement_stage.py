"""Why the expected indemnity moved since the folder's last run.

The book, the data and the settings are changed in that order, and the book is settled after each:

    previous    the earlier book, data and settings
    book        today's book, on the earlier run's yields, which the folder keeps
    data        today's book and data, run again with the earlier settings
    settings    today's run
"""

import datetime as dt
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from rsloss.app.inputs import Inputs
from rsloss.app.stages.earlier_run import Earlier, Record, recall, remember, rows_of
from rsloss.app.stages.job import Job
from rsloss.app.stages.reading_stage import Sources
from rsloss.app.stages.reserve_stage import Reserved
from rsloss.app.stages.season_basis import Basis
from rsloss.app.stages.settlement_stage import insured_book
from rsloss.app.stages.stage_result import StageResult, Table
from rsloss.app.study import Study
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.season import Settled
from rsloss.season.settled import by_coverage
from rsloss.speech import tr

CAUSES = ["book", "data", "settings"]
_NO_BEARING = ("inputs", "layout", "pooling", "reinsurance", "adjusters", "backtest", "what_if")
_NOT_DATA = ("study", "exposure", "claims_to_date", "scope", "bases")
_RESERVE = ["paid", "outstanding", "expected_ultimate", "ibnr", "p10", "p90"]
_CHANGES = [f"from_{cause}" for cause in CAUSES]
_RUNS = ["run", "as_of", "coverage", "sum_insured", "expected_indemnity", *_CHANGES, *_RESERVE]

Settle = Callable[[Job], Settled | None]


@dataclass(frozen=True, kw_only=True)
class Moved(StageResult):
    """`movement` is None where the folder holds no earlier run of this crop and season."""

    movement: Table | None = None
    season_runs: Table


def explain_movement(
    job: Job,
    sources: Sources,
    settled: Settled,
    reserved: Reserved,
    settle: Settle,
    *,
    as_of: dt.date | None,
) -> Moved:
    """`settle` runs the stages as far as the settlement. `as_of` dates this run's data."""
    record = Record(
        currency=job.study.study.currency,
        settings=job.study.model_dump(
            mode="json", exclude_unset=True, exclude={"fetch", "by_crop"}
        ),
        inputs=list(zip(sources.sources["input"], sources.sources["sha256"], strict=True)),
    )
    earlier, current, movement = recall(job), by_coverage(settled.money), None
    notices = [earlier] if isinstance(earlier, Notice) else []
    run = current.rename("expected_indemnity").reset_index()
    run = run.merge(reserved.reserve_total[["coverage", *_RESERVE]], how="left")
    insured = settled.money.groupby("ibge_code")["sum_insured"].first().sum()
    runs = run.assign(run=1, as_of=as_of and as_of.isoformat(), sum_insured=insured)
    if isinstance(earlier, Earlier):
        steps = _steps(job, earlier, record, current, settle, notices)
        movement = steps.stack().rename("expected_indemnity").reset_index()
        changes = steps[CAUSES].set_axis(_CHANGES, axis=1).reset_index()
        runs = runs.assign(run=earlier.runs["run"].max() + 1).merge(changes)
        runs = pd.DataFrame([*earlier.record.runs, *rows_of(runs)])
    runs = runs.reindex(columns=_RUNS).astype(dict.fromkeys(_RUNS[2:], float))
    remember(job, record.model_copy(update={"runs": rows_of(runs)}), Basis.of(settled))
    runs = runs.assign(as_of=pd.to_datetime(runs["as_of"]))
    return Moved(movement=movement, season_runs=runs, notices=notices)


def _steps(
    job: Job,
    earlier: Earlier,
    now: Record,
    current: pd.Series,
    settle: Settle,
    notices: list[Notice],
) -> pd.DataFrame:
    """Coverage × steps. What cannot be worked out is left empty, and its sum is `unsplit`."""
    then, previous = earlier.record, earlier.figures
    book, data, settings = (part(then) != part(now) for part in (_book, _data, _settings))
    after_book: pd.Series | None = previous
    after_data: pd.Series | None = current
    if settings and (book or data):
        after_data = _with_earlier_settings(job, then, settle)
    if book and not data and after_data is not None:
        after_book = after_data
    elif book:
        after_book = _on_earlier_data(job, earlier)
    if not data and (book or settings or then.version != now.version):
        after_data = after_book

    levels = previous.index.union(current.index).sort_values().rename("coverage")
    figures = [_at(levels, each) for each in (previous, after_book, after_data, current)]
    change = figures[-1] - figures[0]
    steps = pd.DataFrame(np.diff(figures, axis=0).T, levels, CAUSES).round(6) + 0.0
    if not data and after_data is None:
        steps["data"] = 0.0
    if steps.isna().any(axis=None):
        unknown = ", ".join(steps.columns[steps.isna().any()])
        steps["unsplit"] = change - steps.sum(axis=1)
        notices.append(
            Notice(
                "Part of the movement cannot be split between {steps}, and stands as unsplit: the "
                "earlier run's yields are lost, or its settings cannot be run on today's inputs.",
                {"steps": unknown},
                serious=True,
            )
        )
    notices += _caveats(then, now, previous, current, scaled=book and data)
    steps.insert(0, "previous", figures[0])
    return steps.assign(current=figures[-1]).rename_axis(columns="step")


def _at(levels: pd.Index, figures: pd.Series | None) -> pd.Series:
    """A book with no terms of its own is written at its highest level. One not run counts as 0."""
    if figures is None:
        return pd.Series(np.nan, levels)
    highest = figures[figures.index.max()]
    return figures.reindex(levels).fillna(pd.Series(np.where(levels.isna(), highest, 0), levels))


def _book(record: Record) -> Any:
    files = [digest for key, digest in record.inputs if key == "inputs.exposure"]
    return files, record.settings.get("layout", {}).get("exposure")


def _data(record: Record) -> Any:
    layouts = {k: v for k, v in record.settings.get("layout", {}).items() if k not in _NOT_DATA}
    as_of = (record.settings.get("losses") or {}).get("as_of")
    files = [(key, sha) for key, sha in record.inputs if key.split(".")[-1] not in _NOT_DATA]
    return files, layouts, as_of


def _settings(record: Record) -> Any:
    """All that could bear on the figure. A change that does not is run again, and comes to 0."""
    stated = {
        (section, key): value
        for section, keys in record.settings.items()
        if section not in _NO_BEARING and isinstance(keys, dict)
        for key, value in {"": True, **keys}.items()
        if key not in ("as_of", "name", "language", "breakdown")
    }
    return stated, [file for file in record.inputs if file[0] == "study.scope"]


def _earlier_study(job: Job, record: Record) -> Study:
    """The earlier settings, over today's files and date."""
    study = job.study
    sections = {k: v for k, v in record.settings.items() if k not in _NO_BEARING}
    if sections.get("losses") is not None:
        sections["losses"] = {**sections["losses"], "as_of": study.losses and study.losses.as_of}
    if sections.get("rating") is not None:
        sections["rating"] = {**sections["rating"], "resamples": 0}
    today = {"path": study.path, "inputs": study.inputs, "layout": study.layout}
    return Study.model_validate(sections | today)


def _on_earlier_data(job: Job, earlier: Earlier) -> pd.Series | None:
    try:
        study = _earlier_study(job, earlier.record)
        is_read = (study.study, study.products) == (job.study.study, job.study.products)
        insured = insured_book(job.inputs if is_read else Inputs(study, job.inputs.shelf))
    except (InputError, ValidationError):
        return None
    with job.stage(tr("Movement")):
        return earlier.basis.settle(insured) if earlier.basis and insured else None


def _with_earlier_settings(job: Job, record: Record, settle: Settle) -> pd.Series | None:
    try:
        study = _earlier_study(job, record)
        if any(study.conflicts()):
            return None
        with tempfile.TemporaryDirectory(dir=job.draft.parent) as scratch:
            settled = settle(
                replace(job, inputs=Inputs(study, job.inputs.shelf), draft=Path(scratch))
            )
    except (InputError, ValidationError):
        return None
    return by_coverage(settled.money) if settled else None


def _caveats(
    then: Record, now: Record, previous: pd.Series, current: pd.Series, *, scaled: bool
) -> Iterator[Notice]:
    if then.version != now.version:
        yield Notice(
            "The earlier run was made by another release of rsloss. Any change of method cannot "
            "be split off: the movement has it under data or book if these changed, else settings.",
            serious=True,
        )
    if then.version is None and scaled:
        yield Notice(
            "That release kept no yields, so the book's change is taken at each municipality's "
            "earlier loss cost. Changed terms and new municipalities cannot be split from data.",
            serious=True,
        )
    if set(previous.index.dropna()) != set(current.index.dropna()):
        yield Notice(
            "contract.coverage has changed. In the movement, a level that one of the two runs "
            "lacks counts as zero there."
        )
