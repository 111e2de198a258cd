"""Where the benchmarks and the validation find the reference data."""

import os
import sys
from pathlib import Path


def reference_data() -> Path:
    beside_the_project = Path(__file__).resolve().parents[2] / "shared" / "data"
    data = Path(os.environ.get("RSLOSS_REFERENCE_DATA", beside_the_project))
    if not data.is_dir():
        sys.exit(f"No reference data in {data}. Set RSLOSS_REFERENCE_DATA; see docs/data.md.")
    return data
