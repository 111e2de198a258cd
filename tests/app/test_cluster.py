import os
import signal

import pytest

from rsloss.app.pipeline import run_study
from rsloss.app.workers import Workers
from tests.app.conftest import csv_files

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("demo")


def test_a_cluster_gives_the_local_results_even_when_a_worker_is_killed(
    demo, tmp_path, monkeypatch
):
    """The demo holds both imagery windows and simulation blocks; one worker dies during each."""
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**options, local_directory=str(tmp_path)) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        killed_in, ordinary = [], Workers.map

        def killing(self, function, tasks):
            owner = getattr(function, "func", function)
            package = getattr(owner, "__module__", "").split(".")[1]
            for result in ordinary(self, function, tasks):
                if package in ("imagery", "simulation") and package not in killed_in:
                    killed_in.append(package)
                    os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
                yield result

        monkeypatch.setattr(Workers, "map", killing)
        run_study(demo.study.path, tmp_path / "out", scheduler=cluster.scheduler_address)

    assert killed_in == ["imagery", "simulation"]
    assert csv_files(tmp_path / "out") == csv_files(demo.folder)
