"""Traces and axes for the report's charts, in Plotly's JSON form."""

import html
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

Spec = dict[str, Any]

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY = "#1d2733", "#8a94a0"
SERIES = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, INK, GREY)


def plain(text: object) -> str:
    """Plotly reads tags in its labels, so users' text is escaped."""
    return html.escape(str(text), quote=False)


def values(numbers: Iterable[Any], digits: int = 5) -> list[Any]:
    """JSON values, rounded to what a chart can show."""
    if isinstance(numbers, np.ndarray) and numbers.dtype.kind in "fiu":
        return _rounded(numbers.tolist(), digits)
    column = pd.Series(list(numbers))
    if pd.api.types.infer_dtype(column) in ("date", "datetime", "datetime64"):
        return [f"{day:%Y-%m-%d}" for day in column]
    if not pd.api.types.is_numeric_dtype(column):
        return [plain(text) for text in column]
    return _rounded(column.astype(float).tolist(), digits)


def _rounded(numbers: list[float], digits: int) -> list[float | None]:
    rounded = map(float, (f"%.{digits}g " * len(numbers) % tuple(numbers)).split())
    return [int(x) if x.is_integer() else x if math.isfinite(x) else None for x in rounded]


def _trace(x: Iterable[Any], y: Iterable[Any], name: str, **style: Any) -> Spec:
    return {"x": values(x), "y": values(y), "name": plain(name), "showlegend": bool(name), **style}


def line(
    x: Iterable[Any],
    y: Iterable[Any],
    name: str,
    colour: str = BLUE,
    *,
    dash: str = "solid",
    dots: bool = False,
    width: float = 2.2,
) -> Spec:
    stroke = {"color": colour, "dash": dash, "width": width}
    return _trace(x, y, name, mode="lines+markers" if dots else "lines", line=stroke)


def points(
    x: Iterable[Any],
    y: Iterable[Any],
    name: str,
    colour: str = BLUE,
    *,
    labels: Iterable[Any] = (),
    size: int = 7,
    opacity: float = 0.85,
) -> Spec:
    marker = {"color": colour, "size": size, "opacity": opacity}
    return _trace(x, y, name, mode="markers", marker=marker, text=[plain(n) for n in labels])


def bars(x: Iterable[Any], y: Iterable[Any], name: str, colour: str = BLUE) -> Spec:
    return _trace(x, y, name, type="bar", marker={"color": colour})


def band(
    x: Iterable[Any], low: Iterable[Any], high: Iterable[Any], name: str, colour: str = BLUE
) -> list[Spec]:
    x = list(x)
    edge = {"mode": "lines", "line": {"width": 0, "color": colour}}
    shade = "rgba({},{},{},0.2)".format(*bytes.fromhex(colour[1:]))
    return [
        _trace(x, low, "", **edge),
        _trace(x, high, name, fill="tonexty", fillcolor=shade, **edge),
    ]


def axis(title: str, ticks: str = "", **options: Any) -> Spec:
    """`ticks` is a d3 format, such as `.0%`."""
    return {"title": {"text": plain(title)}, "tickformat": ticks, "automargin": True, **options}


def date_axis(title: str) -> Spec:
    return axis(title, "%d/%m", type="date", hoverformat="%d/%m/%Y")


def share_axis(title: str) -> Spec:
    return axis(title, ",.3~%", rangemode="tozero")


def axes(x: Spec, y: Spec, **options: Any) -> Spec:
    return {"xaxis": x, "yaxis": y, **options}
