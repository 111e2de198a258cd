"""`rsloss init`: a commented study that runs as written once its inputs are fetched."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from rsloss.app.language import Language
from rsloss.app.starter_choices import Choices, choose
from rsloss.app.starter_text import Imagery, Starter
from rsloss.app.study.setting_types import as_list
from rsloss.clock import today
from rsloss.errors import InputError
from rsloss.imagery import season_window
from rsloss.sources import Layout, season_label
from rsloss.sources.crops import CROP_TABLE
from rsloss.sources.downloads.granules import PRODUCTS, products_covering
from rsloss.speech import cause_of, tr

FIRST_CREDIT_SEASON = 2014
"""Sicor starts with the loans of 2013."""
FIRST_YIELD_SEASON = {5457: 1981, 839: 2003}
"""By SIDRA table, and no earlier than NASA POWER's weather."""
HISTORY_SEASONS = 14
"""What the rates and the weather's fit need before a season, with the yields' delay."""
LEAST_EARLIER, MOST_EARLIER = 6, 10
"""Seasons of imagery for the panel to learn from."""


def write_starter(
    folder: Path,
    *,
    state: str | Sequence[str] = (),
    crop: str | Sequence[str] = (),
    season: str | None = None,
    language: str = "en",
    books: Sequence[Path] = (),
    imagery: bool | None = None,
    layout: Layout | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> Path:
    """Write `study.toml` into `folder`, which must not hold one, and return its path.

    With a book the signal is weather, and imagery is an addition. With none, public credit stands
    in for it, and the signal is imagery unless that is turned off. `layout` is for reading the
    book, and is not written to the study.
    """
    if language not in ("en", "pt"):
        raise InputError(
            tr('--language "{language}" is not known. Give en or pt.', language=language)
        )
    path = folder / "study.toml"
    if path.exists():
        raise InputError(tr("{path} already exists. Edit it, or give another folder.", path=path))
    t, chosen = Language(language), choose(books, as_list(state), as_list(crop), season, layout)
    _require_sources(chosen, credit=not books)
    imagery = not books if imagery is None else imagery
    offer = _imagery_for(chosen)
    if imagery and offer is None:
        raise InputError(
            tr(
                "No one satellite covers {season} and the {least_earlier} seasons before it. "
                "Use --no-imagery, for a forecast from weather.",
                season=season_label(chosen.season),
                least_earlier=LEAST_EARLIER,
            )
        )
    named = [_from(folder, book) for book in books]
    starter = Starter(t, chosen, named, bool(books) or not imagery, imagery, offer)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(starter.text())
    except OSError as error:
        raise InputError(
            tr(
                "{path}: cannot write it ({error}). Give another folder.",
                path=path,
                error=cause_of(error),
            )
        ) from error
    for line in (starter.name, *map(t.notice, chosen.notices), starter.downloads):
        say(line)
    return path


def _require_sources(chosen: Choices, *, credit: bool) -> None:
    last = today().year + 1
    for crop in chosen.crops:
        first = FIRST_YIELD_SEASON[CROP_TABLE[crop].sidra.table] + HISTORY_SEASONS
        first = FIRST_CREDIT_SEASON if credit else first
        if not first <= chosen.season <= last:
            raise InputError(
                tr(
                    "The season is {season}, but for {crop} the public sources cover {first} to "
                    "{last}. Give another --season or --crop, or edit the study afterwards and "
                    "bring your own files.",
                    season=season_label(chosen.season),
                    crop=crop,
                    first=season_label(first),
                    last=season_label(last),
                )
            )


def _imagery_for(chosen: Choices) -> Imagery | None:
    """The products that see the season out and have enough seasons behind them."""

    def covering(earlier: int) -> list[str]:
        windows = [CROP_TABLE[crop].window for crop in chosen.crops]
        first = min(season_window(chosen.season - earlier, window)[0] for window in windows)
        return products_covering(first, max(season_window(chosen.season, w)[1] for w in windows))

    if not (products := covering(LEAST_EARLIER)):
        return None
    # The soy map of the first of them is drawn from the season before.
    earlier = [n for n in range(LEAST_EARLIER, MOST_EARLIER + 1) if products[0] in covering(n + 1)]
    login = PRODUCTS[products[0]].stac_collection is None
    return Imagery(products, max(earlier, default=LEAST_EARLIER), login)


def _from(folder: Path, book: Path) -> str:
    try:
        return Path(os.path.relpath(book.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return book.resolve().as_posix()
