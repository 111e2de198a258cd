"""The command line. Commands import what they need when called, so that help is instant."""

import datetime as dt
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rsloss import __version__
from rsloss.app.process_tuning import leaving_at_once_on_ctrl_c, tune_process
from rsloss.app.shell_differences import write_in_any_code_page
from rsloss.app.spoken_commands import SpokenGroup
from rsloss.errors import InputError
from rsloss.speech import spoken, tr

app = typer.Typer(
    cls=SpokenGroup,
    help="Crop-insurance losses from weather and imagery: forecasts, reserves, rates and risk.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Kind(StrEnum):
    yields = "yields"
    exposure = "exposure"
    ndvi = "ndvi"
    weather = "weather"
    prices = "prices"
    claims_to_date = "claims_to_date"


class Crop(StrEnum):
    soy = "soy"
    maize = "maize"
    maize_first = "maize_first"
    maize_second = "maize_second"
    wheat = "wheat"


class Language(StrEnum):
    en = "en"
    pt = "pt"


StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's TOML file.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Output folder.  [default: results/<study>]")
]
Threads = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="[default: one for each core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run heavy work on this Dask cluster.")
]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rsloss {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    language: Annotated[
        Language | None,
        typer.Option(help="With any command. By default the study's, or else the system's."),
    ] = None,
) -> None:
    pass


@app.command()
def serve(
    folder: Annotated[
        Path, typer.Argument(help="Holds the study, your files and results.")
    ] = Path(),
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="[default: 8750, or any free one]"),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Open a page on this computer, from your spreadsheet to this week's reserve."""
    from rsloss.app.page.server import serve as serve_page

    serve_page(folder, port=port, browser=not no_browser, say=_say)


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the demo.")] = Path("demo"),
    threads: Threads = None,
) -> None:
    """Write a simulated region as input files, and run it."""
    from rsloss.app.demo import write_demo

    _say(tr("Writing a simulated region to {out}", out=out))
    run(write_demo(out), out=out / "results", threads=threads)
    _say(
        tr(
            "For a book of policies with fields and terms: rsloss run {out}",
            out=out / "policies.toml",
        )
    )
    _say(tr("For a reserve from a book and its claims: rsloss run {out}", out=out / "reserve.toml"))


