"""The study file: its sections, and reading it."""

from rsloss.app.study.loading import load_study
from rsloss.app.study.whole_study import Study

__all__ = ["Study", "load_study"]
