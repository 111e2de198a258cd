"""How long a run's stages took. The times differ at every run, so no other output holds them."""

import datetime as dt
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rsloss.speech import tr

LOG = "stage_times.log"


class StageTimes:
    """Wall times. A stage that runs inside another counts towards the outer one."""

    def __init__(self) -> None:
        self._began, self._start = dt.datetime.now().astimezone(), time.perf_counter()
        self._seconds: dict[str, float] = {}
        self._depth = 0

    @contextmanager
    def timing(self, label: str) -> Iterator[None]:
        start = time.perf_counter()
        self._depth += 1
        try:
            yield
        finally:
            self._depth -= 1
            if not self._depth:
                self._seconds[label] = self._seconds.get(label, 0) + time.perf_counter() - start

    def add_to_log(self, folder: Path, command: str) -> None:
        """After the earlier runs' times. A log that cannot be written spoils no run."""
        total = time.perf_counter() - self._start
        rest = {tr("Between stages"): total - sum(self._seconds.values()), tr("Whole run"): total}
        lines = [f"{seconds:8.2f} s  {label}" for label, seconds in (self._seconds | rest).items()]
        title = f"{self._began.isoformat(' ', 'seconds')}  rsloss {command}"
        with suppress(OSError), (folder / LOG).open("a", encoding="utf-8") as log:
            log.write("\n".join([title, *lines, "", ""]))
