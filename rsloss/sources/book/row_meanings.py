"""What each row of an insurer's own list says of its crop, season, status and endorsement."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book import book_words as words
from rsloss.sources.book.book_seasons import by_cover_start, season_in
from rsloss.sources.book.covers import COVERS, cover_named
from rsloss.sources.crops import CROPS, crop_mentioned, species
from rsloss.sources.tables.dates import ORDERS, parse_date
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import fold, season_label
from rsloss.speech import tr

Choices = Mapping[str, Sequence[str] | None]
"""The columns whose words a layout may explain, and what those words can mean."""
BOOK_CHOICES: Choices = {
    "status": words.STATUS_MEANINGS,
    "cancelled": ("yes", "no"),
    "in_force": ("yes", "no"),
    "endorsement_type": words.ENDORSEMENT_MEANINGS,
    "crop": (*CROPS, "other"),
    "cover": COVERS,
    "season": None,
    "currency": None,
}
_NO_DATE = re.compile(r"[0\W]*|n[aã]o|n|null|.*(1899|1900|9999|0001).*", re.I)


def _stated(table: Table, name: str, allowed: Choices = BOOK_CHOICES) -> dict[str, str]:
    """The meanings that the layout gives to a column's words."""
    for column, meanings in table.sheet.layout.values.items():
        key = f"{table.setting('values')}.{column}"
        if column not in allowed:
            raise InputError(
                tr("{key} is unknown. Use one of: {names}.", key=key, names=", ".join(allowed))
            )
        if (choices := allowed[column]) and (wrong := set(meanings.values()) - set(choices)):
            raise InputError(
                tr(
                    '{key} has "{wrong}". Use one of: {names}.',
                    key=key,
                    wrong=min(wrong),
                    names=", ".join(choices),
                )
            )
    return {fold(word): to for word, to in table.sheet.layout.values.get(name, {}).items()}


def meanings(
    table: Table, name: str, known: Callable[[str], str | None], allowed: Choices = BOOK_CHOICES
) -> np.ndarray:
    """Each cell's meaning, by the layout or else by `known`. An unknown word stops the read."""
    stated, texts = _stated(table, name, allowed), table.text(name)
    found = each_distinct(texts, lambda text: stated.get(fold(text)) or (text and known(text)))
    if (unknown := pd.isna(found)).any():
        choices = tr(" or ").join(f'"{choice}"' for choice in allowed[name] or ["BRL"])
        raise table.error(
            index := int(unknown.argmax()),
            name,
            tr(
                'is no {name} that rsloss knows. Set {setting}.{name}."{texts}" to '
                "{choices}, or list the column in {setting2}.",
                name=name,
                setting=table.setting("values"),
                texts=texts[index][:60],
                choices=choices,
                setting2=table.setting("ignore"),
            ),
        )
    return found


def with_plain_names(table: Table, crop: str | None) -> Table:
    """The table with its crops and seasons as the other readers write them."""
    cells = dict(table.cells)
    if "season" in table:
        stated = _stated(table, "season")
        cells["season"] = each_distinct(
            table.text("season"), lambda text: stated.get(fold(text)) or season_in(text) or text
        )
    elif "cover_start" in table.sheet.layout.columns:
        seasons = by_cover_start(table, "cover_start", crop)["season"].to_numpy()
        table.refuse(np.isnan(seasons), "cover_start", tr("is not a date. Write it as 28/02/2022."))
        cells["season"] = each_distinct(seasons.astype(int), season_label)
        table = replace(table, headers={**table.headers, "season": table.headers["cover_start"]})
    if "harvest" in table and "crop" not in table and crop:
        cells["crop"] = np.full(len(table), species(crop), object)
        table = replace(table, cells=dict(cells), headers={**table.headers, "crop": "crop"})
    if "crop" in table:

        def known(name: str) -> str | None:
            is_doubtful = crop and crop_mentioned(name) == species(crop)
            is_doubtful = is_doubtful and not words.is_other_use(name)
            return words.insured_crop(name) or (None if is_doubtful else name)

        names = meanings(table, "crop", known)
        lacks_harvest = np.isin(names, [species(c) for c in CROPS]) & (table.text("harvest") != "")
        names[lacks_harvest] = each_distinct(
            (names + " " + table.text("harvest"))[lacks_harvest],
            lambda name: words.insured_crop(name) or name,
        )
        is_ours = each_distinct(names, lambda name: not crop or name.startswith(crop), bool)
        is_ours |= lacks_harvest | (names == "other")
        cells["variety"] = table.text("crop")
        cells["crop"] = np.where(
            is_ours | each_distinct(cells["variety"], lambda c: not words.insured_crop(c), bool),
            names,
            cells["variety"],
        )
    if "cover" in table:
        cells["cover_name"] = table.text("cover")
        covers = meanings(table, "cover", lambda name: cover_named(name) or "unknown")
        cells["cover"] = np.where(covers == "", "harvest", covers)
    return replace(table, cells=cells)


