"""A reserving desk's runs: a new register, a new week, and a national book, which is simulated."""

import re
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import exported, timed
from benchmarks.measure import Comparison
from reference import reference_data

RELEASE = "3608e45"
POLICIES = 300_000
NUMBER, AREA = "Nº Apólice", "Área (ha)"
BY_YIELD = ["Produtividade Esperada (kg/ha)", "Produtividade Garantida (kg/ha)"]
BY_AREA = [AREA, "LMI (R$)", "LMI Replantio (R$)", "Prêmio Líquido (R$)"]
MONEY = ["Indenização Paga (R$)", "PSL (R$)"]


def _season() -> Path:
    return reference_data().resolve() / "claims" / "season_2021_22"


def _study(path: Path, **keys: Path | str | None) -> Path:
    """The desk's study, with these keys changed. None leaves one out."""
    data = reference_data().resolve()
    text = (data.parent / "studies" / "insurer_season_2021_22.toml").read_text(encoding="utf-8")
    for key, value in keys.items():
        stated = f'"{value.as_posix()}"' if isinstance(value, Path) else value
        text = re.sub(rf"(?m)^{key} = .*", f"{key} = {stated}" if value else "", text)
    path.write_text(text.replace("../data", data.as_posix()), encoding="utf-8")
    return path


def _rerun(work: str, first_day: str, as_of: str) -> Comparison:
    """From the register of 31 January to that of 28 February. A fresh run must agree."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        register = _season() / "sinistros_2022-01-31.xlsx"
        before = _study(folder / "before.toml", claims_to_date=register, as_of=first_day)
        after = _study(folder / "after.toml", as_of=as_of)
        timed("run", after, "--out", folder / "fresh")  # This also compiles.
        first_s, again_s = timed("run", before, "--out", folder / "first").seconds, []
        for turn in range(3):
            out = shutil.copytree(folder / "first", folder / f"again{turn}")
            again_s.append(timed("run", after, "--out", out).seconds)
        for table in ("reserve_total", "net_results", "yield_forecast", "risk", "adjusters"):
            tables = {(own / f"{table}.csv").read_bytes() for own in (out, folder / "fresh")}
            assert len(tables) == 1, f"The cache changed {table}.csv."
    remark = f"{min(again_s) / first_s:.2f} of its time"
    return Comparison(work, "The folder's first run", min(again_s), first_s, "A fifth", remark)


def write_large_study(folder: Path, policies: int, *, whole_desk: bool) -> Path:
    """Policies drawn from the desk's book, each with its own size and yields.

    They are of soy or, for the `whole_desk`, of both crops and with a register of their claims.
    """
    rng = np.random.default_rng(1)
    book, claims = (
        pd.read_excel(_season() / name, header=3, engine="calamine")
        for name in ("bordero.xlsx", "sinistros_2022-02-28.xlsx")
    )
    book = book[~book[NUMBER].duplicated(keep=False) & (book["Situação"] == "Vigente")]
    book = book if whole_desk else book[book["Cultura"] == "Soja"]
    book = book.sample(policies, replace=True, random_state=rng, ignore_index=True)
    size, level = rng.uniform(0.5, 1.5, policies), rng.uniform(0.95, 1.05, policies)
    book[BY_AREA] = book[BY_AREA].mul(size, axis=0).round(2)
    book[BY_YIELD] = book[BY_YIELD].mul(level, axis=0).round(2)
    copies = pd.DataFrame({NUMBER: book[NUMBER], "new": 2 * 10**9 + book.index, "size": size})
    claims = claims.merge(copies)
    claims[MONEY] = claims[MONEY].mul(claims.pop("size"), axis=0).round(2)
    claims[NUMBER], claims["Nº Sinistro"] = claims.pop("new"), "S" + claims.index.astype(str)
    book.assign(**{NUMBER: copies["new"]}).to_csv(folder / "book.csv", index=False)
    claims.to_csv(folder / "register.csv", index=False)
    study = _study(
        folder / "large.toml",
        exposure=folder / "book.csv",
        breakdown=None,  # The release has none.
        claims_to_date=folder / "register.csv" if whole_desk else None,
    )
    if not whole_desk:
        text = re.sub(r"(?m)^crop = .*", 'crop = "soy"', study.read_text(encoding="utf-8"))
        study.write_text(re.sub(r"\[crops\..*\n.*\n", "", text), encoding="utf-8")
    return study


def _large_book(work: str, target: str, *, whole_desk: bool) -> Comparison:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release, few = exported(RELEASE, folder), Path(tempfile.mkdtemp(dir=folder))
        small = write_large_study(few, 1000, whole_desk=whole_desk)
        study = write_large_study(folder, POLICIES, whole_desk=whole_desk)
        timed("run", small, "--out", folder / "compiled")
        timed("run", small, "--out", folder / "compiled_too", code=release)
        ours = timed("run", study, "--out", folder / "ours")
        theirs = timed("run", study, "--out", folder / "theirs", code=release)
    return Comparison(
        work,
        f"Release {RELEASE}",
        ours.seconds,
        theirs.seconds,
        target,
        f"{ours.peak_mb:.0f} MB against {theirs.peak_mb:.0f} MB",
    )


def ctrl_c() -> Comparison:
    """Each run is stopped at another time, with no cache, in a folder that holds results."""
    with tempfile.TemporaryDirectory() as name:
        out = Path(name, "out")
        study = write_large_study(Path(name), POLICIES, whole_desk=False)
        whole_s, waits = timed("run", study, "--out", out).seconds, []
        shutil.rmtree(out / ".rsloss-cache")
        before = {path: path.read_bytes() for path in out.rglob("*.*") if path.is_file()}
        for share in (0.15, 0.4, 0.55, 0.7, 0.85):
            after_s = share * whole_s
            waits.append(timed("run", study, "--out", out, ctrl_c_s=after_s).seconds - after_s)
            assert before == {p: p.read_bytes() for p in out.rglob("*.*") if p.is_file()}
    remark = "Waits of " + ", ".join(f"{wait:.2f}" for wait in waits) + " s"
    work = f"Ctrl-C during a run of {POLICIES:,} policies"
    return Comparison(work, "The whole run", max(waits), whole_s, "A few seconds", remark)


CASES = {
    "new_register": partial(_rerun, "The desk's study, a new register", "2022-02-28", "2022-02-28"),
    "new_date": partial(_rerun, "The same, and a later as_of", "2022-01-31", "2022-02-28"),
    "ctrl_c": ctrl_c,
    "large_book": partial(
        _large_book,
        f"{POLICIES:,} soy policies in season, with adjusters",
        "2.5× faster, within 1.2 GB",
        whole_desk=False,
    ),
    "large_register": partial(
        _large_book, "The same in two crops, with a register", "", whole_desk=True
    ),
}
