"""Opening the page's views of a finished run, against the time of that run."""

import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.measure import Comparison, best_time
from reference import reference_data

POLICIES = 50_000
VIEWS = (
    *("overview", "places", "places?state=PR", "municipality?code=4104808", "reserve"),
    *("policy?number=0-1001002499", "search?q=1001002", "breakdown", "reinsurance", "adjusters"),
    *("analysis", "valuations", "downloads"),
)


def _workspace(folder: Path) -> Path:
    """The reserving desk's study, with its book and register repeated under new numbers."""
    data = reference_data().resolve()
    text = (data.parent / "studies" / "insurer_season_2021_22.toml").read_text(encoding="utf-8")
    desk = data / "claims" / "season_2021_22"
    book, claims = (
        pd.read_excel(desk / name, header=3, engine="calamine")
        for name in ("bordero.xlsx", "sinistros_2022-02-28.xlsx")
    )
    in_force = book.groupby("Nº Apólice")["Situação"].last().eq("Vigente").sum()
    for key, table in (("exposure", book), ("claims_to_date", claims)):
        table = table.dropna(subset="Cultura")
        numbers = table.filter(["Nº Apólice", "Nº Sinistro"]).astype(str)
        copies = range(-(-POLICIES // in_force))
        repeated = pd.concat(table.assign(**(f"{copy}-" + numbers)) for copy in copies)
        repeated.to_csv(folder / f"{key}.csv", index=False)
        text = re.sub(rf"(?m)^{key} = .*", f'{key} = "{key}.csv"', text)
    (folder / "study.toml").write_text(text.replace("../data", data.as_posix()), encoding="utf-8")
    return folder / "study.toml"


def _open(page: Any, address: str) -> None:
    """Until the browser has drawn every table, map and chart."""
    assert page.goto(address).ok, address
    page.evaluate("new Promise(drawn => requestAnimationFrame(() => setTimeout(drawn)))")


def views() -> Comparison:
    """The run is the command's second, which compiles nothing. The slowest view counts."""
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "rsloss"]
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        study = _workspace(Path(folder))
        serve = [*command, "serve", folder, "--port", "0", "--no-browser"]
        with subprocess.Popen(serve, stdout=subprocess.PIPE, text=True) as server:
            try:
                page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                page.goto(server.stdout.readline().strip())
                root = page.url
                page.locator("#run button").click()
                page.wait_for_selector(".headline, [data-state=failed]", timeout=1_800_000)
                times = {view: best_time(partial(_open, page, root + view))[0] for view in VIEWS}
            finally:
                server.kill()
        run = [*command, "run", study, "--out", Path(folder, "out")]
        run_s, _ = best_time(
            partial(subprocess.run, run, check=True, capture_output=True), repeats=1
        )
        count = pd.read_csv(Path(folder, "out", "policy_reserves.csv"))["policy_id"].nunique()
    slowest = max(times, key=times.__getitem__)
    remark = f"{count:,} policies; {slowest} is slowest; median {pd.Series(times).median():.2f} s"
    work = "The page's slowest view, drawn in Chromium"
    return Comparison(work, "The run that it shows", times[slowest], run_s, "20× faster", remark)


CASES = {"views": views}
