"""A policy's terms as books state them, and what becomes of those that cannot be right."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from rsloss.errors import InputError
from rsloss.sources import read_exposure
from rsloss.sources.book.terms_against_yields import checked_terms

TOLEDO, PALOTINA = 4127700, 4117909
NAN = np.nan
PSR_HEADER = (
    "CD_GEOCMU;NM_CULTURA_GLOBAL;DT_PROPOSTA;DT_INICIO_VIGENCIA;DT_FIM_VIGENCIA;NR_APOLICE;"
    "NR_PRODUTIVIDADE_ESTIMADA;NR_PRODUTIVIDADE_SEGURADA;NivelDeCobertura;VL_LIMITE_GARANTIA;"
    "VL_PREMIO_LIQUIDO\n"
)


@pytest.fixture
def book(write):
    """Read policies 1, 2, ... of R$ 500,000 in Toledo, with further columns."""

    def book(headers, *rows, **options):
        lines = "".join(f"{n};{TOLEDO};500000;{row}\n" for n, row in enumerate(rows, 1))
        path = write(f"Apólice;Código IBGE;LMI;{headers}\n{lines}")
        return read_exposure(path, crop="soy", **options)

    return book


def same(values):
    return pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    "headers",
    [
        "Prod. Esperada (sc/ha);Prod. Garantida (sc/ha);% Cobertura",
        "PROD_ESP;PROD_GAR;NIV_COB",
        "Produtiv. estimada (sacas);Produtiv. segurada (sacas);Nív. de Cobertura (%)",
        "PE (sc/ha);PG (sc/ha);NC",
        "Expected yield (bags/ha);Insured yield (bags/ha);Percentual de cobertura",
    ],
)
def test_terms_under_abbreviated_headers(headers, book):
    table = book(headers, "60;48;80%", "55;44;80%").table
    assert table["coverage"].tolist() == [0.8, 0.8]
    assert table["expected_kg_ha"].tolist() == [3600, 3300]
    assert table["guaranteed_kg_ha"].tolist() == [2880, 2640]


@pytest.mark.parametrize(
    ("header", "cells", "shares"),
    [
        ("Franquia (%)", ["20", "10", ""], [0.2, 0.1, NAN]),
        ("Franquia (%)", ["0,2", "0,1"], [0.2, 0.1]),
        ("Franquia", ["20%", "0,5%", "Sem franquia"], [0.2, 0.005, 0]),
        ("POS", ["20", "0,2", "0"], [0.2, 0.2, 0]),
        ("Participação obrigatória do segurado (%)", ["15", "150"], [0.15, NAN]),
        ("% Franquia;P.O.S. (%)", ["20;10", "20;", ";"], [1 - 0.8 * 0.9, 0.2, NAN]),
    ],
)
def test_a_deductible_as_percent_or_fraction(header, cells, shares, book):
    assert book(header, *cells).table["deductible"].tolist() == same(shares)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Franquia", ["Sim", "Sim"]), ("Cobertura", ["Sim", "Sim"]), ("Prêmio", ["-1", "-2"])],
)
def test_a_column_that_is_wrong_throughout_stops(header, cells, book):
    with pytest.raises(InputError, match=f'row 2, column "{header}".*most of the column'):
        book(header, *cells)


@pytest.mark.parametrize(
    ("header", "good", "bad", "name"),
    [
        ("Prêmio", "25000", "-60", "premium"),
        ("Prêmio", "25000", "a calcular", "premium"),
        ("Prêmio", "25000", "900000", "premium"),
        ("Área (ha)", "100", "#REF!", "area_ha"),
        ("Cobertura", "70", "225", "coverage"),
        ("Cobertura", "0,7", "0", "coverage"),
        ("Produtividade esperada (kg/ha)", "3000", "126500", "expected_kg_ha"),
        ("Produtividade garantida (kg/ha)", "2000", "-1", "guaranteed_kg_ha"),
        ("Lon;Lat", "-53,5;-24,5", "-535;-24,5", "lon"),
        ("Lon;Lat", "-53,5;-24,5", "-53,5;", "lon"),
        ("WKT", "POINT (-53.5 -24.5)", "POLYGON ((-53.5", "lon"),
    ],
)
def test_an_impossible_detail_is_left_empty_and_named(header, good, bad, name, book, told):
    reading = book(header, good, bad, good)
    assert reading.table[name].isna().tolist() == [False, True, False]
    assert reading.table["sum_insured"].sum() == 1_500_000
    assert "left empty, in row 3 (nº 2)" in told(reading)


def test_a_psr_file_reads_past_its_bad_cells(write, told):
    start = f"{TOLEDO};Soja;10/09/2021;10/09/2021;10/09/2022"
    rows = ["900;3200;2080;0,65;500000;25000", "901;3200;2080;0,65;0;-60"]
    rows += ["911;3200;7200;2,25;500000;25000"]
    path = write(PSR_HEADER + "".join(f"{start};{row}\n" for row in rows))
    reading = read_exposure(path, crop="soy")
    assert reading.table["premium"].tolist() == same([25000, NAN, 25000])
    assert reading.table["coverage"].tolist() == same([0.65, 0.65, NAN])
    assert reading.table["guaranteed_kg_ha"].tolist() == same([2080, 2080, NAN])
    assert "nº 911" in told(reading)


@pytest.mark.parametrize(
    ("crop", "start", "end", "season"),
    [
        ("Milho 2ª safra", "25/03/2021", "25/03/2022", 2021),
        ("Milho 2ª safra", "12/04/2021", "12/04/2022", 2021),
        ("Milho 2ª safra", "12/11/2020", "12/11/2021", 2021),
        ("Soja", "15/01/2022", "15/01/2023", 2022),
        ("Milho 1ª safra", "10/06/2021", "10/06/2022", 2022),
    ],
)
def test_a_nominal_year_of_cover_is_dated_by_its_start(crop, start, end, season, write):
    path = write(f"{PSR_HEADER}{TOLEDO};{crop};{start};{start};{end};1;;;0,65;500000;25000\n")
    assert read_exposure(path, crop=None).table["season"].tolist() == [season]


def test_the_coverage_level_outranks_a_guarantee_that_contradicts_it(book, told):
    rows = ["3200;2080;65", "3200;7200;65", "3200;2900;65", "3200;2100;65", "3200;3300;"]
    reading = book("Prod. esperada;Prod. garantida;Cobertura", *rows)
    assert reading.table["guaranteed_kg_ha"].tolist() == same([2080, 2080, 2080, 2100, NAN])
    assert "2 rows: 3 (nº 2), 4 (nº 3)" in told(reading)


@pytest.mark.parametrize(
    "cells", [["2400", "2450", "40"], ["40", "2450", "40"], ["2,4", "2450", "2400"]]
)
def test_a_guarantee_in_another_unit_than_the_rest(cells, book, told):
    reading = book("Produtividade garantida", *cells)
    assert reading.table["guaranteed_kg_ha"].tolist() == [2400, 2450, 2400]
    assert "in another unit than the rest" in told(reading)


@pytest.mark.parametrize(("cells", "row"), [(["2400", "2450", "84"], 4), (["84", "84"], 2)])
def test_a_guarantee_in_no_evident_unit_stops(cells, row, book):
    with pytest.raises(InputError, match=f'row {row}, column "Produtividade garantida"'):
        book("Produtividade garantida", *cells)


def test_real_policies_read_whole(reference_data):
    path = reference_data / "claims" / "soy_policies.csv.gz"
    table, plain = read_exposure(path, crop="soy").table, pd.read_csv(path)
    assert len(table) == 10_627
    assert table["sum_insured"].sum() == pytest.approx(plain["sum_insured"].sum(), abs=0.005)
    sound, terms = plain["suspect"] == 0, ["coverage", "expected_kg_ha", "guaranteed_kg_ha"]
    np.testing.assert_allclose(table.loc[sound, terms], plain.loc[sound, terms], atol=1e-4)
    assert not (table["guaranteed_kg_ha"] > table["expected_kg_ha"]).any()


def test_a_field_far_outside_its_municipality_is_named_and_not_used(book, places, told):
    # Toledo is the square from 54° to 53° W.
    reading = book("Lon;Lat", "-53,5;-24,5", "-54,03;-24,5", "-54,4;-24,5", places=places)
    assert reading.table["lon"].tolist() == same([-53.5, -54.03, NAN])
    assert set(reading.table["ibge_code"]) == {TOLEDO}
    *_, metres = pyproj.Geod(ellps="WGS84").inv(-54.4, -24.5, -54, -24.5)
    assert f"nº 3 (Toledo, {metres // 1000:.0f} km)" in told(reading)


def test_an_outline_from_another_file_must_lie_in_the_municipality(places, write, told):
    own, other = shapely.box(-53.6, -24.6, -53.5, -24.5), shapely.box(-55.6, -24.6, -55.5, -24.5)
    outlines = write(f"policy;wkt\nA;{own}\nB;{other}\n", "fields.csv")
    policies = write(f"policy;ibge_code;sum_insured\nA;{TOLEDO};5\nB;{TOLEDO};6\nC;{TOLEDO};7\n")
    reading = read_exposure([policies, outlines], crop="soy", places=places)
    assert reading.table["geometry"].tolist() == [own, None, None]
    assert "nº B" in told(reading)


def test_swapped_axes_are_put_in_order(book, places, told):
    reading = book("WKT", shapely.box(-24.6, -53.6, -24.5, -53.5), places=places)
    assert reading.table["geometry"][0].equals(shapely.box(-53.6, -24.6, -53.5, -24.5))
    assert "wrong way round" in told(reading)


def checked(*terms, sum_insured=100.0):
    """Policies of (coverage, expected, guaranteed) where the municipality expects 3,400 kg/ha."""
    table = pd.DataFrame(terms, columns=["coverage", "expected_kg_ha", "guaranteed_kg_ha"])
    sources = [f"book.csv, row {n + 2}" for n in range(len(terms))]
    table = table.assign(
        ibge_code=TOLEDO, municipality="Toledo", sum_insured=sum_insured, source=sources
    )
    return checked_terms(table, {TOLEDO: 3400, PALOTINA: 3000})


def test_usual_terms_pass_in_silence():
    table, notices = checked((0.7, 4800, 3360), (NAN, NAN, 2000), (0.6, 2200, NAN))
    assert table["guaranteed_kg_ha"].tolist() == same([3360, 2000, NAN])
    assert not notices
    assert not checked((NAN, NAN, NAN))[1]


def test_yields_far_from_the_municipalitys_leave_the_coverage_level():
    table, (notice,) = checked((0.7, NAN, 5040), (NAN, 8400, 5040), (0.7, 360, 252))
    assert table["coverage"].tolist() == [0.7, 0.6, 0.7]
    assert table[["expected_kg_ha", "guaranteed_kg_ha"]].isna().all(axis=None)
    assert notice.serious
    assert "book.csv, row 2" in str(notice)


def test_a_guarantee_alone_that_is_150_percent_cover_stops_unless_it_is_a_stray():
    terms = [(NAN, NAN, 2400), (NAN, NAN, 5100)]
    with pytest.raises(InputError, match=r"book\.csv, row 3: a guarantee of 5,100 kg/ha is 150%"):
        checked(*terms)
    table, notices = checked(*terms, sum_insured=[1000, 1])
    assert table["guaranteed_kg_ha"].tolist() == same([2400, NAN])
    assert [notice.values["amount"] for notice in notices] == [1, 1]


def test_policies_without_terms_are_told_with_their_amount():
    _, (notice,) = checked((0.5, NAN, NAN), (NAN, NAN, NAN), sum_insured=[1e6, 19e6])
    assert notice.serious
    assert "19,000,000 takes the highest level" in str(notice)
