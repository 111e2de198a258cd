"""Tables with a column for each season, date or municipality, made long."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.tables.body import read_table
from rsloss.sources.tables.dates import parse_date
from rsloss.sources.tables.descriptions import described, describing_columns
from rsloss.sources.tables.headers import Format, Header, find_header
from rsloss.sources.tables.numerals import OTHER_MARK, parse_number
from rsloss.sources.tables.periods import (
    Labelled,
    is_forecast,
    notes_on_marks,
    quoted,
    season_or_none,
    without_marks,
)
from rsloss.sources.tables.sheets import Sheet
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import cell_text, fold, header_key
from rsloss.speech import tr

Splitter = Callable[[str], Labelled | None]


def read_wide(
    sheet: Sheet,
    form: Format,
    *,
    across: str,
    value: str,
    split: Splitter,
    describes: Callable[[str], object],
) -> Table | None:
    """A row for each cell under a header in which `split` finds the column `across`.

    The header's other words, a band of headers above it and the columns of text that `describes`
    knows become `heading` and `variable`. Any other column of figures is named in a notice.
    """
    header = find_header(sheet, form)
    if header is None:
        return None
    header, bands = _with_bands(sheet, header)
    names = {i: f"{bands.get(i, '')} {text}".strip() for i, text in enumerate(header.cells)}
    taken = {*header.positions.values(), *_ignored(sheet, header, names)}
    free = [i for i in names if i not in taken]
    found = {
        i: label
        for i in free
        if (label := _label(header.cells[i], bands.get(i, ""), split))
        and not _is_prose(_first_cells(sheet, header, i))
    }
    if not found:
        return None
    spread = {f"#{i}": i for i in found}
    texts = describing_columns(sheet, header, [i for i in free if i not in found], describes)
    wide = described(read_table(sheet, header, spread | texts))
    wide = _with_merged_cells(_with_sections(wide, spread, describes), form.needs[0])
    rests = [f"{label.rest} {wide.units.get(f'#{i}', '')}".strip() for i, label in found.items()]

    def over_values(texts: Sequence[str]) -> np.ndarray:
        return np.repeat(np.array(texts, object), len(wide))

    stubs = [name for name in wide.cells if name not in spread]
    cells = {name: np.tile(wide.cells[name], len(spread)) for name in stubs}
    cells[across] = over_values([label.subject for label in found.values()])
    cells[value] = np.concatenate([wide.cells[name] for name in spread])
    cells["heading"] = over_values(rests) + " " + cells.pop("section", "")
    unread = [i for i in free if i not in found and i not in texts.values()]
    return Table(
        sheet,
        {name: wide.headers[name] for name in stubs if name in wide.headers},
        cells,
        np.tile(wide.rows, len(spread)),
        across=over_values([names[i] for i in found]),
        notices=[
            *wide.notices,
            *notes_on_marks(sheet, {names[i]: label.rest for i, label in found.items()}),
            *_unread(sheet, header, unread, across),
        ],
        uses=tuple((text, value if name in spread else name) for text, name in wide.uses),
        remarks=wide.remarks,
        titles=tuple(t for t in wide.titles if not any(band in t for band in bands.values())),
    )


def _with_sections(wide: Table, spread: Iterable[str], describes: Callable[[str], object]) -> Table:
    """A line that only names a crop or a variable is the title of the rows under it."""
    stub = next(iter(wide.cells))
    wide.refuse(
        wide.text(stub) == wide.headers[stub],
        stub,
        tr(
            "starts another table, with other columns. Put each table in a sheet or file of "
            "its own."
        ),
    )
    is_bare = np.all([each_distinct(wide.cells[name], cell_text) == "" for name in spread], 0)
    texts = np.array([wide.text(name) for name in wide.cells if name not in spread])
    is_bare &= (texts != "").sum(0) == 1
    titles = np.where(is_bare, texts.sum(0), "")
    is_title = each_distinct(titles, lambda text: text and describes(text), bool)
    lines = {row: text for row, text in wide.interjected.items() if describes(text)}
    lines |= dict(zip(wide.rows[is_title], titles[is_title], strict=True))
    if not lines:
        return wide
    above = pd.Series(lines).sort_index().reindex(wide.rows, method="ffill")
    sections = above.fillna("").to_numpy(object)
    titled = replace(wide, cells={**wide.cells, "section": sections}).where(~is_title)
    return replace(titled, whole=None)


def _with_merged_cells(wide: Table, stubs: Sequence[str]) -> Table:
    """A place that has a row for each variable or crop is often written only in the first."""
    kinds = wide.text("variable") + wide.text("crop")
    goes_on = np.all([wide.text(name) == "" for name in stubs], 0) & (kinds != "")
    goes_on &= (np.diff(wide.rows, prepend=-1) == 1) & (kinds != np.roll(kinds, 1))
    first = np.maximum.accumulate(np.where(goes_on, 0, np.arange(len(wide))))
    filled = {name: wide.cells[name][first] for name in (*stubs, "state") if name in wide}
    return replace(wide, cells={**wide.cells, **filled})


def split_place(text: str) -> Labelled | None:
    """Any header but a total's or a note's names a place."""
    if not fold(text) or re.search(r"\b(total|media|mean|average|obs|system|geo)\b", fold(text)):
        return None
    name = text if re.search(r"\([A-Za-z]{2}\)$", text) else without_marks(text)
    return Labelled(name, text.replace(name, "").strip())


def _with_bands(sheet: Sheet, header: Header) -> tuple[Header, dict[int, str]]:
    """Of a header in two rows, the lower row, and the upper row's text over each column."""
    rows = [list(map(cell_text, row)) for row in sheet.head[: header.index + 2]]
    known = set(header.positions.values())
    upper, below = rows[header.index - 1] if header.index else [], rows[header.index + 1 :]
    if below and sheet.counted_as == "row" and _continues_header(below[0], header):
        upper, lower = header.cells, below[0] + [""] * len(header.cells)
        width = max(len(upper), *(i + 1 for i, text in enumerate(lower) if text))
        cells = [lower[i] or "".join(upper[i : i + 1]) for i in range(width)]
        header = replace(header, index=header.index + 1, cells=cells)
    bands, band = {}, ""
    for i in range(min(known) + 1, len(header.cells)):
        band = "" if i in known else "".join(upper[i : i + 1]) or band
        if band and header.cells[i] not in ("", band):
            bands[i] = band
    return header, bands


