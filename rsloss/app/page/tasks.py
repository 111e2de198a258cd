"""Long work, one piece at a time, in a process that can be stopped at any moment."""

import importlib
import multiprocessing
import os
import secrets
import signal
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from rsloss.app.page.workspace import Workspace
from rsloss.app.process_tuning import tune_process
from rsloss.errors import InputError
from rsloss.speech import cause_of, speaking, spoken, tr

State = Literal["running", "done", "failed", "cancelled", "interrupted"]
Tell = Callable[[str, Any], None]
"""How work reports: a `line` of text, or a `step` as its number, label and share done."""


@dataclass
class Task:
    """`name` is a function of `work`, and `then` the screen, with its arguments, that it gave."""

    name: str
    arguments: list[Any]
    key: str = field(default_factory=lambda: secrets.token_hex(4))
    state: State = "running"
    started: float = field(default_factory=time.time)
    steps: dict[str, tuple[str, float | None]] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    error: str = ""
    then: tuple[str, dict[str, Any]] | None = None


class Tasks:
    """The process stays for the next task, so that its libraries are loaded once."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.lock = threading.RLock()
        """Held by whatever changes the workspace."""
        self._process: Any = None
        self._pipe: Any = None
        self._follower: threading.Thread | None = None
        self._stopped_as: State = "failed"
        noted = workspace.note("task")
        self.last = Task(**noted) if noted else None
        if self.last and self.busy:
            self.last.state = "interrupted"

    @property
    def busy(self) -> bool:
        return self.last is not None and self.last.state == "running"

    def refuse_if_busy(self) -> None:
        if self.busy:
            raise InputError(tr("Other work is under way. Wait for it or cancel it, then retry."))

    def start(self, name: str, *arguments: Any) -> None:
        with self.lock:
            self.refuse_if_busy()
            if self._process is None or not self._process.is_alive():
                context = multiprocessing.get_context("spawn")
                self._pipe, theirs = context.Pipe()
                self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
                self._process.start()
                theirs.close()
            task = Task(name, list(arguments))
            self.workspace.save_note("task", asdict(task))
            self._pipe.send((name, self.workspace, arguments, spoken().code))
            self.last, self._stopped_as = task, "failed"
            self._follower = threading.Thread(target=self._follow, args=(task,), daemon=True)
            self._follower.start()

    def wait(self, seconds: float) -> None:
        if self._follower:
            self._follower.join(seconds)

    def stop(self, why: State = "cancelled") -> None:
        with self.lock:
            self._stopped_as = why
            if self._process is not None:
                self._process.kill()
                self._process.join()
            self.wait(10)

    def _follow(self, task: Task) -> None:
        state: State | None = None
        while state is None:
            try:
                kind, said = self._pipe.recv()
            except (EOFError, OSError):
                kind, said = self._stopped_as, ""
            if kind == "step":
                task.steps = task.steps | {str(said[0]): said[1:]}
            elif kind == "line":
                task.lines = [*task.lines[-199:], self.workspace.shorten(said)]
            elif kind == "done":
                state, task.then = kind, said
            else:
                state, task.error = kind, self.workspace.shorten(said)
        try:
            self.workspace.save_note("task", asdict(task) | {"state": state})
        finally:
            task.state = state


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    tune_process()
    sending = threading.Lock()

    def tell(kind: str, said: Any) -> None:
        with sending:
            pipe.send((kind, said))

    while True:
        try:
            name, workspace, arguments, language = pipe.recv()
        except EOFError:
            return
        with speaking(language, insisted=True):
            tell(*_outcome(name, workspace, tell, *arguments))


def _outcome(name: str, *arguments: Any) -> tuple[State, Any]:
    try:
        return "done", getattr(importlib.import_module("rsloss.app.page.work"), name)(*arguments)
    except InputError as error:
        return "failed", str(error)
    except OSError as error:
        return "failed", f"{error.filename or ''}: {cause_of(error)}".lstrip(": ")
    except Exception as error:
        traceback.print_exc()
        return "failed", tr(
            "This is a fault in rsloss, not in your files: {error}. The window in which you "
            "started the page has the details.",
            error=repr(error),
        )


def _end_with_the_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os._exit(1)
