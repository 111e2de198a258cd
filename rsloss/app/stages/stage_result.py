"""What every stage returns."""

from rsloss.published import Detail, Fact, LeftOut, Published, StageResult, Table, leaving, stacked

__all__ = ["Detail", "Fact", "LeftOut", "Published", "StageResult", "Table", "leaving", "stacked"]
