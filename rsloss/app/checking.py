"""`rsloss check`: every problem that reading finds, and then any that a rehearsal meets."""

from collections.abc import Iterator
from pathlib import Path

from rsloss.app.inputs import Inputs
from rsloss.app.rehearsal import rehearse_run
from rsloss.app.shelf import Shelf
from rsloss.app.stages.dating_stage import date_season
from rsloss.app.stages.official_stage import season_yields
from rsloss.app.stages.settlement_stage import insured_book
from rsloss.app.stages.shared_rows import refuse_shared_rows
from rsloss.app.study import Study
from rsloss.app.study.loading import parse_study
from rsloss.app.study.unused import unused_settings
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources import season_label
from rsloss.speech import tr


def check_study(
    path: Path, *, rehearse: bool = True, progress: bool = False
) -> tuple[list[str], list[Notice]]:
    """The problems that would stop a run, and the readers' notices."""
    study, problems = parse_study(path)
    if study is None:
        return problems, []
    shelf = Shelf()
    crops = [Inputs(study.for_crop(crop), shelf) for crop in study.crops]
    for inputs in crops:
        problems = _check_crop(inputs, problems)
    try:
        refuse_shared_rows([] if problems else crops)
        if rehearse and not problems:
            rehearse_run(study, progress=progress)
    except InputError as error:
        problems.append(str(error))
    return problems, list({str(n): n for inputs in crops for n in inputs.notices}.values())


def _check_crop(inputs: Inputs, problems: list[str]) -> list[str]:
    """The `problems` so far, and those of one crop's study."""
    study, path = inputs.study, inputs.study.path
    for key, patterns in study.inputs:
        for pattern in patterns:
            try:
                study.find((pattern,), key=f"inputs.{key}")
            except InputError as error:
                problems.append(str(error))
    for step in inputs.steps():
        try:
            step()
        except InputError as error:
            problems.append(str(error))
    if not problems:
        inputs.notices += unused_settings(study, rasters=inputs.archive is not None)
        problems = [f"{path}: {mismatch}" for mismatch in _mismatches(study, inputs)]
        try:
            insured = insured_book(inputs)
            inputs.notices += insured.notices if insured else ()
        except InputError as error:
            problems.append(str(error))
    return list(dict.fromkeys(problems))


def _mismatches(study: Study, inputs: Inputs) -> Iterator[str]:
    """Files that each read well, but do not fit the study or each other."""
    season = study.study.season
    if study.inputs.yields and inputs.history.empty:
        yield (
            tr(
                "inputs.yields has nothing up to {season}. Add earlier seasons, or check "
                "study.season.",
                season=season_label(inputs.last_known),
            )
        )
    elif study.inputs.yields and inputs.in_scope(inputs.history.columns).empty:
        yield tr("inputs.yields has no municipality of study.scope. Check the scope.")
    if study.losses:
        try:
            if study.losses.method == "official":
                season_yields(inputs)
            else:
                inputs.notices += date_season(inputs, study.losses).notices
        except InputError as error:
            yield str(error).removeprefix(f"{study.path}: ")
        if study.losses.method == "single_season" and season not in inputs.all_history.index:
            yield (
                tr(
                    "single_season needs the yields of {season} itself. Add them, or set "
                    'losses.method = "panel".',
                    season=season_label(season),
                )
            )
