"""What every stage returns. A field's type says whether, and how, it is published."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, get_args, get_type_hints

import pandas as pd

from rsloss.notices import Notice

ALL = "all"
"""Stands for a crop or a state in the rows of the whole book."""

T = TypeVar("T")
Medium = Literal["table", "fact", "detail"]


class Published(NamedTuple):
    """Marks a field as an output, under the field's own name unless another is given."""

    medium: Medium
    name: str = ""


Table = Annotated[pd.DataFrame, Published("table")]
"""A CSV file and a sheet. Tables of one name from several stages are stacked."""
Fact = Annotated[T, Published("fact")]
"""An entry of `run.json`."""
Detail = Annotated[T, Published("detail")]
"""Chart data that `Results.details` offers to programs."""


class LeftOut(NamedTuple):
    """A row of `excluded.csv`. With no amount, it is all that the municipality has insured."""

    ibge_code: Any
    stage: str
    reason: Notice
    sum_insured: float | None = None


def leaving(stage: str, reasons: Mapping[int, Notice]) -> list[LeftOut]:
    return [LeftOut(code, stage, reason) for code, reason in reasons.items()]


def stacked(tables: Iterable[pd.DataFrame]) -> pd.DataFrame | None:
    """One table after another; None if there are none."""
    tables = list(tables)
    return pd.concat(tables, ignore_index=True) if tables else None


@dataclass(frozen=True, kw_only=True)
class StageResult:
    """A result may hold the results of its steps, whose outputs are published with its own.

    One that it merely refers to has `metadata={"apart": True}` on its field.
    """

    notices: Sequence[Notice] = ()
    left_out: Sequence[LeftOut] = ()

    def parts(self) -> Iterator["StageResult"]:
        """This result and every result within it, in the order of the fields."""
        yield self
        for field in fields(self):
            part = getattr(self, field.name)
            if isinstance(part, StageResult) and not field.metadata.get("apart"):
                yield from part.parts()

    def outputs(self, medium: Medium) -> Iterator[tuple[str, Any]]:
        """The names and values that all the parts publish. An optional field left unset is not."""
        for part in self.parts():
            hints = get_type_hints(type(part), include_extras=True)
            for field in fields(part):
                value, mark = getattr(part, field.name), _mark(hints[field.name])
                if mark and mark.medium == medium and value is not field.default:
                    yield mark.name or field.name, value


def _mark(hint: Any) -> Published | None:
    marks = (mark for each in (hint, *get_args(hint)) for mark in getattr(each, "__metadata__", ()))
    return next((mark for mark in marks if isinstance(mark, Published)), None)
