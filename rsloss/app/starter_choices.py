"""The crops, states and season of a new study: as the flags say, or else as the book does."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from rsloss.clock import today
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources import STATES, Layout, Ledger, State, find_state, parse_season, season_label
from rsloss.sources.book.book_survey import breakdowns, holdings, products_held, survey_ledgers
from rsloss.sources.crops import CROP_TABLE, parts_of
from rsloss.speech import tr

NOTHING = pd.DataFrame(columns=["crop", "season", "state", "sum_insured"])


@dataclass(frozen=True)
class Choices:
    """`notices` say what was assumed, and what of the book is left out."""

    crops: tuple[str, ...]
    states: tuple[State, ...]
    season: int
    notices: tuple[Notice, ...]
    products: pd.DataFrame = field(default_factory=pd.DataFrame)
    breakdowns: Sequence[str] = ()


def choose(
    books: Sequence[Path],
    states: Sequence[str],
    crops: Sequence[str],
    season: str | None,
    layout: Layout | None = None,
) -> Choices:
    """A flag that is given overrides the book, and narrows what the others are taken from."""
    places, crops = tuple(dict.fromkeys(map(_state, states))), _checked_crops(crops)
    harvest = None if season is None else _season(season)
    ledgers = _survey(books, layout, needed=not (places and crops and harvest))
    held = holdings(ledgers).query("sum_insured > 0") if ledgers else NOTHING
    name, notices = ", ".join(book.name for book in books), []
    if len(crops) > 1 and (not books or held["crop"].hasnans):
        raise InputError(tr("Several crops need a --book with a crop column. Give one --crop."))
    wanted = {
        "crop": [c for c in CROP_TABLE if any(set(parts_of(c)) & set(parts_of(k)) for k in crops)],
        "state": [state.abbreviation for state in places],
        "season": [harvest] if harvest else [],
    }
    rows = held
    for key, values in wanted.items():
        rows = rows[rows[key].isin(values) | rows[key].isna()] if values else rows
    if len(held) and rows.empty:
        raise InputError(
            tr(
                "{name} has nothing in force for these flags. It holds {held}. Change or "
                "drop --crop, --state and --season.",
                name=name,
                held=_listed(held),
            )
        )
    if harvest is None and rows["season"].notna().any():
        harvest = _likeliest_season(rows.dropna(subset="season"))
        rows = rows[rows["season"].isna() | (rows["season"] == harvest)]
    crops = crops or tuple(_largest_first(rows, "crop"))
    if not crops:
        crops = ("soy",)
        notices += [Notice("The book names no crop, so soy is taken. --crop gives another.")]
    if harvest is None:
        harvest = _next_harvest(crops[0])
        notices.append(
            Notice(
                "The book names no season, so {season}, the next harvest, is taken. --season "
                "gives another.",
                {"season": season_label(harvest)},
            )
        )
    places = places or tuple(map(_state, _largest_first(rows, "state")))
    if not places:
        raise InputError(
            tr(
                "{name} has no IBGE codes and no states, and a name alone does not tell the "
                "state. Add --state PR or the like, once for each state.",
                name=name,
            )
        )
    if not states and (unsaid := rows.loc[rows["state"].isna(), "sum_insured"].sum()):
        notices.append(
            Notice(
                "A sum insured of {amount:,.0f} has no state, and is looked for in those found. "
                "If it lies elsewhere, give --state for every state.",
                {"amount": unsaid},
            )
        )
    if len(others := held.drop(rows.index)):
        notices.append(
            Notice(
                "The study leaves out {parts}. --crop, --state and --season choose otherwise.",
                {"parts": _listed(others)},
            )
        )
    studied = [
        ledger for crop, ledger in ledgers.items() if crop is None or crop in set(rows["crop"])
    ]
    products = products_held(studied)
    if len(unknown := products["product"][~products["is_known"]]):
        notices.append(
            Notice(
                "The names of these products do not tell their wording: {names}. State it under "
                "[products] in the study.",
                {"names": ", ".join(unknown)},
            )
        )
    return Choices(
        crops, places, harvest, tuple(notices) if books else (), products, breakdowns(studied)
    )


def _survey(
    books: Sequence[Path], layout: Layout | None, *, needed: bool
) -> dict[str | None, Ledger]:
    """A book that needs `[layout.exposure]` can still be named, if the flags say the rest."""
    for book in books:
        if not book.is_file():
            raise InputError(
                tr("--book {book}: there is no such file. Give your spreadsheet's path.", book=book)
            )
    try:
        return survey_ledgers(books, layout=layout) if books else {}
    except InputError as error:
        if needed:
            raise InputError(
                tr(
                    "{error}\nTo write the study first and mend this there, give --state, "
                    "--crop and --season too.",
                    error=error,
                )
            ) from error
        return {}


def _state(name: str) -> State:
    if (state := find_state(name)) is None:
        known = ", ".join(sorted(each.abbreviation for each in STATES))
        raise InputError(
            tr(
                '--state "{name}" is not a state of Brazil. Give one of {known}.',
                name=name,
                known=known,
            )
        )
    return state


def _checked_crops(crops: Sequence[str]) -> tuple[str, ...]:
    for crop in crops:
        if crop not in CROP_TABLE:
            raise InputError(
                tr(
                    '--crop "{crop}" is not known. Give one of {names}.',
                    crop=crop,
                    names=", ".join(CROP_TABLE),
                )
            )
        if set(crops) & set(parts_of(crop)[1:]):
            raise InputError(
                tr("--crop {crop} takes in both its harvests. Give it or them.", crop=crop)
            )
    return tuple(dict.fromkeys(crops))


def _season(text: str) -> int:
    try:
        return parse_season(text)
    except InputError as error:
        raise InputError(f"--season: {error}") from error


def _next_harvest(crop: str) -> int:
    """A harvest stays the next one until the month after it has ended."""
    day = today() - dt.timedelta(31)
    return day.year + (day.month > CROP_TABLE[crop].harvest_months[-1])


def _likeliest_season(rows: pd.DataFrame) -> int:
    """The largest of those under way, or else the latest."""
    is_next = rows["season"] == rows["crop"].astype(object).fillna("soy").map(_next_harvest)
    return int([*_largest_first(rows[is_next], "season"), rows["season"].max()][0])


def _largest_first(rows: pd.DataFrame, key: str) -> list[Any]:
    return rows.groupby(key)["sum_insured"].sum().sort_values(ascending=False).index.tolist()


def _listed(rows: pd.DataFrame, most: int = 6) -> str:
    labels = rows.assign(season=rows["season"].dropna().astype(int).map(season_label))
    parts = [
        " ".join(row[["crop", "season", "state"]].dropna()) for _, row in labels[:most].iterrows()
    ]
    return ", ".join(parts) + (", …" if len(rows) > most else "")
