"""Markdown tables."""

from collections.abc import Iterable, Mapping, Sequence


def table(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def records(rows: Sequence[Mapping[str, str]]) -> str:
    """A table whose header is the first row's keys."""
    return table(list(rows[0]), (row.values() for row in rows))
