"""`rsloss init`: a commented study that runs as written once its inputs are fetched."""

import datetime as dt
from importlib.resources import files
from pathlib import Path
from string import Template

from rsloss.app.language import Language
from rsloss.errors import InputError
from rsloss.sources import STATES, find_state, parse_season, season_label
from rsloss.sources.crops import CROP_TABLE

FIRST_SEASON = 2014
"""Sicor starts with the loans of 2013."""


def write_starter(
    folder: Path, *, state: str, crop: str, season: str, language: str = "en"
) -> Path:
    """Write `study.toml` into `folder`, which must not hold one, and return its path."""
    text = _starter_text(state, crop, season, language)
    path = folder / "study.toml"
    if path.exists():
        raise InputError(f"{path} already exists. Edit it, or give another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror}). Give another folder."
        ) from error
    return path


def _starter_text(state: str, crop: str, season: str, language: str) -> str:
    found = find_state(state)
    if found is None:
        known = ", ".join(sorted(each.abbreviation for each in STATES))
        raise InputError(f'--state "{state}" is not a state of Brazil. Give one of {known}.')
    if crop not in CROP_TABLE:
        raise InputError(f'--crop "{crop}" is not known. Give one of {", ".join(CROP_TABLE)}.')
    if language not in ("en", "pt"):
        raise InputError(f'--language "{language}" is not known. Give en or pt.')
    try:
        harvest = parse_season(season)
    except InputError as error:
        raise InputError(f"--season: {error}") from error
    last = dt.date.today().year + 1
    if not FIRST_SEASON <= harvest <= last:
        raise InputError(
            f"--season {season}: public credit and imagery cover {season_label(FIRST_SEASON)} to "
            f"{season_label(last)}. Choose one of those; for another, edit the study afterwards "
            "and bring your own book."
        )
    defaults = CROP_TABLE[crop]
    title = Language(language).notice(defaults.title)
    template = files(__package__).joinpath("starter.toml").read_text(encoding="utf-8")
    return Template(template).substitute(
        name=f"{title}, {found.name}, {season_label(harvest)}",
        crop=crop,
        season=season_label(harvest),
        harvest=harvest,
        language=language,
        state=found.abbreviation,
        first_day=defaults.window[0],
        last_day=defaults.window[1],
        soy_map="previous_season" if crop == "soy" else "none",
    )
