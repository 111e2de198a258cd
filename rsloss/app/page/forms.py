"""Forms over a study's keys: what they show, what was entered, and the study that this makes.

A field's name is its place in the study as the commands word it, such as `reinsurance[1].share`,
so that a fault finds its field. Only a field whose text was changed is written.
"""

import datetime as dt
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, Literal

import tomlkit
from babel.numbers import NumberFormatError, parse_decimal
from werkzeug.datastructures import MultiDict

from rsloss.app.language import Language
from rsloss.app.page.study_edits import put, value_at, with_comments
from rsloss.app.page.valuations import fingerprint
from rsloss.app.study.setting_types import as_list
from rsloss.errors import InputError
from rsloss.sources import season_label
from rsloss.speech import SWAP_MARKS

Kind = Literal[
    "text",
    "number",
    "percent",
    "size",
    "season",
    "day",
    "dates",
    "percents",
    "list",
    "places",
    "choice",
    "several",
]
Entered = dict[str, Any]
"""Each field's text by its key, and for `Rows` a list of the same."""
WAS = "was"
"""A row's place in the study, which keeps its comments and any keys that have no field."""
_LISTS = ("dates", "percents", "list", "places", "several")


@dataclass(frozen=True)
class Field:
    """A `size` is an amount if its treaty's basis says so, and otherwise a percentage.

    A `day` is a date or a number of days. `only` is the `type` of row that has the field.
    """

    key: str
    label: str
    kind: Kind = "number"
    hint: str = ""
    default: Any = None
    choices: Sequence[tuple[Any, str]] = ()
    only: str = ""
    rare: bool = False


@dataclass(frozen=True)
class Rows:
    """A list of tables. `starts` gives, by type, the words for a new row and its first values."""

    key: str
    fields: Sequence["Field | Rows"]
    starts: Mapping[str, tuple[str, str, Mapping[str, Any]]]
    hint: str = ""
    only: str = ""
    rare: bool = False
    inline: bool = False


Fields = Sequence[Field | Rows]


@dataclass(frozen=True)
class Form:
    """`groups` are fields under their headings. `needs` are sections that saving turns on."""

    t: Language
    groups: Mapping[str, Fields]
    needs: Callable[[Entered], Sequence[str]] = field(default=lambda _: ())

    @property
    def fields(self) -> Fields:
        return [each for group in self.groups.values() for each in group]

    def shown(self, settings: Mapping[str, Any]) -> Entered:
        return _shown(self.t, self.fields, settings, amounts=False)

    def revision(self, settings: Mapping[str, Any]) -> str:
        """Changes when one of this form's keys does, as in another tab or an editor."""
        values = [value_at(settings, each.key.split(".")) for each in self.fields]
        return fingerprint(json.dumps(values, default=str))

    def entered(self, posted: MultiDict[str, str]) -> Entered:
        """What was posted, with the row that its button adds or removes."""
        return _entered(self.t, self.fields, posted, "")

    def applied(self, text: str, entered: Entered) -> tuple[str, dict[str, str]]:
        """The study's new text, and the faults of fields that could not be read."""
        document = tomlkit.parse(text)
        faults = dict(_apply(self.t, self.fields, entered, document, "", amounts=False))
        for section in self.needs(entered):
            if section not in document:
                document[section] = tomlkit.table()
        return with_comments(text, tomlkit.dumps(document)), faults

    def placed(self, faults: Sequence[str], entered: Entered) -> dict[str, str]:
        """Each fault under the name of its field or row, or else under no name."""
        names = sorted(_names(self.fields, entered, ""), key=len, reverse=True)
        found: dict[str, str] = {}
        for fault in faults:
            place = re.sub(r"]: (?=\w+ = )", "].", fault)
            name = next((n for n in names if re.match(rf"{re.escape(n)}\W", place)), "")
            found[name] = f"{found.get(name, '')}\n{fault}".strip()
        return found


def of_row(fields: Fields, row: Mapping[str, Any]) -> Fields:
    return [each for each in fields if each.only in ("", row.get("type"))]


def text_of(t: Language, each: Field, value: Any, *, amounts: bool = False) -> str:
    if value is None:
        return ""
    if each.kind in _LISTS:
        item = replace(each, kind="percent" if each.kind == "percents" else "choice")
        return "; ".join(text_of(t, item, one) for one in as_list(value))
    if each.kind == "choice" or not isinstance(value, int | float):
        return _item_text(value)
    if each.kind == "season":
        return season_label(int(value))
    number = Decimal(str(value)) * (100 if _is_percent(each, amounts) else 1)
    text = f"{number.normalize():,f}"
    return text.translate(SWAP_MARKS) if t.code == "pt" else text


def _item_text(value: Any) -> str:
    return f"{value:%d/%m/%Y}" if isinstance(value, dt.date) else str(value)


