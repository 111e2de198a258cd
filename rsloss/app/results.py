"""What a run produces: named tables, a few single facts, and notices."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from portfolio.settlement import at_level
from rsloss.app.study import Study
from rsloss.notices import Notice
from rsloss.published import ALL as ALL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rsloss.app.findings import Findings


@dataclass(frozen=True)
class Results:
    """`tables` are written as CSV files and sheets, and `facts` to `run.json`.

    `results["net_results"]` is short for `results.tables["net_results"]`. `findings` holds each
    stage's typed result; `details` is the chart data among them, by name.
    """

    study: Study
    command: Literal["run", "backtest"]
    folder: Path | None
    """None if the study was a mapping, run with no `out`."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    findings: "Findings | None" = None
    parts: dict[str, "Results"] = field(default_factory=dict)
    """With several crops, each one's own results, and the whole book's under `"all"`."""

    @property
    def places(self) -> Any:
        """The outlines of the municipalities that maps show; None if the study has none."""
        return self.details.get("places")

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    @property
    def season_money(self) -> pd.DataFrame | None:
        """The net results or, in a study with no rates, the indemnities alone."""
        return self.tables.get("net_results", self.tables.get("indemnities"))

    @property
    def report(self) -> Path:
        if self.folder is None:
            raise ValueError("Nothing was written. For a report, give run_study a folder as out.")
        return self.folder / ("report.html" if self.command == "run" else "backtest.html")

    def __repr__(self) -> str:
        where = self.folder or "memory"
        return f"<Results of {self.study.name!r} in {where}: {', '.join(self.tables)}>"

    def _repr_html_(self) -> str:
        from rsloss.app.headline import headline_tables

        return "".join(table.to_html(index=False) for table in headline_tables(self).values())

    def plot(self, table: str, column: str, *, coverage: float | None = None) -> "Axes":
        """Map a column of a table by municipality, at one coverage level where it has several.

        That is the highest by default. `portfolio.settlement.AS_WRITTEN` is the book as written.
        """
        if self.places is None:
            raise ValueError("A map needs inputs.municipalities in the study.")
        rows = self[table]
        if "coverage" in rows:
            rows = at_level(rows, coverage or rows["coverage"].max())
        if rows.empty:
            raise ValueError(f"{table} has no rows at coverage {coverage}.")
        places = self.places[["ibge_code", "geometry"]].merge(rows, on="ibge_code")
        return places.plot(column=column, legend=True, legend_kwds={"label": column})
