"""The command in a process of its own, from this checkout or from a release."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

PROJECT = Path(__file__).resolve().parents[2]


class Finished(NamedTuple):
    seconds: float
    peak_mb: float
    said: str


def timed(
    *arguments: object, code: Path = PROJECT, ctrl_c_s: float = 0, **environment: str
) -> Finished:
    """`python -m` takes the packages in the working folder before any that are installed."""
    command = [sys.executable, "-m", "rsloss", *map(str, arguments)]
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=output, env=variables, cwd=code)
        if ctrl_c_s:
            time.sleep(ctrl_c_s)
            os.kill(process.pid, signal.SIGINT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        said = output.read()
    assert process.returncode == (130 if ctrl_c_s else 0), said
    return Finished(seconds, usage.ru_maxrss / 1024, said)


def exported(release: str, folder: Path) -> Path:
    """A release's code, for `timed`."""
    archive = folder / "release.zip"
    subprocess.run(["git", "archive", "-o", archive, release], check=True, cwd=PROJECT)
    shutil.unpack_archive(archive, folder / "release")
    return folder / "release"
