"""A book's seasons in the Open Results Data layout: whole, and by crop, state and layer."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.simulation.export import OrdTables, shared_periods, tables_of
from portfolio.treaties.cession import Place
from rsloss.notices import Notice
from rsloss.published import StageResult
from rsloss.risk.ceding import Treaties
from rsloss.risk.history import PastSeasons
from rsloss.risk.measured import booked_column
from rsloss.risk.places import by_place, total
from rsloss.risk.subject import Subject

MOST_ROWS = 5_000_000
SAMPLE = 200_000
"""The seasons that a period loss table holds, where all would make more than `MOST_ROWS`."""
MOST_PART_ROWS = 2_000_000
RECORD_YEARS = 20
"""Runs are tied together by this many years, which the records of most crops have in common."""

Summary = tuple[dict[str, object], Floats, float]


@dataclass(frozen=True, kw_only=True)
class OpenResults(StageResult):
    """Tables by name, such as `gross_ept`. The `long` ones are the parts' period losses."""

    tables: dict[str, pd.DataFrame]
    long: dict[str, pd.DataFrame]


def open_results(
    subject: Subject, crops: Sequence[str], treaties: Treaties, past: PastSeasons, season: int
) -> OpenResults:
    """Every table has the same season in the same period."""
    simulation, column = subject.simulation, booked_column(subject)
    book, (count, columns) = simulation.book, simulation.losses.shape
    listed = count if count * columns <= MOST_ROWS else SAMPLE
    losses, seasons, notices = simulation.losses.iloc[:listed, column].to_numpy(), None, []
    if past.losses is not None:
        seasons = shared_periods(losses, past.losses.iloc[:, column].loc[season - RECORD_YEARS :])
    if seasons is None:
        seasons = np.random.default_rng(round(book.sum_insured)).permutation(listed)
        notices.append(
            Notice(
                "This book has too few past losses to tie its ORD periods to those of other runs. "
                "Do not add them to another run's: put both books in one study."
            )
        )
    if listed < count:
        notices.append(
            Notice(
                "The ORD period loss tables hold a random {listed:,} of the {count:,} seasons. "
                "Every other figure rests on them all.",
                {"listed": listed, "count": count},
            )
        )
    labels = pd.DataFrame({"model": simulation.model, "coverage": book.coverage})
    tables: dict[str, pd.DataFrame] = {}
    long = {}
    for name in ("gross", "net") if treaties else ("gross",):
        each = (subject.cede(treaties if name == "net" else (), n).net for n in range(columns))
        whole = tables_of(labels, ((own, book.sum_insured) for own in each), seasons=seasons)
        tables |= _named(name, whole)
    insured = by_place(book.sums_insured, book.codes, crops)
    for name, parts in _parts(subject, insured, treaties, column):
        rows = pd.DataFrame(labels.iloc[column].to_dict() | label for label, _, _ in parts)
        fits = listed * len(parts) <= MOST_PART_ROWS
        split = tables_of(rows, (part[1:] for part in parts), seasons=seasons[: listed * fits])
        tables |= _named(name, split)
        periods = tables.pop(f"{name}_splt")
        if fits:
            long[f"{name}_splt"] = periods.round({"Loss": 2, "ImpactedExposure": 2})
        else:
            notices.append(
                Notice(
                    "The ORD tables by {part} have no period losses, which would be too long. "
                    "Simulate {most:,} seasons or fewer to get them.",
                    {"part": name, "most": MOST_PART_ROWS // len(parts)},
                )
            )
    return OpenResults(tables=tables, long=long, notices=notices)


def _named(name: str, tables: OrdTables) -> dict[str, pd.DataFrame]:
    return {f"{name}_{kind}": table for kind, table in vars(tables).items()}


def _parts(
    subject: Subject, insured: dict[Place, float], treaties: Treaties, column: int
) -> Iterator[tuple[str, list[Summary]]]:
    for position, key in enumerate(("crop", "state")):
        if len(names := dict.fromkeys(place[position] for place in subject.parts)) > 1:
            parts = subject.parts.items()
            yield (
                key,
                [
                    (
                        {key: name},
                        total(
                            x.iloc[:, column].to_numpy() for p, x in parts if p[position] == name
                        ),
                        sum(amount for p, amount in insured.items() if p[position] == name),
                    )
                    for name in names
                ],
            )
    layers = [
        (
            {"layer": layer.number, "type": layer.type},
            layer.cession.losses,
            sum(amount for place, amount in insured.items() if layer.applies_to.covers(*place)),
        )
        for layer in subject.cede(treaties, column).layers
    ]
    if layers:
        yield "layer", layers
