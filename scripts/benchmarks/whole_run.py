"""The command as a user meets it: a whole state, a second start, the demo and the help."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Comparison, best_time
from reference import reference_data


def _rsloss(*arguments: object, **environment: str) -> str:
    command = [sys.executable, "-m", "rsloss", *map(str, arguments)]
    done = subprocess.run(
        command, check=True, capture_output=True, text=True, env=os.environ | environment
    )
    return done.stdout


def _twice(work: str, target: str, *arguments: object) -> Comparison:
    """A first start with nothing compiled, then a second, in which numba reports what it saves."""
    with tempfile.TemporaryDirectory() as folder:

        def start(out: str) -> str:
            numba = {"NUMBA_CACHE_DIR": f"{folder}/numba", "NUMBA_DEBUG_CACHE": "1"}
            return _rsloss(*arguments, "--out", Path(folder, out), **numba)

        first_s, first = best_time(lambda: start("first"), repeats=1)
        second_s, second = best_time(lambda: start("second"), repeats=1)
    compiled = [said.count("data saved") for said in (first, second)]
    remark = "Kernels compiled: {} at the first start, {} at the second".format(*compiled)
    return Comparison(work, "Its own first start", second_s, first_s, target, remark)


def parana() -> Comparison:
    study = reference_data().parent / "studies" / "parana_soy_book.toml"
    return _twice("All Paraná soy: rates, simulation and report", "Under 30 s", "run", study)


def demo() -> Comparison:
    return _twice("The demo", "Under 60 s", "demo")


def help_text() -> Comparison:
    ours_s, _ = best_time(lambda: _rsloss("--help"), repeats=5)
    bare_s, _ = best_time(lambda: subprocess.run([sys.executable, "-c", ""], check=True), repeats=5)
    return Comparison("`rsloss --help`", "Starting Python", ours_s, bare_s, "Under 0.5 s")


CASES = {"parana": parana, "demo": demo, "help": help_text}
