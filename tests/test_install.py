import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import httpx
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
def test_the_wheel_runs_the_demo_and_the_page_in_portuguese_with_nowhere_to_cache_and_no_home(
    tmp_path,
):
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

    serve = [sys.executable, "-c", script, "serve", "--port", "0", "--no-browser"]
    with subprocess.Popen(serve, cwd=work, env=environment, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout.readline().decode().startswith(str(site))
            address = server.stdout.readline().decode().strip()
            with httpx.Client(follow_redirects=True, trust_env=False) as client:
                page = client.get(address, headers={"Accept-Language": "pt-BR"})
                assets = re.findall(r'"(/(?:static|shared)/.*?)"', page.text)
                assert "Abrir o exemplo" in page.text and len(assets) == 4
                for asset in (*assets, "/shared/blocks.js", "/shared/plotly.js"):
                    assert client.get(page.url.join(asset)).status_code == 200
        finally:
            server.kill()
    assert sorted(site.rglob("*")) == installed