def _continues_header(row: list[str], header: Header) -> bool:
    stubs = {i: "".join(row[i : i + 1]) for i in header.positions.values()}
    others = [text for i, text in enumerate(row) if text and i not in stubs]
    return (
        all(text in ("", header.cells[i]) for i, text in stubs.items())
        and bool(others)
        and all(not _is_figure(text) or season_or_none(text) for text in others)
    )


def _ignored(sheet: Sheet, header: Header, names: dict[int, str]) -> set[int]:
    """Headers may differ only by a mark, so one that the layout spells exactly goes alone."""
    listed = sheet.layout.ignore
    ignored: set[int] = set()
    for given in [listed] if isinstance(listed, str) else listed:
        spellings = {i: (name, header.cells[i]) for i, name in names.items()}
        ignored |= {i for i, texts in spellings.items() if given in texts} or {
            i for i, texts in spellings.items() if header_key(given) in map(header_key, texts)
        }
    return ignored


def _first_cells(sheet: Sheet, header: Header, column: int) -> list[object]:
    return [row[column] for row in sheet.head[header.index + 1 :] if column < len(row)]


def _is_prose(cells: list[object]) -> bool:
    texts = [cell_text(cell) for cell in cells]
    is_text = [
        len(text) > 1 and text[0] not in "#=" and not _is_figure(text) for text in texts if text
    ]
    return bool(is_text) and all(is_text) and not re.search(r"\d", "".join(texts))


def _label(text: str, band: str, split: Splitter) -> Labelled | None:
    if own := split(text):
        return Labelled(own.subject, f"{band} {own.rest}".strip())
    return split(f"{band} {text}") if band else None


def _is_figure(cell: object) -> bool:
    return any(parse_number(cell, mark) is not None for mark in OTHER_MARK)


def _unread(sheet: Sheet, header: Header, columns: list[int], across: str) -> list[Notice]:
    """Stop at a column that is plainly one of the series, and name any other that has figures."""
    names = []
    for i in columns:
        text = header.cells[i]
        cells = _first_cells(sheet, header, i)
        has_figures = any(re.search(r"\d", cell_text(cell)) and _is_figure(cell) for cell in cells)
        if not has_figures:
            names += [text] * (bool(re.search(r"\d\d", text)) and _is_prose(cells))
            continue
        if parse_date(text, "day_first") or re.fullmatch(r"[\W_]*\d[\W\d_]*", text):
            raise InputError(
                tr(
                    '{name}, row {header}: the header "{text}" is no {across}. Correct it, '
                    'or set layout.{kind}.ignore = ["{text}"].',
                    name=sheet.name,
                    header=header.index + 1,
                    text=text,
                    across=across,
                    kind=sheet.kind,
                )
            )
        if not text.startswith("system:") and (text or i > min(header.positions.values())):
            names.append(text or f"#{i + 1}")
    values = {"file": sheet.title, "columns": quoted(names, most=20)}
    is_serious = any(re.search(r"\d\d|^#", name) or is_forecast(name) for name in names)
    notice = Notice("{file}: these columns were not read: {columns}.", values, serious=is_serious)
    return [notice] if names else []
