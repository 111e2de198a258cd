import subprocess
import sys

from tests.app.conftest import RATING, SIMULATION

UNUSED = "matplotlib rasterio scipy.ndimage scipy.stats sklearn statsmodels xarray httpx"


def test_a_study_of_rates_and_risk_loads_no_library_that_it_does_not_use(small, tmp_path):
    script = "import sys, rsloss; rsloss.run_study(*sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, small(RATING + SIMULATION), tmp_path / "out"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "portfolio.simulation" in loaded and not set(UNUSED.split()) & set(loaded)
