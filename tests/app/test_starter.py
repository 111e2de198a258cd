"""What `rsloss init` takes from an invented book, and what it says of its choices."""

import re

import pytest
from typer.testing import CliRunner

from rsloss.app.cli import app
from rsloss.app.study import load_study

HEAD = "IBGE;Cultura;Safra;LMI\n"
MIXED = HEAD + (
    "4127700;Soja;2026/27;900\n5107925;Milho safrinha;2026/27;500\n5107925;Soja;2026/27;100\n"
    "4314902;Soja;2025/26;5000\n2903201;Soja;2027/28;1\n2903201;Uva;2026/27;70\n"
)


@pytest.fixture
def init(tmp_path, monkeypatch):
    """Gives the study and what was printed. A prompt would find no input, and abort."""
    monkeypatch.setenv("RSLOSS_TODAY", "2026-12-21")
    monkeypatch.chdir(tmp_path)

    def run(text, *flags, exit_code=0):
        (tmp_path / "apólices [1].csv").write_text(text, encoding="cp1252")
        arguments = ["init", "new", "--book", "apólices [1].csv", *flags]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == exit_code, result.output
        return None if exit_code else load_study(tmp_path / "new" / "study.toml"), result.output

    return run


def chosen(study):
    return study.crops, [state.abbreviation for state in study.study.states], study.study.season


def test_the_season_under_way_is_taken_with_its_crops_and_states(init, tmp_path):
    study, printed = init(MIXED)
    assert chosen(study) == (("soy", "maize_second"), ["PR", "MT"], 2027)
    assert "leaves out soy 2025/26 RS, soy 2027/28 BA" in printed
    assert study.for_crop("maize_second").losses.window == ("03-15", "06-30")
    assert study.files("exposure")[0].samefile(tmp_path / "apólices [1].csv")
    assert study.inputs.weather and not study.inputs.ndvi


@pytest.mark.parametrize(
    ("text", "flags", "expected", "words"),
    [
        (MIXED, ["--season", "25/26"], (("soy",), ["RS"], 2026), "leaves out"),
        (MIXED, ["--crop", "maize_second"], (("maize_second",), ["MT"], 2027), "leaves out"),
        (MIXED, ["--state", "RS"], (("soy",), ["RS"], 2026), "leaves out"),
        ("IBGE;LMI\n4127700;5\n", [], (("soy",), ["PR"], 2027), "no crop.*no season"),
        ("IBGE;Cultura;LMI\n4127700;Trigo;5\n", [], (("wheat",), ["PR"], 2027), "no season"),
        (
            HEAD + "4127700;Soja;20/21;9\n4127700;Soja;21/22;5\n",
            [],
            (("soy",), ["PR"], 2022),
            "leaves out soy 2020/21",
        ),
        (
            "Município;UF;LMI\nToledo;PR;5\nTOLEDO;MG;3\nSorriso - MT;;2\nSinop;;1\n",
            [],
            (("soy",), ["PR", "MG", "MT"], 2027),
            "1 has no state",
        ),
        ("Município;UF;Lat;Lon;LMI\nToledo;PR;-24,7;-53,7;5\n", [], (("soy",), ["PR"], 2027), ""),
        ("Município;LMI\nToledo;5\n", ["--state", "PR"], (("soy",), ["PR"], 2027), ""),
        (
            "Apólice;IBGE;Situação;LMI\n1;4127700;Vigente;5\n2;5107925;Cancelada;9\n",
            [],
            (("soy",), ["PR"], 2027),
            "",
        ),
        (
            "a;b\n1;2\n",
            ["--state", "GO", "--crop", "maize", "--season", "2026"],
            (("maize",), ["GO"], 2026),
            "",
        ),
    ],
)
def test_flags_override_and_what_is_assumed_is_said(init, text, flags, expected, words):
    study, printed = init(text, *flags)
    assert chosen(study) == expected
    assert re.search(words, printed, re.DOTALL)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("Município;LMI\nToledo;5\n", [], "Add --state"),
        (MIXED, ["--crop", "wheat"], "nothing in force.*soy 2025/26 RS"),
        ("IBGE;LMI\n4127700;5\n", ["--crop", "soy", "--crop", "wheat"], "crop column"),
        (HEAD + "4127700;Milho safrinha;09/10;5\n", [], "cover 2016/17 to 2026/27"),
        (HEAD + "4127700;Soja;03/04;5\n", ["--imagery"], "--no-imagery"),
        ("a;b\n1;2\n", [], "give --state, --crop and --season"),
    ],
)
def test_a_refusal_names_the_flag_and_writes_nothing(init, tmp_path, text, flags, message):
    assert re.search(message, init(text, *flags, exit_code=2)[1])
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("row", "product", "absent"),
    [
        ("Soja;2021/22", "MOD13Q1", ["VJ113A1", "VJ213A1"]),
        ("Soja;2026/27", "MYD13Q1", ["MOD13Q1", "VNP13A1", "VJ213A1"]),
        ("Trigo;2027", "VJ113A1", ["MOD13Q1", "MYD13Q1", "VNP13A1"]),
    ],
)
def test_only_satellites_that_cover_the_season_are_offered(init, row, product, absent):
    study, printed = init(f"{HEAD}4127700;{row};5\n", "--imagery")
    assert study.inputs.ndvi and study.inputs.weather and "GB" in printed
    assert study.fetch.product == product
    assert [name for name in absent if name in study.path.read_text("utf-8")] == []


def test_the_comments_follow_the_language(init):
    study, printed = init(MIXED, "--language", "pt")
    text = study.path.read_text("utf-8")
    assert "Baixe os dados" in text and " the " not in text and "deixa de fora" in printed


def test_without_a_book_the_state_and_season_are_asked_for(tmp_path):
    CliRunner().invoke(app, ["init", str(tmp_path)], input="PR\n2021/22\n", catch_exceptions=False)
    study = load_study(tmp_path / "study.toml")
    assert chosen(study) == (("soy",), ["PR"], 2022)
    assert study.inputs.ndvi and study.inputs.exposure == ("inputs/credit.json",)
