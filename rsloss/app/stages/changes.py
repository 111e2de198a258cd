"""What has changed since the folder's last run, and today's book settled as it would have been."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rsloss.app.inputs import Inputs
from rsloss.app.stages.earlier_run import Earlier, Record
from rsloss.app.stages.job import Job
from rsloss.app.stages.settlement_stage import insured_book
from rsloss.app.study import Study
from rsloss.errors import InputError
from rsloss.season import Settled
from rsloss.speech import tr

_NO_BEARING = (
    *("inputs", "layout", "pooling", "reinsurance", "programmes", "adjusters", "backtest"),
    *("what_if", "reserve"),
)
_NOT_DATA = ("study", "exposure", "claims_to_date", "scope", "bases")

Settle = Callable[[Job], Settled | None]


@dataclass(frozen=True)
class Changes:
    """`settled` is today's. `settle` runs a study's stages as far as the settlement."""

    job: Job
    earlier: Earlier
    now: Record
    settled: Settled
    settle: Settle

    def _in(self, part: Callable[[Record], Any]) -> bool:
        return bool(part(self.earlier.record) != part(self.now))

    @property
    def book(self) -> bool:
        return self._in(lambda record: _file(record, "exposure"))

    @property
    def register(self) -> bool:
        return self._in(lambda record: _file(record, "claims_to_date"))

    @property
    def had_register(self) -> bool:
        return bool(_file(self.earlier.record, "claims_to_date")[0])

    @property
    def data(self) -> bool:
        return self._in(_data)

    @property
    def settings(self) -> bool:
        """Those of the forecast and the settlement."""
        return self._in(_settings)

    @property
    def reserving(self) -> bool:
        """The reserve's own settings."""
        return self._in(_reserving)

    @cached_property
    def as_before(self) -> Job | None:
        """The earlier settings, over today's files and date. None if they do not fit together."""
        job, record = self.job, self.earlier.record
        study = job.study
        if not (self.settings or self.reserving):
            return job
        sections = {k: v for k, v in record.settings.items() if k not in _NO_BEARING}
        if sections.get("losses") is not None:
            as_of = study.losses and study.losses.as_of
            sections["losses"] = {**sections["losses"], "as_of": as_of}
        if sections.get("rating") is not None:
            sections["rating"] = {**sections["rating"], "resamples": 0}
        sections["reserve"] = _reserving(record) | {"valued_on": study.reserve.valued_on}
        today = {"path": study.path, "inputs": study.inputs, "layout": study.layout}
        try:
            before = Study.model_validate(sections | today)
        except ValidationError:
            return None
        return replace(job, inputs=Inputs(before, job.inputs.shelf))

    @cached_property
    def on_earlier_data(self) -> Settled | None:
        """Today's book, on the yields that the folder keeps. The forecast is not run again."""
        job, basis, study = self.as_before, self.earlier.basis, self.job.study
        if job is None or basis is None:
            return None
        is_read = not self.settings or (
            (job.study.study, job.study.products) == (study.study, study.products)
        )
        try:
            insured = self.settled.insured if is_read else insured_book(job.inputs)
        except InputError:
            return None
        with job.stage(tr("Movement")):
            return basis.settle(insured) if insured else None

    @cached_property
    def with_earlier_settings(self) -> Settled | None:
        """Today's book and data. Only a change of settings makes the forecast run again."""
        if not self.settings:
            return self.settled
        if (job := self.as_before) is None or any(job.study.conflicts()):
            return None
        try:
            with tempfile.TemporaryDirectory(dir=job.draft.parent) as scratch:
                return self.settle(replace(job, draft=Path(scratch)))
        except (InputError, ValidationError):
            return None


def _file(record: Record, key: str) -> tuple[list[str], Any]:
    files = [digest for name, digest in record.inputs if name == f"inputs.{key}"]
    return files, record.settings.get("layout", {}).get(key)


def _data(record: Record) -> Any:
    layouts = {k: v for k, v in record.settings.get("layout", {}).items() if k not in _NOT_DATA}
    as_of = (record.settings.get("losses") or {}).get("as_of")
    files = [(key, sha) for key, sha in record.inputs if key.split(".")[-1] not in _NOT_DATA]
    return files, layouts, as_of


def _settings(record: Record) -> Any:
    """All that could bear on the figure. A change that does not is run again, and comes to 0."""
    stated = {
        (section, key): value
        for section, keys in record.settings.items()
        if section not in _NO_BEARING and isinstance(keys, dict)
        for key, value in {"": True, **keys}.items()
        if key not in ("as_of", "name", "language", "breakdown", "csv")
    }
    return stated, [file for file in record.inputs if file[0] == "study.scope"]


def _reserving(record: Record) -> dict[str, Any]:
    """A release that did not learn from claims is as if its study had said so."""
    stated = {k: v for k, v in record.settings.get("reserve", {}).items() if k != "valued_on"}
    return stated if record.learns else {"learn": False}
