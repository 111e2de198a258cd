"""Change keys of a study's text, and leave its comments and order as they are."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

Keys = Sequence[str]


def value_at(table: Any, keys: Keys) -> Any:
    for key in keys:
        table = table.get(key) if isinstance(table, Mapping) else None
    return table.unwrap() if hasattr(table, "unwrap") else table


def put(table: Any, keys: Keys, value: Any, *, inline: bool = False) -> None:
    """Set a key, or with None remove it. A mapping is set key by key."""
    if value_at(table, keys) == value:
        return
    first, *rest = keys
    if not rest and not isinstance(value, Mapping):
        if value is None:
            del table[first]
        else:
            table[first] = value
        return
    if not isinstance(table.get(first), Mapping):
        inline = inline or isinstance(table, InlineTable)
        table[first] = tomlkit.inline_table() if inline else tomlkit.table()
    if rest:
        put(table[first], rest, value, inline=inline)
    else:
        for key in dict.fromkeys([*table[first], *value]):
            put(table[first], [key], value.get(key), inline=inline)
    if inline and not table[first]:
        del table[first]


def edited(text: str, changes: Mapping[tuple[str, ...], Any]) -> str:
    """
    >>> print(edited("[rating]  # mine\\nseed = 1  # lucky\\n", {("rating", "seed"): 2}), end="")
    [rating]  # mine
    seed = 2  # lucky
    """
    document = tomlkit.parse(text)
    for keys, value in changes.items():
        put(document, keys, value)
    return with_comments(text, tomlkit.dumps(document))


def with_comments(old: str, new: str) -> str:
    """Put back lines of comment that left with a table: they often tell of the next one."""
    before, after = old.splitlines(keepends=True), new.splitlines(keepends=True)
    lines = []
    matcher = difflib.SequenceMatcher(None, before, after, autojunk=False)
    for _, start, end, new_start, new_end in matcher.get_opcodes():
        lost = (line for line in before[start:end] if before.count(line) > after.count(line))
        gone = [line for line in lost if line.lstrip().startswith("#")]
        kept = after[new_start:new_end]
        lines += [line.rstrip() + "\n" for line in gone if line not in kept] + kept
    return "".join(lines)


def date_changes(settings: Mapping[str, Any], day: Any) -> dict[tuple[str, ...], Any]:
    """The valuation's date, for the study and for each crop that has a forecast of its own."""
    shared = "losses" in settings
    changes: dict[tuple[str, ...], Any] = {("losses", "as_of"): day} if shared else {}
    for crop, own in settings.get("crops", {}).items():
        if "losses" in own and ("as_of" in own["losses"] or not shared):
            changes["crops", crop, "losses", "as_of"] = day
    if "valued_on" in settings.get("reserve", {}):
        changes["reserve", "valued_on"] = day
    return changes
