"""The command as a user meets it: a whole state, a second start, the demo and the help."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import PROJECT, exported, timed
from benchmarks.measure import Comparison, best_in_turns, best_time
from reference import reference_data

RELEASE = "81b75b7"


def _twice(work: str, target: str, *arguments: object) -> Comparison:
    """A first start with nothing compiled, then a second, in which numba reports what it saves."""
    with tempfile.TemporaryDirectory() as folder:

        def start(out: str) -> str:
            numba = {"NUMBA_CACHE_DIR": f"{folder}/numba", "NUMBA_DEBUG_CACHE": "1"}
            return timed(*arguments, "--out", Path(folder, out), **numba).said

        first_s, first = best_time(lambda: start("first"), repeats=1)
        second_s, second = best_time(lambda: start("second"), repeats=1)
    compiled = [said.count("data saved") for said in (first, second)]
    remark = "Kernels compiled: {} at the first start, {} at the second".format(*compiled)
    return Comparison(work, "Its own first start", second_s, first_s, target, remark)


def _parana_study() -> Path:
    return reference_data().resolve().parent / "studies" / "parana_soy_book.toml"


def parana() -> Comparison:
    work = "All Paraná soy: rates, simulation and report"
    return _twice(work, "Under 30 s", "run", _parana_study())


def _run_parana(folder: str, out: str, code: Path = PROJECT) -> float:
    """Seconds for one run. Compiled kernels and bytecode are kept in `folder` for the next."""
    kept = {"NUMBA_CACHE_DIR": f"{folder}/numba", "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}
    arguments = ("run", _parana_study(), "--out", Path(folder, out))
    return timed(*arguments, code=code, **kept).seconds


def against_release() -> Comparison:
    """The two take turns, each run into a new folder. Their first starts only compile."""
    with tempfile.TemporaryDirectory() as folder:
        release = exported(RELEASE, Path(folder))
        _run_parana(folder, "ours")
        _run_parana(folder, "theirs", release)
        ours_s, theirs_s = best_in_turns(
            lambda: _run_parana(folder, tempfile.mkdtemp(dir=folder)),
            lambda: _run_parana(folder, tempfile.mkdtemp(dir=folder), release),
        )
        ours, theirs = (
            {path.relative_to(out).as_posix() for path in out.rglob("[!.]*.*")}
            for out in (Path(folder, "ours"), Path(folder, "theirs"))
        )
    assert theirs <= ours, f"Only the release writes {theirs - ours}."
    remark = f"Writes all {len(theirs)} of the release's files"
    work = "All Paraná soy, into a new folder"
    return Comparison(work, f"Release {RELEASE}", ours_s, theirs_s, "2.5× faster", remark)


def rerun() -> Comparison:
    with tempfile.TemporaryDirectory() as folder:
        _run_parana(folder, "again")
        fresh_s, again_s = (_run_parana(folder, out) for out in ("fresh", "again"))
        tables = [
            {path.name: path.read_bytes() for path in Path(folder, out).rglob("*.csv")}
            for out in ("fresh", "again")
        ]
    assert tables[0] == tables[1], "The cache changed a table."
    work = "All Paraná soy, again into the same folder"
    return Comparison(work, "A run into a new folder", again_s, fresh_s, "", "Identical tables")


def treaty() -> Comparison:
    """The single crop is the same study with soy alone, which nearly every municipality grows."""
    import resource

    study = _parana_study().with_stem("three_states_treaty")
    text = study.read_text(encoding="utf-8").replace(
        "../data", reference_data().resolve().as_posix()
    )
    with tempfile.TemporaryDirectory() as folder:
        soy = Path(folder, "soy.toml")
        soy.write_text(re.sub(r"(?m)^crop = .*", 'crop = "soy"', text), encoding="utf-8")
        ours_s, theirs_s = (
            best_time(lambda at=at: timed("run", at, "--out", tempfile.mkdtemp(dir=folder)))[0]
            for at in (study, soy)
        )
    memory_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    remark = f"{ours_s / theirs_s:.1f}× its time; {memory_mb:.0f} MB"
    work, target = "A treaty of four crops in three states", "Under 5× its time, and 2 GB"
    return Comparison(work, "Its soy alone", ours_s, theirs_s, target, remark)


def demo() -> Comparison:
    return _twice("The demo", "Under 60 s", "demo")


def help_text() -> Comparison:
    ours_s, _ = best_time(lambda: timed("--help"), repeats=5)
    bare_s, _ = best_time(lambda: subprocess.run([sys.executable, "-c", ""], check=True), repeats=5)
    return Comparison("`rsloss --help`", "Starting Python", ours_s, bare_s, "Under 0.5 s")


CASES = {
    "parana": parana,
    "release": against_release,
    "rerun": rerun,
    "treaty": treaty,
    "demo": demo,
    "help": help_text,
}
