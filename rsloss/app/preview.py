"""`rsloss read`: files as the readers understand them."""

import glob
import re
import tomllib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from rsloss import imagery, sources
from rsloss.app.outputs.csv_files import csv_text
from rsloss.app.study.fault_words import remedy_for
from rsloss.app.study.sections import ImagerySection, LayoutSection
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.book_survey import products_held
from rsloss.sources.book.products import with_products
from rsloss.speech import tr

_OF_PLACES = re.compile(r"^\s*(layout\.)?municipalities\.")


def preview(
    kind: str,
    patterns: Sequence[str],
    *,
    crop: str,
    municipalities: Path | None,
    state: str | None,
    layout: sources.Layout,
    sensor: ImagerySection,
    settings: Sequence[str] = (),
    season: str | None = None,
    currency: str | None = None,
) -> tuple[str, Sequence[Notice]]:
    """Tidy CSV, and the reader's notices."""
    # Windows shells pass globs on unexpanded.
    names = [sorted(glob.glob(pattern)) or [pattern] for pattern in patterns]  # noqa: PTH207
    given = [Path(name) for matches in names for name in matches]
    paths = [
        file for path in given for file in (sorted(path.iterdir()) if path.is_dir() else [path])
    ]
    if not paths:
        raise InputError(tr("{given} is an empty folder. Check the path.", given=given[0]))
    if absent := [path for path in paths if not path.is_file()]:
        raise InputError(tr("{absent}: no such file. Check the path.", absent=absent[0]))
    of_places = [text for text in settings if _OF_PLACES.match(text)]
    settings = [text for text in settings if text not in of_places]
    places = None
    if municipalities:
        stated = _layout([_OF_PLACES.sub("", text) for text in of_places], sources.Layout())
        places = sources.read_municipalities(municipalities, layout=stated).table
    if kind == "ndvi" and any(map(imagery.is_raster, paths)):
        return _rasters(paths, places, sensor)
    layout = _layout(settings, replace(layout, scale=sensor.scale, offset=sensor.offset))
    options: dict[str, Any] = {"places": places, "state": state, "layout": layout}
    year = sources.parse_season(season) if season else None
    match kind:
        case "yields":
            reading = sources.read_yields(paths, crop=crop, **options)
        case "exposure":
            ledger = sources.read_ledger(
                paths, crop=crop, season=year, currency=currency, partial=True, **options
            )
            return _book(ledger)
        case "claims_to_date":
            reading = sources.read_claims_to_date(
                paths, crop=crop, season=year, currency=currency, **options
            )
        case "ndvi":
            reading = sources.read_ndvi_table(paths, **options)
        case "weather":
            reading = sources.read_weather(paths, **options)
        case _:
            reading = _prices_or_exchange_rates(paths, crop, layout)
    return csv_text(pd.DataFrame(reading.table)), reading.notices


def _book(ledger: sources.Ledger) -> tuple[str, Sequence[Notice]]:
    """A book with products also shows the wording that each has, until a study states another."""
    table = ledger.table.drop(columns=["rows", "source"])
    settled, doubts = with_products(table, {})
    if "product" not in table and not doubts:
        return csv_text(table), _account(ledger)
    lines = (
        Notice(
            '"{product}": wording {wording}, sum insured {amount:,.2f}.',
            {
                "product": row.product,
                "wording": row.wording or "band/yield",
                "amount": row.sum_insured,
            },
        )
        for row in products_held([ledger]).itertuples()
    )
    return csv_text(table.assign(wording=settled["wording"])), [*_account(ledger), *lines, *doubts]


def _account(ledger: sources.Ledger) -> list[Notice]:
    if ledger.table["sum_insured"].isna().all():
        return [
            *ledger.notices,
            Notice("There is no sum insured here, so this is no book by itself."),
        ]
    steps = ledger.reconciliation().replace({"step": {"modelled": "listed"}})
    lines = (
        Notice(
            "{step}: {rows:,} {rows:row|rows}, sum insured {amount:,.2f}.",
            {"step": step, "rows": rows, "amount": amount},
        )
        for step, rows, amount in steps[steps["rows"] > 0].itertuples(index=False)
    )
    return [*ledger.notices, *lines]


def _layout(settings: Sequence[str], layout: sources.Layout) -> sources.Layout:
    """The layout with each KEY=VALUE, written as in a study or without the quotes."""
    keys: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        name, *path = re.sub(r"^layout\.\w+\.", "", key).split(".", 2)
        if not equals:
            raise InputError(
                tr(
                    '--layout "{setting}" has no value. Write it as endorsements=add.',
                    setting=setting,
                )
            )
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text.removeprefix("[").removesuffix("]")
        if name == "ignore":
            value = [*keys.get(name, []), *(value if isinstance(value, list) else [str(value)])]
        section = keys
        for step in path:
            if not isinstance(section := section.setdefault(name, {}), dict):
                raise InputError(tr("--layout gives {name} twice. Keep one.", name=name))
            name = step.strip("\"'")
        section[name] = str(value) if path and not isinstance(value, dict) else value
    try:
        return replace(layout, **LayoutSection(**keys).model_dump(exclude_unset=True))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            tr(
                "--layout {loc}: {msg}. The keys are {names}.",
                loc=problem["loc"][0],
                msg=remedy_for(problem),
                names=", ".join(LayoutSection.model_fields),
            )
        ) from None


def _rasters(
    paths: list[Path], places: Any, sensor: ImagerySection
) -> tuple[str, Sequence[Notice]]:
    dates = [path for path in paths if not imagery.is_raster(path)]
    rasters = [path for path in paths if path not in dates]
    archive = imagery.open_archive(
        rasters, dates=dates[0] if len(dates) == 1 else None, **sensor.description
    )
    table = archive.describe() if places is None else imagery.municipal_means(archive, places)
    if table.empty:
        raise InputError(
            tr(
                "{rasters} touches none of the municipalities. Check --municipalities.",
                rasters=rasters[0],
            )
        )
    return csv_text(table), archive.notices


def _prices_or_exchange_rates(paths: list[Path], crop: str, layout: sources.Layout) -> Any:
    try:
        return sources.read_prices(paths, crop=crop, layout=layout)
    except InputError as as_prices:
        try:
            return sources.read_exchange_rates(paths, layout=layout)
        except InputError as as_rates:
            raise InputError(
                tr(
                    "{as_prices}\nRead as exchange rates: {as_rates}",
                    as_prices=as_prices,
                    as_rates=as_rates,
                )
            ) from as_rates