def standing(table: Table) -> pd.DataFrame:
    """Each row's `status`, its `movement`, and its `version`, which orders a policy's rows."""
    status = meanings(table, "status", words.status_named)
    if (blank := status == "").any() and (status == "active").any():
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:row has|rows have} no status and {count:was|were} taken "
                "as in force.",
                {"file": table.title, "count": int(blank.sum())},
                serious=True,
            )
        )
    status[blank] = "active"
    status[meanings(table, "cancelled", _answer("cancelled")) == "yes"] = "cancelled"
    status[meanings(table, "in_force", _answer("active")) == "no"] = "cancelled"
    dated = table.where(is_dated := is_filled(table, "cancelled_on"))
    if len(dated):
        dated.dates("cancelled_on", usual="day_first")
        status[is_dated] = "cancelled"
    movement = meanings(table, "endorsement_type", words.endorsement_named)
    numbers = each_distinct(table.text("endorsement"), _number, float)
    if np.isnan(numbers).any():
        worded = replace(
            table,
            cells={"endorsement_type": np.where(np.isnan(numbers), table.text("endorsement"), "")},
            headers={"endorsement_type": table.headers["endorsement"]},
        )
        said = meanings(worded, "endorsement_type", words.endorsement_named)
        movement = np.where(movement == "", said, movement)
    status[movement == "cancelled"] = "cancelled"
    version = np.nan_to_num(numbers)
    if not version.any() and (is_dated := is_filled(table, "endorsed_on")).any():
        days = table.where(is_dated).dates("endorsed_on", usual=date_order(table))
        version[is_dated] = days.astype("datetime64[D]").astype(float)
    # With no number or date, endorsements come in the order of their rows.
    is_later = (version == 0) & ~np.isin(movement, ["", "issue"])
    version[is_later] = version.max(initial=0) + table.rows[is_later]
    return pd.DataFrame({"status": status, "movement": movement, "version": version})


def _answer(yes: str) -> Callable[[str], str | None]:
    def known(text: str) -> str | None:
        status = words.status_named(text)
        return words.answer_in(text) or (status and ("yes" if status == yes else "no"))

    return known


def is_filled(table: Table, name: str) -> np.ndarray:
    return each_distinct(table.text(name), lambda text: not _NO_DATE.fullmatch(text), bool)


def date_order(table: Table) -> str:
    """The day comes first, unless a column of the file can only have the month first."""
    names = (name for name in table.cells if name.endswith(("_on", "_start", "_end")))
    cells = {cell for name in names for cell in pd.unique(table.cells[name]) if type(cell) is str}
    read = {order: sum(bool(parse_date(cell, order)) for cell in cells) for order in ORDERS}
    return max(ORDERS, key=read.__getitem__)


def _number(text: str) -> float:
    """An endorsement's number, in which a year outranks the rest: 2/2021 is before 1/2022."""
    groups = sorted(re.findall(r"\d+", text), key=lambda g: not re.fullmatch(r"20\d\d", g))
    if not groups:
        return np.nan if text else 0
    return float(groups[0]) if len(groups) == 1 else float(groups[0]) * 1e6 + float(groups[-1])
