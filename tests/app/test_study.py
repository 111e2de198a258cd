import pytest

from portfolio.simulation import MAX_SEASONS
from rsloss.app.checking import check_study
from rsloss.app.study import load_study
from rsloss.errors import InputError
from tests.app.conftest import LOSSES, NDVI, RATING, rsloss


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_study_reads_the_same_however_it_is_saved(tmp_path, encoding):
    text = '[study]\r\nname = "Paraná"\r\nseason = "21/22"\r\n'
    text += '[contract]\r\ncoverage = ["70%", 60, "0,5"]'
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    study = load_study(tmp_path / "a.toml")
    assert (study.name, study.study.season, study.contract.coverage) == (
        "Paraná",
        2022,
        (0.5, 0.6, 0.7),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("deductable = 0.1", 'contract.deductable: unknown key. Did you mean "deductible"'),
        ("flat_rate = 0.04", r"It belongs under \[rating\]"),
        ("[simulaton]", 'Did you mean "simulation"'),
        (
            "settlement = 'full'",
            "contract.settlement = 'full': it should be 'proportional' or 'total'",
        ),
        ("farm_spread = 20", "contract.farm_spread = 20: write a fraction"),
        ("deductible = true", "contract.deductible = True"),
        ("[rating]\nflat_rate = 4.5", "rating.flat_rate = 4.5: write a fraction"),
        ("[rating]\nhistory = [2020, 1990]", "the first season comes after the last"),
        ("[rating]\nhistory = [1990]", "rating.history: give two values"),
        (f"[simulation]\nseasons = {MAX_SEASONS + 1}", r"simulation.seasons = .* 10000000\b"),
        ("[losses]\nwindow = ['31-12', '02-01']", r"losses.window\[1\] = '31-12': write a day as"),
        ("[losses]\nmethod = 'given'", "needs both intercept and slope"),
        ("[losses]", r"\[losses\] needs inputs.ndvi"),
        (
            "[[reinsurance]]\ntype = 'stop_loss'\nshare = 0.5",
            r"reinsurance\[1\]: a stop_loss takes attachment and limit",
        ),
        (
            "[[reinsurance]]\ntype = 'stop_loss'\nattachment = 120\nlimit = 1",
            "write a ratio such as 1.2",
        ),
        ("[rating", "not valid TOML.*line"),
    ],
)
def test_a_fault_is_named_with_its_key_and_remedy(small, text, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        load_study(small(text))


def test_paths_may_be_lists_globs_folders_or_windows_paths(small, tmp_path):
    (tmp_path / "rain [1]").mkdir()
    paths = [tmp_path / "rain [1]" / name for name in ("a.csv", "b.csv")]
    for path in paths:
        path.touch()
    study = load_study(
        small(inputs="weather = 'rain [1]'\nprices = ['rain*\\a.csv', 'rain*/*.csv']")
    )
    assert study.files("weather") == study.files("prices") == paths


def test_check_lists_every_problem_at_once(small, tmp_path):
    (tmp_path / "book.csv").write_text("ibge_code,sum_insured\n9900010,lots\n")
    problems, _ = check_study(
        small("deductable = 0\n[rating]\nmodel = 'best'", inputs="weather = 'none.csv'")
    )
    assert len(problems) == 4
    for cause in ("deductable", "rating.model", "none.csv", "lots"):
        assert any(cause in problem for problem in problems)


def test_check_finds_imagery_of_another_season(small):
    study = small(LOSSES, inputs=NDVI)
    assert check_study(study)[0] == []
    study.write_text(study.read_text().replace("season = 2022", "season = 2025"))
    assert "no composite from 2025-01-01" in check_study(study)[0][0]


def test_bad_input_exits_2_with_a_message_and_no_traceback(small, tmp_path):
    (tmp_path / "yields.csv").write_text("ibge_code,season,yield_kg_ha\n9900010,2020,plenty\n")
    done = rsloss("run", small(RATING), "--out", tmp_path / "out")
    assert done.returncode == 2
    assert "yields.csv" in done.stderr and "plenty" in done.stderr
    assert "Traceback" not in done.stderr and done.stdout == ""


def test_read_prints_tidy_csv(tmp_path):
    path = tmp_path / "safra.csv"
    path.write_bytes(
        "Código IBGE;Município;Safra;Rendimento (kg/ha)\n4127700;Tolêdo;21/22;1.234,5\n".encode(
            "cp1252"
        )
    )
    lines = rsloss("read", "yields", path).stdout.splitlines()
    assert lines[0].startswith("ibge_code,municipality,season,yield_kg_ha")
    assert lines[1].startswith("4127700,Tolêdo,2022,1234.5")