def value_of(t: Language, each: Field, text: str, *, amounts: bool = False) -> Any:
    """
    >>> share = Field("share", "Share", "percent")
    >>> value_of(Language("pt"), share, "62,5 %"), value_of(Language("pt"), share, "7.5")
    (0.625, 0.075)
    """
    if not text or each.kind in ("text", "season"):
        return text or None
    if each.kind == "choice":
        return next((value for value, _ in each.choices if str(value) == text), text)
    if each.kind in _LISTS:
        items = [item for part in text.split(";") if (item := part.strip())]
        if each.kind == "percents":
            return [value_of(t, replace(each, kind="percent"), item) for item in items] or None
        if each.kind == "dates":
            return [_date(t, item) for item in items] or None
        # The study takes a path here too, and a request may not name one.
        if each.kind == "places" and re.search(r"[./\\*~]", text):
            raise InputError(t("Give names or IBGE codes, with a semicolon between them."))
        return [int(i) if each.kind == "places" and i.isdecimal() else i for i in items] or None
    if each.kind == "day" and not text.isdecimal():
        return _date(t, text)
    number = _number(t, text.removesuffix("%").strip().replace("−", "-"))
    number /= 100 if _is_percent(each, amounts) else 1
    return int(number) if number == int(number) else float(number)


def _is_percent(each: Field, amounts: bool) -> bool:
    return each.kind == "percent" or (each.kind == "size" and not amounts)


def _number(t: Language, text: str) -> Decimal:
    """With the language's marks or, where they cannot be meant, with the other's."""
    for locale in ("pt_BR", "en") if t.code == "pt" else ("en", "pt_BR"):
        try:
            number = parse_decimal(text, locale, strict=True)
        except NumberFormatError:
            continue
        if number.is_finite() and abs(number) < 10**15:
            return number
    raise InputError(t("Write a number, such as {example:,.1f}.", example=1234.5))


def _date(t: Language, text: str) -> dt.date:
    for form in ("%Y-%m-%d", "%d/%m/%Y"):
        try:
            return dt.datetime.strptime(text, form).date()
        except ValueError:
            continue
    raise InputError(t("Write a date with its day first, such as 30/04/2022."))


def _shown(t: Language, fields: Fields, table: Any, *, amounts: bool) -> Entered:
    amounts = amounts or table.get("basis") == "amount"
    entered: Entered = {"type": str(table.get("type", ""))}
    for each in fields:
        value = value_at(table, each.key.split("."))
        if isinstance(each, Field):
            entered[each.key] = text_of(t, each, value, amounts=amounts)
        else:
            entered[each.key] = [
                _shown(t, each.fields, row, amounts=amounts) | {WAS: str(number)}
                for number, row in enumerate(value if isinstance(value, list) else ())
                if isinstance(row, Mapping)
            ]
    return entered


def _entered(t: Language, fields: Fields, posted: MultiDict[str, str], prefix: str) -> Entered:
    entered: Entered = {key: posted.get(prefix + key, "") for key in (WAS, "type")}
    for each in fields:
        name = prefix + each.key
        if isinstance(each, Field):
            entered[each.key] = "; ".join(posted.getlist(name)).strip()
            continue
        rows = entered[each.key] = []
        number = 1
        while f"{name}[{number}].{WAS}" in posted:
            if posted.get("remove") != f"{name}[{number}]":
                rows.append(_entered(t, each.fields, posted, f"{name}[{number}]."))
            number += 1
        for kind, (_, _, start) in each.starts.items():
            if posted.get("add") == f"{name} {kind}":
                first = {} if entered.get("basis") == "amount" else start
                rows.append(_as_new(_shown(t, each.fields, first, amounts=False)))
    return entered


def _as_new(row: Entered) -> Entered:
    inner = {key: list(map(_as_new, rows)) for key, rows in row.items() if isinstance(rows, list)}
    return row | inner | {WAS: ""}


def _names(fields: Fields, entered: Entered, prefix: str) -> Iterator[str]:
    for each in of_row(fields, entered):
        if isinstance(each, Field):
            yield prefix + each.key
            continue
        for number, row in enumerate(entered[each.key], 1):
            yield f"{prefix}{each.key}[{number}]"
            yield from _names(each.fields, row, f"{prefix}{each.key}[{number}].")


def _apply(
    t: Language, fields: Fields, entered: Entered, table: Any, prefix: str, *, amounts: bool
) -> Iterator[tuple[str, str]]:
    amounts = amounts or entered.get("basis") == "amount"
    if prefix and entered["type"]:
        put(table, ["type"], entered["type"])
    for each in of_row(fields, entered):
        keys = each.key.split(".")
        if isinstance(each, Rows):
            rows = _rows_for(each, entered[each.key], table)
            for number, (row, own) in enumerate(zip(entered[each.key], rows, strict=True), 1):
                inner = f"{prefix}{each.key}[{number}]."
                yield from _apply(t, each.fields, row, own, inner, amounts=amounts)
        elif entered[each.key] != text_of(t, each, value_at(table, keys), amounts=amounts):
            try:
                value = value_of(t, each, entered[each.key], amounts=amounts)
                put(table, keys, value, inline=bool(prefix))
            except InputError as error:
                yield prefix + each.key, str(error)


def _rows_for(each: Rows, entered: list[Entered], table: Any) -> list[Any]:
    """The study's tables for these rows: those that stay, then a new one for each of the rest."""
    if not entered:
        table.pop(each.key, None)
        return []
    if not isinstance(table.get(each.key), list):
        inline = each.inline or isinstance(table, tomlkit.items.InlineTable)
        table[each.key] = tomlkit.array() if inline else tomlkit.aot()
    held = table[each.key]
    staying = {row[WAS] for row in entered}
    for number in reversed(range(len(held))):
        if str(number) not in staying:
            del held[number]
    while len(held) < len(entered):
        is_inline = isinstance(held, tomlkit.items.Array)
        held.append(tomlkit.inline_table() if is_inline else tomlkit.table())
    return list(held)
