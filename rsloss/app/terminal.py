"""Progress bars and the closing summary."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from rsloss.app.headline import headline_tables
from rsloss.app.language import Language
from rsloss.app.results import Results


@contextmanager
def progress_bars(*, shown: bool) -> Iterator[Progress]:
    columns = (TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=Console(stderr=True, quiet=not shown), disable=not shown
    ) as bars:
        yield bars


def print_summary(results: Results) -> None:
    """Figures go to standard output and warnings to standard error."""
    study = results.study.study
    t = Language(study.language, study.currency)
    out, err = (
        Console(stderr=flag, markup=False, highlight=False, emoji=False) for flag in (False, True)
    )
    for notice in results.notices:
        word, style = (t("Warning"), "yellow") if notice.serious else (t("Note"), "dim")
        err.print(f"{word}: {t.notice(notice)}", style=style, soft_wrap=True)
    stamp = f" ({t('Simulated data')})" if study.simulated else ""
    out.print(f"\n{results.study.name}{stamp}", style="bold")
    for title, rows in headline_tables(results).items():
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for heading in rows.columns:
            table.add_column(heading, justify="right", overflow="fold")
        for row in rows.itertuples(index=False):
            table.add_row(*row)
        out.print(f"\n{title}", table)
    out.print(f"\n{t('Report')}: {results.report}", soft_wrap=True)