@app.command()
def run(
    study: StudyFile,
    out: Out = None,
    as_of: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Use nothing after YYYY-MM-DD."),
    ] = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Run each stage whose section the study has."""
    from rsloss.app.pipeline import run_study
    from rsloss.app.terminal import print_summary

    date = as_of.date() if as_of else None
    print_summary(
        run_study(study, out, as_of=date, threads=threads, scheduler=scheduler, progress=True)
    )


@app.command()
def backtest(
    study: StudyFile, out: Out = None, threads: Threads = None, scheduler: Scheduler = None
) -> None:
    """Replay past seasons, each with only what was known then."""
    from rsloss.app.pipeline import backtest_study
    from rsloss.app.terminal import print_summary

    print_summary(backtest_study(study, out, threads=threads, scheduler=scheduler, progress=True))


@app.command()
def read(
    kind: Annotated[Kind, typer.Argument(metavar="KIND", help=", ".join(Kind))],
    files: Annotated[list[str], typer.Argument(metavar="FILE...")],
    crop: Crop = Crop.soy,
    municipalities: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Boundaries, to match names to codes.")
    ] = None,
    state: Annotated[str | None, typer.Option(help="Settles names found in two states.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=". or ,", help="Decimal mark.")] = None,
    unit: Annotated[str | None, typer.Option(help="Unit of the values, such as t/ha.")] = None,
    alqueire_ha: Annotated[
        float | None, typer.Option(min=0.1, max=20, help="Hectares in an alqueire, such as 2.42.")
    ] = None,
    money_unit: Annotated[
        float | None, typer.Option(min=1e-9, help="1000 for amounts in thousands.")
    ] = None,
    layout: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="A layout key, such as endorsements=add. Repeatable."
        ),
    ] = None,
    season: Annotated[
        str | None, typer.Option(help="Exposure and claims: as study.season.")
    ] = None,
    currency: Annotated[
        str | None, typer.Option(help="Exposure and claims: as study.currency.")
    ] = None,
    sensor: Annotated[str | None, typer.Option(help="Rasters: as imagery.sensor.")] = None,
    scale: Annotated[float | None, typer.Option(min=1e-9, help="As imagery.scale.")] = None,
    offset: Annotated[float | None, typer.Option(help="As imagery.offset.")] = None,
    fill: Annotated[float | None, typer.Option(help="As imagery.fill.")] = None,
    period_days: Annotated[
        int | None, typer.Option(min=1, max=62, help="As imagery.period_days.")
    ] = None,
) -> None:
    """Print files as rsloss understands them, as tidy CSV."""
    from rsloss.app.preview import preview
    from rsloss.app.study.sections import ImagerySection
    from rsloss.sources import Layout

    text, notices = preview(
        kind,
        files,
        crop=crop,
        municipalities=municipalities,
        state=state,
        layout=Layout(decimal=decimal, unit=unit, alqueire_ha=alqueire_ha, money_unit=money_unit),
        settings=layout or (),
        season=season,
        currency=currency,
        sensor=ImagerySection.model_construct(
            sensor=sensor, scale=scale, offset=offset, fill=fill, period_days=period_days
        ),
    )
    for notice in notices:
        _say(tr("Note: {notice}", notice=notice))
    sys.stdout.buffer.write(text.encode())


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where study.toml goes.")] = Path(),
    book: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Your policies, which give states, crops and season."),
    ] = None,
    state: Annotated[
        list[str] | None, typer.Option(help="Such as PR or Paraná. Repeatable.")
    ] = None,
    season: Annotated[str | None, typer.Option(help="Such as 2026/27.")] = None,
    crop: Annotated[
        list[Crop] | None, typer.Option(help="Repeatable.  [default: the book's, or soy]")
    ] = None,
    imagery: Annotated[
        bool | None,
        typer.Option(
            "--imagery/--no-imagery",
            help="Download NDVI, which takes gigabytes.  [default: only without --book]",
        ),
    ] = None,
    language: Annotated[
        Language, typer.Option(help="Of the report and the study's comments.")
    ] = Language.en,
) -> None:
    """Start a commented study from a book of policies, or for a state, crop and season."""
    from rsloss.app.starter import write_starter

    if not book:
        state, season = state or [typer.prompt(tr("State"))], season or typer.prompt(tr("Season"))
    path = write_starter(
        folder,
        state=state or (),
        crop=[each.value for each in crop or ()],
        season=season,
        language=spoken().code,
        books=book or (),
        imagery=imagery,
        say=print,
    )
    print(tr("Wrote {path}. Next: rsloss fetch {path}", path=path))


@app.command()
def fetch(study: StudyFile) -> None:
    """Download a study's public inputs."""
    from rsloss.app.fetching import fetch_inputs

    fetch_inputs(study, say=_say)


@app.command()
def check(
    study: StudyFile,
    quick: Annotated[
        bool, typer.Option("--quick", help="Only read the inputs; fit nothing.")
    ] = False,
) -> None:
    """List every problem in a study, and rehearse its run without writing anything."""
    from rsloss.app.checking import check_study

    problems, notices = check_study(study, rehearse=not quick, progress=True)
    for notice in notices:
        _say(tr("Note: {notice}", notice=notice))
    if problems:
        raise InputError(
            "\n".join([tr("{count} to mend", count=len(problems)), *(f"- {p}" for p in problems)])
        )
    print(tr("{study}: no problems found.", study=study))


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def main() -> None:
    write_in_any_code_page()
    tune_process()
    with leaving_at_once_on_ctrl_c():
        app(prog_name="rsloss")
