"""Crop-insurance losses from satellite imagery.

`run_study` and `backtest_study` do what the commands do. The stages work without a study too: see
`rsloss.sources`, `rsloss.imagery`, `rsloss.losses` and the `portfolio` package.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rsloss.errors import InputError
from rsloss.notices import Notice

if TYPE_CHECKING:
    from rsloss.app.pipeline import backtest_study, run_study
    from rsloss.app.results import Results

__version__ = "0.2.0"
__all__ = ["InputError", "Notice", "Results", "backtest_study", "run_study"]


def __getattr__(name: str) -> Any:
    """Import the pipeline on first use, so that the command line starts at once."""
    if name in __all__:
        return getattr(importlib.import_module("rsloss.app.pipeline"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
