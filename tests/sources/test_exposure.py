import json

import pyproj
import pytest
import shapely

from rsloss.errors import InputError
from rsloss.sources import Layout, read_claims, read_exposure

PSR_ROW = {
    "NM_RAZAO_SOCIAL": "Seguradora S/A",
    "DT_PROPOSTA": "06/08/2021",
    "DT_INICIO_VIGENCIA": "01/10/2021",
    "DT_FIM_VIGENCIA": "28/02/2022",
    "NM_SEGURADO": "FULANO DE TAL",
    "NR_DOCUMENTO_SEGURADO": "***98765432",
    "NM_MUNICIPIO_PROPRIEDADE": "Goioerê",
    "SG_UF_PROPRIEDADE": "PR",
    "LATITUDE": "S",
    "NR_GRAU_LAT": "24",
    "NR_MIN_LAT": "",
    "NR_SEG_LAT": "36",
    "NR_GRAU_LONG": "53",
    "NR_MIN_LONG": "30",
    "NR_SEG_LONG": "",
    "NM_CULTURA_GLOBAL": "Soja",
    "NivelDeCobertura": "0,650001174",
    "VL_LIMITE_GARANTIA": "1000,5",
    "NR_APOLICE": "007",
    "CD_GEOCMU": "4108601",
    "VALOR_INDENIZAÇÃO": "-",
}
SICOR_RECORD = {
    "Municipio": "PALOTINA",
    "nomeProduto": '"SOJA"',
    "MesEmissao": "08",
    "AnoEmissao": "2021",
    "cdEstado": "19",
    "VlCusteio": 100.5,
    "codIbge": "4117909",
    "AreaCusteio": 2,
}


def psr(*changes):
    rows = [PSR_ROW.keys(), *((PSR_ROW | change).values() for change in changes)]
    return "".join(";".join(row) + "\n" for row in rows)


def sicor(*changes):
    return json.dumps({"value": [SICOR_RECORD | change for change in changes]})


def book(paths, crop="soy", **options):
    return read_exposure(paths, crop=crop, **options).table


def test_psr_policies(places, write):
    changes = [{}, {"NivelDeCobertura": "70", "CD_GEOCMU": "-"}, {"NM_CULTURA_GLOBAL": "Trigo"}]
    policies = book(
        write(psr(*changes), encoding="latin-1"),
        places=places.drop(columns="geometry").assign(lon=-53.0),
    )
    assert policies["ibge_code"].tolist() == [4108601, 4108601]
    assert policies["coverage"].tolist() == [0.65, 0.7]
    first = policies.iloc[0]
    assert (first["policy_id"], first["sum_insured"], first["season"]) == ("007", 1000.5, 2022)
    assert (first["lon"], first["lat"]) == pytest.approx((-53.5, -24.01))


@pytest.mark.parametrize(
    ("crop", "dates", "season"),
    [
        ("Soja", ("05/01/2022", "05/01/2022", "20/05/2022"), 2022),
        ("Soja", ("20/02/2021", "20/03/2021", "20/03/2022"), 2022),
        ("Soja", ("30/10/2007", "23/07/2016", "23/07/2016"), 2008),
        ("Milho 2ª safra", ("20/11/2021", "20/01/2022", "20/08/2022"), 2022),
        ("Milho 2ª safra", ("20/03/2010", "23/07/2016", "23/07/2016"), 2010),
    ],
)
def test_a_psr_policys_season_comes_from_its_dates(crop, dates, season, write):
    names = ("DT_PROPOSTA", "DT_INICIO_VIGENCIA", "DT_FIM_VIGENCIA")
    path = write(psr({"NM_CULTURA_GLOBAL": crop, **dict(zip(names, dates, strict=True))}))
    assert book(path, None)["season"].tolist() == [season]


def test_a_psr_position_outside_brazil_is_left_empty(write, told):
    reading = read_exposure(write(psr({}, {"NR_GRAU_LAT": "64"})), crop="soy")
    assert reading.table["lon"].isna().tolist() == [False, True]
    assert "1 value of" in told(reading)


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        (psr({}), None),
        (psr({"VL_LIMITE_GARANTIA": "?"}), None),
        (psr({"NM_SEGURADO": "FULANO; DE TAL"}), None),
        (psr({}, {}).replace("06/08/2021;", "", 1), None),
        (psr({}).partition("\n")[2], None),
        ("cliente,municipio,valor segurado\nFULANO,Palotina,5\n", Layout({"policy_id": "cliente"})),
    ],
)
def test_personal_data_reaches_no_table_notice_or_error(text, layout, places, write, told):
    try:
        reading = read_exposure(write(text), crop="soy", places=places, layout=layout)
        said = reading.table.to_csv() + told(reading)
    except InputError as error:
        said = str(error)
    assert "FULANO" not in said
    assert "98765432" not in said


def test_sicor_records_are_summed_by_municipality_within_the_season(places, write, told):
    path = write(
        sicor(
            {},
            {"MesEmissao": "01", "codIbge": ""},
            {"AnoEmissao": "2022", "VlCusteio": 7000},
            {"nomeProduto": '"TRIGO"'},
            {"codIbge": "", "cdEstado": "11", "Municipio": "CASCAVEL", "VlCusteio": 9},
        )
    )
    reading = read_exposure(path, crop="soy", places=places, season=2022)
    assert reading.table["ibge_code"].fillna(0).tolist() == [0, 4117909]
    assert reading.table["sum_insured"].tolist() == [9, 201]
    assert "7,000 is of other seasons" in told(reading)
    assert book(path, places=places)["season"].tolist() == [2022, 2022, 2023]
    with pytest.raises(InputError, match="holds 2021/22, 2022/23 but not 2018/19"):
        book(path, places=places, season=2019)


