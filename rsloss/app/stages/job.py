"""What every stage is given: the study, its inputs, and the means to work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from rich.progress import Progress

from portfolio.refusal import Refusal
from rsloss.app.inputs import Inputs
from rsloss.app.reuse.step_cache import StepCache
from rsloss.app.stage_times import StageTimes
from rsloss.app.study import Study
from rsloss.app.workers import Workers
from rsloss.errors import InputError
from rsloss.speech import tr


@dataclass(frozen=True)
class Job:
    """Outputs go to `folder` once every stage has finished; until then, maps wait in `draft`."""

    inputs: Inputs
    command: Literal["run", "backtest"]
    folder: Path
    draft: Path
    workers: Workers
    progress: Progress
    crop: str = ""
    """Set in a study of several crops, where each has its own pages and maps."""
    times: StageTimes = field(default_factory=StageTimes)

    @property
    def cache(self) -> StepCache:
        return self.inputs.shelf.cache

    @property
    def study(self) -> Study:
        return self.inputs.study

    @property
    def maps(self) -> Path:
        return self.draft / self.crop / "maps"

    @contextmanager
    def stage(self, label: str) -> Iterator[None]:
        """Show and time a stage. What a library refuses becomes an error naming the study."""
        title = f"{self.crop}: {label}" if self.crop else label
        task = self.progress.add_task(title, total=None)
        try:
            with self.times.timing(title):
                yield
        except InputError as error:
            if any(path.name in str(error) for path in (self.study.path, *self.inputs.paths)):
                raise
            raise InputError(f"{self.study.path}: {error}") from error
        except Refusal as error:
            said = tr(error.template, **error.values)
            raise InputError(f"{self.study.path}, {label.lower()}: {said}") from error
        except MemoryError as error:
            raise InputError(
                tr(
                    "{path}, {stage}: the computer ran out of memory. Close other programs, or "
                    "lower simulation.seasons, the coverage levels or --threads.",
                    path=self.study.path,
                    stage=label.lower(),
                )
            ) from error
        self.progress.update(task, total=1, completed=1)

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
        """Run tasks on the workers, moving the current stage's bar."""
        bar = self.progress.task_ids[-1]
        for done, result in enumerate(self.workers.map(function, tasks)):
            self.progress.update(bar, total=len(tasks), completed=done)
            yield result
