import subprocess
import sys

import pytest

from rsloss import run_study
from tests.app.conftest import snapshot

ENDLESS_TASK = """
import signal, threading
from portfolio import rating
from rsloss.app.cli import main

def endless(_):
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    threading.Event().wait()

signal.signal(signal.SIGINT, signal.default_int_handler)
rating.rate_intervals = lambda *args, map_tasks, **kwargs: list(map_tasks(endless, [1]))
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="It has no pthread_kill.")
def test_ctrl_c_waits_for_no_task_and_leaves_the_earlier_results(small, tmp_path):
    out = run_study(small("[rating]\nresamples = 0"), tmp_path / "out").folder
    before, study = snapshot(out), small("[rating]\nresamples = 25")
    command = [sys.executable, "-c", ENDLESS_TASK, "run", study, "--out", out]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 130 and "Traceback" not in done.stderr, done.stderr
    assert snapshot(out) == before and not (out / ".rsloss-work").exists()
