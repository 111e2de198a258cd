"""The pieces that a section is made of. Their text is translated, and not yet escaped."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from rsloss.app.columns import format_column, heading, is_numeric
from rsloss.app.language import Language


@dataclass(frozen=True, kw_only=True)
class Block:
    """A block with a `coverage` shows only while the reader has that level selected."""

    kind: ClassVar[str]
    title: str = ""
    reading: str = ""
    coverage: float | None = None
    wide: bool = False

    def payload(self) -> Any:
        """What the page's script needs to draw the block."""
        return None


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True, kw_only=True)
class Text(Block):
    kind = "text"
    lines: Sequence[str]
    tone: str = "plain"
    """`plain`, `lead`, `warning` or `list`."""
    wide: bool = True


@dataclass(frozen=True, kw_only=True)
class Links(Block):
    """Other pages, each as its label and its path from this one."""

    kind = "links"
    links: Sequence[tuple[str, str]]
    wide: bool = True


@dataclass(frozen=True)
class Figure:
    """A headline number. `amount` is its unrounded value."""

    key: str
    label: str
    value: str
    amount: float | None = None
    remark: str = ""


@dataclass(frozen=True, kw_only=True)
class Figures(Block):
    kind = "figures"
    figures: Sequence[Figure]
    wide: bool = True


@dataclass(frozen=True, kw_only=True)
class Chart(Block):
    """Plotly traces and layout. With `choices`, the reader picks which traces to see."""

    kind = "chart"
    traces: Sequence[dict[str, Any]] = ()
    layout: Mapping[str, Any] = field(default_factory=dict)
    choices: Mapping[str, Any] = field(default_factory=dict)

    def payload(self) -> Any:
        return {"traces": self.traces, "layout": self.layout, "choices": self.choices}


@dataclass(frozen=True, kw_only=True)
class Map(Block):
    """`places` gives each IBGE code a colour and its hover text; `pins` are (x, y, label).

    `routes` are each a colour and the (x, y) of a line's points.
    """

    kind = "map"
    places: Mapping[str, tuple[str, str]]
    legend: Sequence[tuple[str, str]]
    pins: Sequence[tuple[float, float, str]] = ()
    routes: Sequence[tuple[str, Sequence[tuple[float, float]]]] = ()

    def payload(self) -> Any:
        return {"places": self.places, "pins": self.pins, "routes": self.routes}


@dataclass(frozen=True, kw_only=True)
class Picture(Block):
    """A raster as a PNG data address, with its place (x, y, width, height) among the outlines."""

    kind = "picture"
    source: str
    box: tuple[float, float, float, float]
    legend: Sequence[tuple[str, str]]


@dataclass(frozen=True, kw_only=True)
class Table(Block):
    kind = "table"
    name: str
    headings: Sequence[str]
    numeric: Sequence[bool]
    rows: Sequence[Sequence[str]]

    def payload(self) -> Any:
        return self.rows


def table_block(
    t: Language,
    name: str,
    rows: pd.DataFrame,
    columns: Iterable[str],
    *,
    title: str,
    reading: str = "",
    coverage: float | None = None,
    wide: bool = True,
) -> Table:
    """Those of `columns` that hold anything, formatted for the reader."""
    shown = [rows[column] for column in columns if column in rows and rows[column].notna().any()]
    return Table(
        name=name,
        title=title,
        reading=reading,
        coverage=coverage,
        wide=wide,
        headings=[heading(t, str(column.name)) for column in shown],
        numeric=[is_numeric(column) for column in shown],
        rows=list(zip(*(format_column(t, column) for column in shown), strict=True)),
    )
