import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import rasterio

from tests.app.test_portuguese import english_in

PROJECT = Path(__file__).parents[1]


def test_help_loads_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rsloss", "--help"],
        capture_output=True,
        text=True,
    )
    assert "backtest" in done.stdout
    assert not [name for name in ("numpy", "pandas", "pydantic") if name in done.stderr]


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/null as a home that cannot exist")
def test_the_wheel_runs_the_demo_in_portuguese_with_nowhere_to_cache_and_no_home(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    subprocess.run([*build, PROJECT], check=True, capture_output=True)
    site, work = tmp_path / "site", tmp_path / "work"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    # Root ignores permissions, but nobody can make a folder where a file stands.
    for folder in {path.parent for path in site.rglob("*.py")}:
        (folder / "__pycache__").touch()
    installed = sorted(site.rglob("*"))
    work.mkdir()
    environment = {"PYTHONPATH": str(site), "HOME": "/dev/null/home", "PATH": os.environ["PATH"]}
    script = "import rsloss.app.cli as cli; print(cli.__file__, flush=True); cli.main()"

    done = subprocess.run(
        [sys.executable, "-c", script, "demo"],
        cwd=work,
        env=environment | {"LANG": "pt_BR.UTF-8"},
        capture_output=True,
        encoding="utf-8",
    )

    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site))
    assert "Dados simulados" in done.stdout and "Gravação" in done.stderr
    assert english_in(done) == []
    with rasterio.open(work / "demo" / "results" / "maps" / "soy.tif") as raster:
        assert raster.descriptions[0].startswith("1 soja")
    assert (work / "demo" / "results" / "report.html").is_file()
    assert sorted(site.rglob("*")) == installed
