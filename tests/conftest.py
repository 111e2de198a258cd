import os
from pathlib import Path

import pytest
from hypothesis import settings

from rsloss.app.process_tuning import tune_process

tune_process()
settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

PROJECT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real public data, which is not part of the project."""
    folder = Path(os.environ.get("RSLOSS_REFERENCE_DATA", PROJECT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}; set RSLOSS_REFERENCE_DATA")
    return folder


@pytest.fixture(scope="session")
def published():
    """The published tables that the project carries."""
    return PROJECT / "data" / "published"
