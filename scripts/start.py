"""Install rsloss into .venv if need be, and run its demo or its tests. This needs no bash.

python scripts/start.py demo [OPTION ...]
python scripts/start.py test [OPTION ...]
python scripts/start.py install [EXTRAS]
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
VENV = PROJECT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str = "") -> None:
    """Make the environment, and install again whenever pyproject.toml has changed."""
    if not PYTHON.exists():
        if sys.version_info < (3, 11):  # noqa: UP036 (any Python may be given this script)
            sys.exit("rsloss needs Python 3.11 or later.")
        if subprocess.call([sys.executable, "-m", "venv", VENV]):
            shutil.rmtree(VENV, ignore_errors=True)
            sys.exit(2)
    wanted = (PROJECT / "pyproject.toml").read_bytes()
    stamp = VENV / ("installed-with-extras.toml" if extras else "installed.toml")
    if not stamp.is_file() or stamp.read_bytes() != wanted:
        print(f"Installing rsloss into {VENV}", file=sys.stderr, flush=True)
        pip = [PYTHON, "-m", "pip", "install", "--quiet", "--no-compile"]
        if status := subprocess.call([*pip, "--editable", f"{PROJECT}{extras}"]):
            sys.exit(status)
        stamp.write_bytes(wanted)


def main(task: str = "", *options: str) -> int:
    # Modules are compiled when first imported, which is quicker than compiling all on installation.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PATH"] = f"{PYTHON.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    if task == "install":
        install(*options)
        return 0
    if task == "demo":
        install()
        return subprocess.call([PYTHON, "-m", "rsloss", "demo", *options])
    if task == "test":
        install("[dev]")
        # Every core runs tests, so idle BLAS and OpenMP threads should sleep rather than spin.
        os.environ.update(OPENBLAS_THREAD_TIMEOUT="4", OMP_WAIT_POLICY="passive")
        shared = ["--numprocesses", "auto", "--maxprocesses", "4", "--dist", "loadgroup"]
        return subprocess.call([PYTHON, "-m", "pytest", *shared, *options], cwd=PROJECT)
    print(__doc__, file=sys.stderr)
    return 2


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
