"""The official yields on which a finished season was settled."""

from collections.abc import Iterator

import numpy as np

from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Section, table_block
from rsloss.app.report.svg_maps import choropleth


def section(c: Context) -> Section:
    blocks = list(_yields(c)) if "official_yields" in c.results else []
    return Section("official", c.t("Official yields"), blocks)


def _yields(c: Context) -> Iterator[Block]:
    t, name = c.t, "official_yields"
    rows = c.results[name].eval("official_ratio = yield_kg_ha / expected_kg_ha")
    columns = ["official_ratio", "yield_kg_ha", "expected_kg_ha"]
    if c.atlas:
        yield choropleth(
            t,
            c.atlas,
            rows,
            columns,
            edges=np.array([0, 0.3, 0.5, 0.7, 0.85, 1, max(1.2, rows["official_ratio"].max())]),
            palette="YlOrBr_r",
            title=t("Official yield as a share of expected"),
            reading=t(
                "Darker is a poorer harvest. Claims become general where this falls below the "
                "coverage level."
            ),
        )
    rows = rows.sort_values("official_ratio")
    yield table_block(
        t, name, rows, ["municipality", *columns], wide=False, title=t("Official yields")
    )
