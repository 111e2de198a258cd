"""With the language set to Portuguese, the commands print no English sentence."""

import ast
import os
import re

import pytest

from rsloss import InputError, run_study
from rsloss.speech import spoken
from tests.app.conftest import RATING, rsloss
from tests.conftest import PROJECT

ENGLISH = re.compile(
    r"\b(the|is|not|and|with|of|for|has|or|in|to|it|are|Error|Note|Usage|Options|default|Show)\b"
)
PLAIN = {key: value for key, value in os.environ.items() if not key.startswith(("LC_", "LANG"))}


def english_in(done):
    text = re.sub(r"\S*[/_\\]\S*|--[\w-]+", "", done.stdout + done.stderr)
    return [line for line in text.splitlines() if ENGLISH.search(line)]


@pytest.mark.parametrize(
    ("rest", "file", "text", "said"),
    [
        ("deductable = 0.1", "", "", 'chave desconhecida. Você quis dizer "deductible"'),
        ("[rating]\nmin_seasons = 'dez'", "", "", "número inteiro"),
        ("[rating", "", "", "não é TOML válido: linha"),
        (
            RATING,
            "book.csv",
            "ibge_code,sum_insured\n9900010,muito",
            'linha 2, coluna "sum_insured"',
        ),
        (RATING, "book.csv", "ibge_code,corretor\n9900010,Alfa", "não tem coluna para"),
        (RATING, "yields.csv", None, "nenhum arquivo corresponde"),
    ],
)
def test_mistakes_are_told_in_the_study_s_language(small, tmp_path, rest, file, text, said):
    study = small(rest, study='language = "pt"')
    if file:
        (tmp_path / file).unlink() if text is None else (tmp_path / file).write_text(text)
    with pytest.raises(InputError, match=said) as caught:
        run_study(study, tmp_path / "out")
    assert not ENGLISH.search(re.sub(r"\S*[/_\\]\S*", "", str(caught.value)))
    assert spoken().code == "en"


@pytest.mark.parametrize(
    "line", ["--help", "run --help", "init --help", "run", "run a --threads x"]
)
def test_help_and_usage_faults_follow_the_flag(line):
    done = rsloss(*line.split(), "--language", "pt", env=PLAIN)
    assert done.returncode == (0 if "help" in line else 2)
    assert re.search("Uso:|Erro:", done.stdout + done.stderr) and english_in(done) == []


@pytest.mark.parametrize(
    ("system", "stated", "flag", "word"),
    [
        ("C", "", [], "Error"),
        ("pt_BR", "", [], "Erro"),
        ("pt_BR", 'language = "en"', [], "Error"),
        ("C", 'language = "pt"', ["--language=en"], "Error"),
    ],
)
def test_the_flag_outranks_the_study_and_the_study_the_system(small, system, stated, flag, word):
    done = rsloss("check", small("typo = 1", study=stated), *flag, env=PLAIN | {"LANG": system})
    assert done.returncode == 2 and done.stderr.splitlines()[0].startswith(f"{word}: ")


def test_no_error_is_worded_outside_the_catalogue():
    bare = []
    for path in (PROJECT / "rsloss").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_bytes())):
            name = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
            if name.endswith(("InputError", "DownloadError", ".refuse", ".stage", "say")):
                text = call.args[-1] if call.args else None
                parts = text.values if isinstance(text, ast.JoinedStr) else [text]
                words = " ".join(str(p.value) for p in parts if isinstance(p, ast.Constant))
                if re.search(r"[A-Za-z]{2} +[a-z]{2}", words):
                    bare.append(f"{path.name}:{call.lineno}")
    assert bare == []
