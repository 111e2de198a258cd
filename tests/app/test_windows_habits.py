"""What Windows does differently, brought about on any system."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from rsloss.app.cli import app
from rsloss.app.shell_differences import expand_wildcards
from rsloss.app.study import load_study

BOTH = ["--book", "a [1].csv", "--book", "b.csv"]


@pytest.fixture
def books(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, code in (("a [1].csv", 4127700), ("b.csv", 5107925), ("~$b.csv", 0)):
        Path(name).write_text(f"ibge_code,season,sum_insured\n{code},2022,1000\n")
    Path("one.toml").touch()


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (["--book", "*.csv", "new"], [*BOTH, "new"]),
        (["--book=*.csv"], BOTH),
        (["--book", "a [1].csv", "b.csv", "--state", "PR"], [*BOTH, "--state", "PR"]),
        (["--book", "a [1]*", "."], [*BOTH[:2], "."]),
        (["--book", "*.xls"], ["--book", "*.xls"]),
        (["--book"], ["--book"]),
        (["run", "*.toml"], ["run", "one.toml"]),
        (["--municipalities", "*.csv"], ["--municipalities", "*.csv"]),
        (["run", "~/s.toml"], ["run", str(Path.home() / "s.toml")]),
    ],
)
def test_wildcards_mean_the_same_with_or_without_a_shell(books, typed, meant):
    assert expand_wildcards(typed, ["--book"]) == meant


def test_init_takes_books_by_wildcard(books):
    done = CliRunner().invoke(app, ["init", "--book", "*.csv"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    assert [p.name for p in load_study("study.toml").files("exposure")] == ["a [1].csv", "b.csv"]


@pytest.mark.parametrize("page", ["cp1252", "cp850"])
def test_redirected_output_keeps_its_signs_and_accents(page):
    script = (
        "from rsloss.app import cli\n"
        "cli.app = lambda **_: print('\\u2212R$ 5 em S\\xe3o Jo\\xe3o, \\u03c3 \\u2265 2')\n"
        "cli.main()"
    )
    environment = os.environ | {"PYTHONIOENCODING": page}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert done.stdout.decode(page).strip() == "-R$ 5 em São João, sigma >= 2"


def test_the_start_script_installs_once_and_passes_options_on(tmp_path, monkeypatch):
    spec = importlib.util.spec_from_file_location(
        "start", Path(__file__).parents[2] / "scripts" / "start.py"
    )
    start, calls = importlib.util.module_from_spec(spec), []
    spec.loader.exec_module(start)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(start, "VENV", tmp_path)
    monkeypatch.setattr(start, "PYTHON", Path(sys.executable))
    monkeypatch.setattr(subprocess, "call", lambda line, **_: calls.append(line[2:]) or 0)
    assert start.main("demo", "--out", "here") == start.main("demo") == 0
    assert [call[:3] for call in calls] == [
        ["pip", "install", "--quiet"],
        ["rsloss", "demo", "--out"],
        ["rsloss", "demo"],
    ]
