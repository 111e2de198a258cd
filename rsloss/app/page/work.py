"""The work that runs apart from the page. Each function gives the screen to show next."""

from typing import Any

from rich.progress import Progress, TaskID

from rsloss.app.demo import write_reserve_demo
from rsloss.app.fetching import FetchIncomplete, fetch_inputs
from rsloss.app.page import adopting, intake, storing, understanding
from rsloss.app.page.holdings import lacking
from rsloss.app.page.tasks import Tell
from rsloss.app.page.workspace import Workspace
from rsloss.app.pipeline import run_study
from rsloss.errors import InputError
from rsloss.speech import spoken, tr

Screen = tuple[str, dict[str, Any]]


class _Relay(Progress):
    """The run's progress bars, told to the server instead of drawn."""

    def __init__(self, tell: Tell) -> None:
        super().__init__(disable=True)
        self._tell = tell

    def add_task(self, description: str, *args: Any, **options: Any) -> TaskID:
        number = super().add_task(description, *args, **options)
        self.update(number)
        return number

    def update(self, task_id: TaskID, **changes: Any) -> None:
        super().update(task_id, **changes)
        task = self.tasks[task_id]
        self._tell("step", (task_id, task.description, task.total and task.percentage / 100))


def run(
    workspace: Workspace, tell: Tell, screen: str = "overview", arguments: Any = None
) -> Screen:
    """A new valuation, which appears whole or not at all."""
    text, bars = workspace.text(), _Relay(tell)
    draft, compared_with = storing.prepare(workspace)
    results = run_study(workspace.study_path, draft, progress=bars, language=spoken().code)
    bars.add_task(tr("Preparing the page"), total=None)
    storing.keep(workspace, draft, results, text, compared_with)
    return screen, arguments or {}


def fetch(workspace: Workspace, tell: Tell) -> Screen:
    failures = {}
    try:
        fetch_inputs(workspace.study_path, say=lambda line: tell("line", line))
    except FetchIncomplete as error:
        for failure in error.failures:
            failures[failure.key] = {
                "cause": workspace.shorten(failure.cause),
                "advice": workspace.shorten(failure.advice),
                "by_hand": {each.address: str(each.save_as) for each in failure.by_hand},
            }
    workspace.save_note("fetch", failures)
    return "files", {"_anchor": "public" if failures else "run"}


def read(workspace: Workspace, tell: Tell, key: str) -> Screen:
    tell("step", (0, tr("Reading"), None))
    if brought := intake.load(workspace, key):
        brought.seen = understanding.understand(workspace, brought)
        intake.save(workspace, brought)
    return "review", {"key": key}


def adopt(workspace: Workspace, tell: Tell, key: str) -> Screen:
    """Put a file that was understood into the study, and value the season if nothing lacks."""
    tell("step", (0, tr("Reading"), None))
    brought = intake.load(workspace, key)
    assert brought is not None
    try:
        adopting.adopt(workspace, brought)
    except InputError as error:
        brought.fault = workspace.shorten(str(error))
        intake.save(workspace, brought)
        return "review", {"key": key}
    if brought.kind in intake.DESK and not lacking(workspace):
        return run(workspace, tell)
    return "files", {"_anchor": "public" if lacking(workspace) else "run"}


def demo(workspace: Workspace, tell: Tell) -> Screen:
    tell("step", (0, tr("Writing a simulated region to {out}", out=workspace.root.name), None))
    if not workspace.has_study:
        write_reserve_demo(workspace.root).rename(workspace.study_path)
    return run(workspace, tell)
