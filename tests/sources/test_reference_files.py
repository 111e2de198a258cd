"""Real files, against their publishers' figures or against pandas told their exact layout."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components

from rsloss import sources
from rsloss.errors import InputError
from rsloss.sources.places.states import with_check_digit

BRAZILIAN = {"sep": ";", "decimal": ",", "encoding": "latin-1"}


@pytest.fixture(scope="module")
def parana(reference_data):
    return sources.read_municipalities(reference_data / "geo/parana.geojson").table


@pytest.fixture(scope="module")
def brazil(reference_data):
    return sources.read_municipalities(reference_data / "geo/brazil_seats.csv").table


def test_parana_is_one_connected_map(parana):
    graph = sources.neighbours(parana)
    matrix = [[other in graph[code] for other in graph] for code in graph]
    assert len(graph) == 399
    assert connected_components(np.array(matrix))[0] == 1


def test_every_check_digit_in_brazil(brazil):
    codes = brazil["ibge_code"].tolist()
    assert [with_check_digit(code // 10) for code in codes] == codes


def test_every_name_that_sidra_writes_finds_its_code(reference_data, brazil, tmp_path):
    export = pd.read_csv(next(reference_data.glob("yields/sidra/*trimmed.csv")), sep=";")
    export[["Município"]].assign(regiao=export["Cód."]).to_csv(tmp_path / "n.csv", index=False)
    found = sources.read_regions(tmp_path / "n.csv", places=brazil).table
    assert len(found) == len(export)
    assert (found["ibge_code"] == found["region"].astype(int)).all()


def test_deral_gives_palotina_and_matches_every_soy_row(reference_data, parana):
    files = sorted(reference_data.glob("yields/deral/*.xlsx"))
    reading = sources.read_yields(files, crop="soy", places=parana)
    palotina = reading.table.query("municipality == 'Palotina'").set_index("season")["yield_kg_ha"]
    assert palotina.to_dict() == pytest.approx({2012: 1320, 2019: 2355, 2022: 350, 2024: 3100})
    crops = pd.concat(pd.read_excel(file, engine="calamine").iloc[:, 3] for file in files)
    assert (
        len(reading.table) == crops.str.upper().isin(["SOJA SAFRA NORMAL", "SOJA (1ª SAFRA)"]).sum()
    )
    assert not reading.notices


def test_the_sidra_export_agrees_with_the_pam_table(reference_data):
    export, pam = (
        sources.read_yields(next(reference_data.glob(pattern)), crop="soy")
        .table.query("2003 <= season <= 2022 and ibge_code // 100000 == 41 and yield_kg_ha > 0")
        .set_index(["ibge_code", "season"])["yield_kg_ha"]
        for pattern in ("yields/sidra/*trimmed.csv", "yields/pam_parana.csv")
    )
    # The files themselves differ: by rounding, and in 18 values of the export's newest year.
    apart = ~((export - pam).abs() <= 1)
    assert len(apart) == 7441
    assert apart[apart].index.get_level_values("season").tolist() == [2022] * 18
    raw = pd.read_csv(next(reference_data.glob("yields/sidra/*trimmed.csv")), sep=";", index_col=1)
    newest = export.xs(2022, level="season")
    assert newest.tolist() == raw["2022"][newest.index].astype(float).tolist()


def test_the_sidra_api_reply(reference_data):
    table = sources.read_yields(next(reference_data.glob("yields/sidra/*.json")), crop="soy").table
    assert table.iloc[0].tolist() == [5300108, "Brasília", 2024, 3420, 85000, 85000, 290700]


@pytest.mark.parametrize(
    ("pattern", "holds"),
    [
        ("*multisheet*", "by Brasil e Unidade da Federação"),
        ("*total*", "of Total, by Município"),
        ("*rice*", "Arroz"),
        ("*mixed*", "holds Quantidade produzida"),
        ("sidrapy*", "by Unidade da Federação"),
    ],
)
def test_other_sidra_exports_say_what_they_hold(pattern, holds, reference_data, parana):
    path = next((reference_data / "yields/sidra").glob(pattern))
    with pytest.raises(InputError, match=f"no municipal yields of soy.*{holds}"):
        sources.read_yields(path, crop="soy", places=parana)


def test_national_yields(reference_data):
    path = reference_data / "yields/pam_brazil.csv.gz"
    expected = pd.read_csv(path).query("cultura == 'soja'")["rend_kg_ha"].sum()
    assert sources.read_yields(path, crop="soy").table["yield_kg_ha"].sum() == expected


@pytest.mark.parametrize(
    ("years", "seasons"), [("2006a2015", {2008}), ("2016a2024", {2022, 2023, 2025})]
)
def test_psr_samples(years, seasons, reference_data):
    path = reference_data / f"exposure/psr_{years}_sample.csv"
    raw = pd.read_csv(path, na_values="-", **BRAZILIAN).query("NM_CULTURA_GLOBAL == 'Soja'")
    book = sources.read_exposure(path, crop="soy").table
    ours = book[["ibge_code", "sum_insured", "premium", "area_ha", "coverage"]].astype(float)
    theirs = raw[
        [
            "CD_GEOCMU",
            "VL_LIMITE_GARANTIA",
            "VL_PREMIO_LIQUIDO",
            "NR_AREA_TOTAL",
            "NivelDeCobertura",
        ]
    ]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-5)
    assert set(book["season"]) == seasons
    assert "SEGURADO" not in book.to_csv()


def test_sicor_totals_by_municipality(reference_data):
    book = sources.read_exposure(next(reference_data.glob("exposure/sicor_soy*")), crop="soy").table
    assert (len(book), round(book["sum_insured"].sum())) == (373, 9_469_509_782)


def test_sicor_totals_by_state_print_but_are_no_book(reference_data):
    path = next(reference_data.glob("exposure/olinda*"))
    records = json.loads(path.read_text(encoding="utf-8"))
    expected = sum(r["VlCusteio"] for r in records if r["nomeProduto"] == '"SOJA"')
    assert sources.read_exposure(path, crop="soy", partial=True).table[
        "sum_insured"
    ].sum() == pytest.approx(expected)
    with pytest.raises(InputError, match="totals by state"):
        sources.read_exposure(path, crop="soy")


def test_field_outlines(reference_data):
    path = reference_data / "exposure/sicor_glebas_sample.csv"
    fields = sources.read_exposure(path, crop="soy", partial=True).table
    assert len(fields) == 50
    assert all(shape.is_valid and not shape.has_z for shape in fields["geometry"])


def test_claims_of_policy_year_2018(reference_data, brazil):
    path = reference_data / "exposure/psr_soy_parana_2018_claims.csv"
    claims = sources.read_claims(path, crop="soy", places=brazil).table
    assert set(claims["season"]) == {2019}
    assert set(claims["ibge_code"] // 100_000) == {41}
    assert claims["indemnity"].sum() / claims["sum_insured"].sum() == pytest.approx(0.086, abs=1e-3)


def test_hidroweb_days_add_up_to_anas_monthly_totals(reference_data):
    path = next(reference_data.glob("weather/*.zip"))
    raw = pd.read_csv(path, skiprows=12, index_col=False, **BRAZILIAN)
    best = raw.sort_values("NivelConsistencia").drop_duplicates("Data", keep="last")
    totals = best.set_index(pd.to_datetime(best["Data"], format="%d/%m/%Y"))["Total"].dropna()
    rain = sources.read_weather(path).table.set_index("start")["rain_mm"].resample("MS").sum()
    assert len(totals) > 500
    np.testing.assert_allclose(rain[totals.index], totals, atol=0.11)


def test_prices_and_exchange_rates(reference_data):
    folder = reference_data / "prices"
    cepea, dollars = (
        sources.read_prices(
            next(folder.glob("cepea*")), crop="soy", currency=currency
        ).table.set_index("date")["price_per_t"]
        for currency in ("BRL", "USD")
    )
    ptax = sources.read_exchange_rates(next(folder.glob("bcb*"))).table.set_index("date")
    world = sources.read_prices(next(folder.glob("world*")), crop="soy").table.set_index("date")
    assert (len(cepea), len(ptax), len(world)) == (5278, 6612, 790)
    # Three publishers agree only if the dates, marks and units of all were read rightly.
    assert (cepea / dollars / ptax["brl_per_usd"] - 1).abs().median() < 0.005
    assert 0.7 < (dollars.resample("MS").mean() / world["price_per_t"]).median() < 1.1


def test_ndvi_tables_samples_dates_regions_and_rain(reference_data):
    ndvi = reference_data / "ndvi"
    assert len(sources.read_ndvi_table(ndvi / "west_parana_dec_jan_2004_2022.csv").table) == 49 * 76
    assert len(sources.read_scope(ndvi / "west_parana_2008_09.csv").table) == 49
    assert len(sources.read_band_dates(ndvi / "sinop_2000_2017/timeline.csv").table) == 392
    samples = sources.read_soy_samples(next(ndvi.glob("*.gz"))).table.drop_duplicates("sample_id")
    assert (len(samples), samples["is_soy"].sum()) == (1892, 1009)
    assert len(sources.read_regions(reference_data / "geo/deral_regions.csv").table) == 399
    rain = sources.read_weather(reference_data / "weather/parana_monthly.csv.gz").table
    assert len(rain) == 399 * 46 * 12
