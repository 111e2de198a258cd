"""Reading a national PSR policy file: time against rows, and peak memory."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.measure import Comparison, peak_memory_mb
from rsloss.sources import read_exposure
from rsloss.sources.places.states import with_check_digit

ROWS = 1_000_000
HEADER = (
    "NM_RAZAO_SOCIAL;CD_PROCESSO_SUSEP;NR_PROPOSTA;ID_PROPOSTA;DT_PROPOSTA;DT_INICIO_VIGENCIA;"
    "DT_FIM_VIGENCIA;NM_SEGURADO;NR_DOCUMENTO_SEGURADO;NM_MUNICIPIO_PROPRIEDADE;"
    "SG_UF_PROPRIEDADE;LATITUDE;NR_GRAU_LAT;NR_MIN_LAT;NR_SEG_LAT;LONGITUDE;NR_GRAU_LONG;"
    "NR_MIN_LONG;NR_SEG_LONG;NR_DECIMAL_LATITUDE;NR_DECIMAL_LONGITUDE;NM_CLASSIF_PRODUTO;"
    "NM_CULTURA_GLOBAL;NR_AREA_TOTAL;NR_ANIMAL;NR_PRODUTIVIDADE_ESTIMADA;"
    "NR_PRODUTIVIDADE_SEGURADA;NivelDeCobertura;VL_LIMITE_GARANTIA;VL_PREMIO_LIQUIDO;PE_TAXA;"
    "VL_SUBVENCAO_FEDERAL;NR_APOLICE;DT_APOLICE;ANO_APOLICE;CD_GEOCMU;VALOR_INDENIZAÇÃO;"
    "EVENTO_PREPONDERANTE\n"
)


def write_policies(path: Path, rows: int) -> float:
    """Write simulated policies and return their sum insured.

    It is the reader's worst case: every row is soy, and hardly an amount is repeated.
    """
    rng = np.random.default_rng(1)
    codes = [with_check_digit(990_000 + n) for n in range(4_000)]
    total = 0.0
    with path.open("w", encoding="latin-1") as file:
        file.write(HEADER)
        for n in range(rows):
            size, fertility, town = rng.random(3).tolist()
            area, expected = 5 + 900 * size, 2_800 + 1_500 * fertility
            insured, code = round(area * expected * 1.4, 2), codes[int(town * len(codes))]
            day = f"{1 + n % 28:02d}"
            amounts = (
                f"{area:.2f};;{expected:.2f};{0.65 * expected:.2f};{0.65 + size / 1e5:.9f};"
                f"{insured:.2f};{0.06 * insured:.2f};0.06;{0.02 * insured:.2f}"
            ).replace(".", ",")
            file.write(
                f"Seguradora Simulada S/A;15414000000000000;P{n:09d};{n};{day}/08/2021;"
                f"{day}/10/2021;{day}/02/2022;SEGURADO SIMULADO {n};***{n:08d};Município {code};"
                f"PR;S;24;{n % 60};{n % 59};W;53;{n % 58};;-;-;PRODUTIVIDADE;Soja;{amounts};"
                f"A{n:012d};31/08/2021;2021;{code};{insured * town:.0f}; SECA\n"
            )
            total += insured
    return total


def _read(path: Path) -> tuple[float, float, float]:
    start = time.perf_counter()
    book = read_exposure(path, crop="soy", season=2022).table
    return time.perf_counter() - start, peak_memory_mb(), book["sum_insured"].sum()


def _measure(rows: int) -> tuple[float, float]:
    """Seconds and peak megabytes, in a process that does nothing else."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "psr.csv")
        written = write_policies(path, rows)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, megabytes, read = pool.submit(_read, path).result()
    assert np.isclose(read, written, rtol=1e-9)
    return seconds, megabytes


def psr_file() -> Comparison:
    quarter_s, _ = _measure(ROWS // 4)
    whole_s, megabytes = _measure(ROWS)
    return Comparison(
        work=f"Read {ROWS:,} simulated PSR policies",
        against="4 × our time for a quarter of the rows",
        ours_s=whole_s,
        theirs_s=4 * quarter_s,
        target="about 1× (linear), under 1.5 GB",
        remark=f"peak memory {megabytes:,.0f} MB",
    )


CASES: dict[str, Callable[[], Comparison]] = {"psr_file": psr_file}
