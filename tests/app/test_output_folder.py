import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from rsloss.app.outputs import folder as module
from rsloss.app.outputs.folder import claim_folder
from rsloss.app.pipeline import run_study
from rsloss.errors import InputError
from tests.app.conftest import RATING, SIMULATION, snapshot

on_posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def write(path, keep=(), **files):
    with claim_folder(path, manifest="run.json") as folder:
        for name, text in files.items():
            (folder.draft / name).write_text(text)
        return folder.publish({}, keep=keep)


def test_stale_outputs_go_and_the_user_s_files_stay(tmp_path):
    write(tmp_path, a="1", b="1", c="1")
    (tmp_path / "notes").write_text("mine")
    write(tmp_path, keep=[tmp_path / "c"], a="2")
    assert snapshot(tmp_path).keys() == {"a", "c", "notes", "run.json"}
    assert (tmp_path / "a").read_text() == "2"


@pytest.mark.parametrize("name", ["a", "run.json"])
def test_a_file_that_rsloss_did_not_write_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="was not written by rsloss"):
        write(tmp_path, a="1")
    assert snapshot(tmp_path) == {name: b"mine"}


def test_an_edited_output_is_kept_under_another_name(tmp_path):
    write(tmp_path, a="1")
    (tmp_path / "a").write_text("annotated")
    (kept,) = write(tmp_path, a="2")
    assert (kept.read_text(), (tmp_path / "a").read_text()) == ("annotated", "2")


def test_a_manifest_cannot_name_files_outside_its_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "other").write_text("mine")
    (tmp_path / "out" / "run.json").write_text('{"outputs": {"../other": ""}}')
    write(tmp_path / "out", a="1")
    assert (tmp_path / "other").read_text() == "mine"


def test_a_second_run_is_refused_while_one_holds_the_folder(tmp_path):
    with (
        claim_folder(tmp_path, manifest="run.json"),
        pytest.raises(InputError, match="another run"),
    ):
        write(tmp_path, a="1")


@pytest.mark.parametrize("failing_move", range(6))
def test_an_error_at_any_move_restores_the_earlier_outputs(tmp_path, monkeypatch, failing_move):
    write(tmp_path, a="1", b="1")
    before, moves, move = snapshot(tmp_path), iter(range(99)), module._move

    def locked_by_a_spreadsheet(source, target):
        if next(moves) == failing_move:
            raise PermissionError(13, "In use", str(source))
        move(source, target)

    monkeypatch.setattr(module, "_move", locked_by_a_spreadsheet)
    with pytest.raises(InputError, match="Close the file"):
        write(tmp_path, a="2", c="2")
    assert snapshot(tmp_path) == before


KILLED_IN_THE_SWAP = """
import os, sys
from pathlib import Path
from rsloss.app.outputs import folder
moves, move = iter(range(99)), folder._move
def dying(source, target):
    if next(moves) == 4:
        os.kill(os.getpid(), int(sys.argv[2]))
    move(source, target)
folder._move = dying
with folder.claim_folder(Path(sys.argv[1]), manifest="run.json") as output:
    for name in "ac":
        (output.draft / name).write_text("2")
    output.publish({})
"""


@on_posix
def test_a_hard_kill_inside_the_swap_is_undone_by_the_next_run(tmp_path):
    write(tmp_path, a="1", b="1")
    before = snapshot(tmp_path)
    subprocess.run([sys.executable, "-c", KILLED_IN_THE_SWAP, tmp_path, str(int(signal.SIGKILL))])
    assert "run.json" not in snapshot(tmp_path)
    with claim_folder(tmp_path, manifest="run.json"):
        assert snapshot(tmp_path) == before


@on_posix
def test_a_polite_kill_inside_the_swap_waits_for_it(tmp_path):
    write(tmp_path, a="1", b="1")
    done = subprocess.run(
        [sys.executable, "-c", KILLED_IN_THE_SWAP, tmp_path, str(int(signal.SIGTERM))]
    )
    assert done.returncode == -signal.SIGTERM
    assert snapshot(tmp_path).keys() == {"a", "c", "run.json"}


def start_and_wait(study, out, appears):
    process = subprocess.Popen(
        [sys.executable, "-m", "rsloss", "run", study, "--out", out],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        # A shell that starts the tests in the background ignores SIGINT, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not Path(out, module.WORK, appears).exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    return process


@on_posix
@pytest.mark.parametrize("appears", ["draft", "draft/rates.csv"])
def test_killing_a_run_leaves_the_previous_outputs_whole(small, tmp_path, appears):
    before = snapshot(run_study(small(RATING), tmp_path / "out").folder)
    process = start_and_wait(
        small("farm_spread = 0.2\n" + RATING + SIMULATION), tmp_path / "out", appears
    )
    process.kill()
    process.communicate()
    assert snapshot(tmp_path / "out") == before
    assert "risk" in run_study(tmp_path / "study.toml", tmp_path / "out")


@on_posix
def test_ctrl_c_stops_a_long_simulation_cleanly(small, tmp_path):
    study = small("[simulation]\nseasons = 10000000\nresamples = 10000")
    process = start_and_wait(study, tmp_path / "out", "draft")
    time.sleep(3)
    process.send_signal(signal.SIGINT)
    _, said = process.communicate(timeout=120)
    assert process.returncode == 130 and "Traceback" not in said
    assert snapshot(tmp_path / "out") == {}