def test_sicor_maize_is_split_by_month_with_a_serious_notice(write):
    signed = [("2021", "08", 1), ("2021", "11", 10), ("2022", "02", 100)]
    names = ("AnoEmissao", "MesEmissao", "VlCusteio")
    path = write(
        sicor(*({"nomeProduto": "MILHO", **dict(zip(names, s, strict=True))} for s in signed))
    )
    for crop, total in {"maize_first": 1, "maize_second": 110, "maize": 111}.items():
        reading = read_exposure(path, crop=crop)
        assert reading.table[["season", "sum_insured"]].to_numpy().tolist() == [[2022, total]]
        assert reading.notices[0].serious


def test_sicor_replies_may_be_empty_but_may_not_overlap(write):
    first, empty = write(sicor({}), "08.json"), write(sicor(), "09.json")
    assert book([first, empty])["sum_insured"].tolist() == [100.5]
    with pytest.raises(InputError, match=r"copy\.json, record 1 repeats .*08\.json, record 1"):
        book([first, write(sicor({}), "copy.json")])


def test_a_reply_of_exactly_sicors_limit_is_suspect(write, told):
    path = write(sicor(*({"VlCusteio": n} for n in range(5000))))
    assert "exactly 5,000" in told(read_exposure(path, crop="soy"))


def test_a_book_of_one_season_stands_for_another_with_a_notice(write, told):
    path = write("cod_ibge,safra,Valor segurado (R$ mil)\n4117909,2024/25,2.5\n")
    reading = read_exposure(path, crop="soy", season=2022)
    assert reading.table["sum_insured"].tolist() == [2500]
    assert "is of 2024/25" in told(reading)


@pytest.mark.parametrize(
    ("written", "season"),
    [("2018", 2019), ("2018.0", 2019), ("2018/19", 2019), ("1819", 2019), ("20/21", 2021)],
)
def test_only_a_bare_policy_year_is_moved_to_the_next_harvest(written, season, write):
    path = write(f"ibge_code,ano_apolice,sum_insured\n4117909,{written},5\n")
    assert book(path)["season"].tolist() == [season]


@pytest.mark.parametrize(
    "text",
    [
        "ibge_code;sum_insured (US$)\n4117909;5\n",
        "ibge_code;sum_insured\n4117909;US$ 5\n",
        "ibge_code;sum_insured\n4117909;USD 5\n",
        "ibge_code;sum_insured;premium (USD)\n4117909;5;1\n",
    ],
)
def test_amounts_in_another_currency_are_refused(text, write):
    with pytest.raises(InputError, match=r"amounts in USD, but study\.currency is BRL"):
        book(write(text), currency="BRL")
    assert book(write(text), currency="USD")["sum_insured"].tolist() == [5]


def test_a_policy_number_with_a_hash_is_no_comment(write):
    rows = "#1,4117909,5\n# checked, twice\n#2,4117909,7,1\n"
    policies = book(write("policy,ibge_code,sum_insured,premium\n" + rows))
    assert policies["sum_insured"].tolist() == [5, 7]


def test_coverage_in_any_spelling(write):
    rows = "".join(f"{n};4117909;5;{level}\n" for n, level in enumerate(["70", "70%", "0,7"]))
    assert set(book(write("apolice;ibge;lmi;cobertura\n" + rows))["coverage"]) == {0.7}


@pytest.mark.parametrize(
    "text",
    [
        "policy,ibge_code,sum_insured\nA,4117909,5\nA,4117909,5\n",
        "ibge_code,coverage,sum_insured\n4117909,0.6,5\n4117909,0.7,5\n",
        "ibge_code,crop,sum_insured\n4117909,milho,5\n4117909,milho2,3\n",
    ],
)
def test_a_sum_insured_stated_twice_stops(text, write):
    with pytest.raises(InputError, match=r"count twice|may be the total"):
        book(write(text), "maize")


FIELD = shapely.box(-55.6, -24.6, -55.59, -24.59)
OUTLINE = "POLYGON ((" + ",".join(f"{x} {y} 0" for x, y in FIELD.exterior.coords) + "))"


def test_an_outline_gives_its_municipality_and_area(places, write):
    (policy,) = book(write(f"wkt;sum_insured\n{OUTLINE};5\n"), places=places).itertuples()
    area_m2, _ = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(FIELD)
    assert policy.ibge_code == 4117909
    assert policy.area_ha == pytest.approx(area_m2 / 1e4, rel=1e-5)
    assert policy.geometry.equals(FIELD)


def test_outlines_without_a_sum_insured_need_their_policies(write):
    outlines = write(f"#REF_BACEN;GT_GEOMETRIA\n9001;{OUTLINE}\n", "glebas.csv")
    with pytest.raises(InputError, match="1 outlines but no sum insured"):
        book(outlines)
    assert book(outlines, partial=True)["sum_insured"].isna().all()
    policies = write("ref_bacen,ibge_code,sum_insured\n9001,4117909,5\n9002,4117909,6\n")
    assert book([policies, outlines])["geometry"].tolist() == [FIELD, None]


def test_claims_count_paid_and_unpaid_policies(write):
    path = write(psr({}, {"NR_APOLICE": "008", "VALOR_INDENIZAÇÃO": "400,25"}))
    (row,) = read_claims(path, crop="soy").table.itertuples()
    assert (row.season, row.sum_insured, row.indemnity, row.policies) == (2022, 2001, 400.25, 2)
    with pytest.raises(InputError, match="gives no indemnity"):
        read_claims(write("ibge_code,season,sum_insured\n4117909,2022,5\n"), crop="soy")
