"""What the stages of one run share."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from rich.progress import Progress

from rsloss.app.inputs import Inputs
from rsloss.app.language import Language
from rsloss.app.results import Results
from rsloss.app.study import Study
from rsloss.app.workers import Workers
from rsloss.errors import InputError
from rsloss.notices import Notice


@dataclass
class Run:
    """`draft` is the folder in which files are built; `exports` are CSV files with no sheet."""

    study: Study
    inputs: Inputs
    results: Results
    draft: Path
    workers: Workers
    progress: Progress
    exports: dict[str, pd.DataFrame] = field(default_factory=dict)
    _excluded: list[tuple[Any, str, Notice, float]] = field(default_factory=list)

    @contextmanager
    def stage(self, label: str) -> Iterator[None]:
        """Show a stage's progress. What a library refuses becomes an error naming the study."""
        task = self.progress.add_task(label, total=None)
        try:
            yield
        except InputError as error:
            if any(path.name in str(error) for path in (self.study.path, *self.inputs.paths)):
                raise
            raise InputError(f"{self.study.path}: {error}") from error
        except ValueError as error:
            raise InputError(f"{self.study.path}, {label.lower()}: {error}") from error
        self.progress.update(task, total=1, completed=1)

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
        """Run tasks on the workers, moving the current stage's bar."""
        bar = self.progress.task_ids[-1]
        for done, result in enumerate(self.workers.map(function, tasks)):
            self.progress.update(bar, total=len(tasks), completed=done)
            yield result

    def add(self, name: str, table: pd.DataFrame) -> None:
        """File a table, after any rows that it already has."""
        table = self.named(table)
        if name in self.results:
            table = pd.concat([self.results[name], table])
        self.results.tables[name] = table.reset_index(drop=True)

    def named(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table by municipality starts with its code and name."""
        if "ibge_code" not in table:
            return table
        names = table["ibge_code"].map(self.inputs.names).astype("str")
        table = table.assign(municipality=names)
        first = ["ibge_code", "municipality"]
        return table[[*first, *table.columns.drop(first)]]

    def note(self, *notices: Notice) -> None:
        self.results.notices.extend(n for n in notices if n not in self.results.notices)

    def list_names(self, codes: Iterable[int], *, most: int = 5) -> str:
        names = [self.inputs.names.get(code, str(code)) for code in dict.fromkeys(codes)]
        return ", ".join(names[:most]) + (", …" if len(names) > most else "")

    def exclude(self, stage: str, reasons: Mapping[int, Notice]) -> None:
        """Record the municipalities of the scope that a stage left out."""
        insured = self.inputs.sum_insured
        for code in self.inputs.in_scope(reasons):
            amount = float("nan") if insured is None else insured.get(code, 0.0)
            self.exclude_amount(code, stage, reasons[code], amount)

    def exclude_amount(self, code: Any, stage: str, reason: Notice, sum_insured: float) -> None:
        self._excluded.append((code, stage, reason, sum_insured))

    def excluded_table(self, language: Language) -> pd.DataFrame:
        table = pd.DataFrame(
            self._excluded, columns=["ibge_code", "stage", "reason", "sum_insured"]
        )
        table = table.astype({"ibge_code": "Int64", "sum_insured": float})
        table["reason"] = table["reason"].map(language.notice).astype("str")
        return self.named(table[["ibge_code", "stage", "sum_insured", "reason"]])
