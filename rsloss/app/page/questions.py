"""A reader's doubt as a question. Each error or notice names the layout key that settles it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from rsloss.app.language import Language
from rsloss.app.page.words import meaning, role, ways_of_writing


@dataclass(frozen=True)
class Option:
    """Choosing it sets `keys` of the layout to `value`, or adds `value` to `ignore`."""

    label: str
    keys: tuple[str, ...]
    value: Any


@dataclass(frozen=True)
class Question:
    title: str
    message: str
    options: tuple[Option, ...]
    headers: tuple[str, ...]
    """The columns that the message speaks of."""


def question(
    t: Language, message: str, kind: str, headers: Sequence[str], tabs: Sequence[str]
) -> Question | None:
    """None where no answer can help, and the file itself must be corrected.

    >>> said = 'Set layout.exposure.columns.status = "Sit" or layout.exposure.ignore = ["Sit"].'
    >>> [each.keys for each in question(Language(), said, "exposure", ["IS", "Sit"], []).options]
    [('columns', 'status'), ('ignore',)]
    """
    quoted = tuple(header for header in headers if f'"{header}"' in message)
    asked = list(_asked(t, message, kind, quoted, headers, tabs))
    options = tuple(dict.fromkeys(option for _, offered in asked for option in offered))
    title = next((title for title, offered in asked if offered), "")
    return Question(title, message, options, quoted) if options else None


def _asked(
    t: Language,
    message: str,
    kind: str,
    quoted: Sequence[str],
    headers: Sequence[str],
    tabs: Sequence[str],
) -> Iterator[tuple[str, list[Option]]]:
    ways = ways_of_writing(t, tabs)
    for found in re.finditer(rf'layout\.{kind}\.(\w+)(?:\.(\w+))?(?:\."(.*?)"(?= ))?', message):
        (key, name, word), rest = found.groups(), message[found.end() :].partition("layout.")[0]
        named = [header for header in quoted if re.match(rf' = \[?"{re.escape(header)}"', rest)]
        if key == "columns" and name:
            what = role(t, name)
            others = [header for header in headers if header not in quoted]
            offered = named or (quoted if len(quoted) > 1 else [*quoted, *others])
            yield (
                t("Which column gives this: {what}?", what=what),
                [
                    Option(t('Read "{header}" as: {what}', header=h, what=what), (key, name), h)
                    for h in offered
                ],
            )
        elif key == "values" and word:
            yield (
                t('What does "{word}" mean?', word=word),
                [
                    Option(meaning(t, each), (key, name, word), each)
                    for each in re.findall(r'"([\w/]+)"', rest)
                ],
            )
        elif key == "ignore":
            yield (
                t("Should this column be read?"),
                [
                    Option(t('Leave "{header}" unread', header=header), (key,), header)
                    for header in named or quoted
                ],
            )
        elif key in ways:
            title, choices = ways[key]
            yield title, [Option(label, (key,), value) for value, label in choices]


def answered(layout: dict[str, Any], option: Option) -> dict[str, Any]:
    first, *rest = option.keys
    if first == "ignore":
        return with_role(layout, option.value, None)
    if first == "columns":
        return with_role(layout, option.value, rest[0])
    if first == "values":
        values, (name, word) = layout.get(first, {}), rest
        return layout | {first: values | {name: values.get(name, {}) | {word: option.value}}}
    return layout | {first: option.value}


def without_word(layout: dict[str, Any], name: str, word: str) -> dict[str, Any]:
    """
    >>> without_word({"values": {"status": {"Dormente": "active"}}}, "status", "Dormente")
    {}
    """
    values = dict(layout.get("values", {}))
    values[name] = {said: to for said, to in values.get(name, {}).items() if said != word}
    changed = layout | {"values": {column: said for column, said in values.items() if said}}
    return {key: value for key, value in changed.items() if value != {}}


def with_role(layout: dict[str, Any], header: str, name: str | None) -> dict[str, Any]:
    """The layout with a column read as `name`, left unread (None), or left to the reader ("")."""
    ignored = layout.get("ignore", [])
    ignored = [h for h in ([ignored] if isinstance(ignored, str) else ignored) if h != header]
    columns = {ours: h for ours, h in layout.get("columns", {}).items() if h != header}
    if name is None:
        ignored.append(header)
    elif name:
        columns[name] = header
    changed = layout | {"columns": columns, "ignore": ignored}
    return {key: value for key, value in changed.items() if value not in ({}, [])}
