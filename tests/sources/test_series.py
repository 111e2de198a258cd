"""NDVI, samples, rain, prices, and tables of rates and loss shares."""

import numpy as np
import pytest

from rsloss import sources
from rsloss.errors import InputError
from rsloss.sources import Layout


def days(column):
    return column.dt.strftime("%Y-%m-%d").tolist()


def test_ndvi_in_modis_integers_and_wide(write):
    table = sources.read_ndvi_table(
        write("ibge_code,2021-12-03,2021-12-19\n4117909,7220,-3000\n")
    ).table
    assert days(table["date"]) == ["2021-12-03", "2021-12-19"]
    np.testing.assert_array_equal(table["ndvi"], [0.722, np.nan])


def test_ndvi_on_an_unknown_scale_stops(write):
    with pytest.raises(InputError, match="not an NDVI"):
        sources.read_ndvi_table(write("ibge_code,date,ndvi\n4117909,2021-12-03,180\n"))


def test_labels_that_mean_soy(write):
    labels = {"Soy_Corn": True, "soja": True, "não soja": False, "Pasture": False, "1": True}
    labels |= {"Soy no-till": True, "soja sem irrigação": True, "not soy": False, "soy_no": False}
    path = write("lon,lat,classe\n" + "".join(f"-55,-11,{label}\n" for label in labels))
    samples = sources.read_soy_samples(path).table
    assert samples["is_soy"].tolist() == list(labels.values())
    assert samples["sample_id"].is_unique


@pytest.mark.parametrize("header", ["", "date\n"])
def test_band_dates_keep_the_files_order(header, write):
    table = sources.read_band_dates(write(f"{header}2014-01-17\nA2014001\n")).table
    assert days(table["date"]) == ["2014-01-17", "2014-01-01"]


def test_hidroweb_prefers_the_checked_month_and_has_no_30_february(write):
    header = "EstacaoCodigo;NivelConsistencia;Data;" + "".join(
        f"Chuva{d:02d};" for d in range(1, 32)
    )
    raw, checked = "2345106;1;01/02/2020;" + "9,9;" * 31, "2345106;2;01/02/2020;;" + "1,5;" * 30
    rain = sources.read_weather(write(f"Versão Web 3.0\n\n{header}\n{checked}\n{raw}\n")).table
    assert days(rain["start"]) == [f"2020-02-{day:02d}" for day in range(2, 30)]
    assert set(rain["rain_mm"]) == {1.5}
    assert rain["ibge_code"].isna().all()


@pytest.mark.parametrize(
    "text",
    [
        "ibge_code,data,chuva\n4117909,2020-02,80\n",
        "ibge_code,ano,mes,chuva\n4117909,2020,2,80\n",
        "ibge_code,mes,chuva\n4117909,fev/20,80\n",
        "ibge_code,start,days,rain_mm\n4117909,2020-02-01,29,80\n",
    ],
)
def test_monthly_rain(text, write):
    rain = sources.read_weather(write(text)).table
    assert (days(rain["start"]), rain["days"][0], rain["rain_mm"][0]) == (["2020-02-01"], 29, 80)


def test_rain_over_periods_of_unknown_length_stops(write):
    with pytest.raises(InputError, match='"days" column'):
        sources.read_weather(
            write("ibge_code,date,rain\n4117909,2020-02-01,8\n4117909,2020-02-11,9\n")
        )


def test_cepea_bags_become_tonnes_in_either_currency(workbook):
    rows = [
        ["INDICADOR DA SOJA CEPEA"],
        ["Data", "À vista R$", "À vista US$"],
        ["04/10/2018", "90,00", 24],
    ]
    path = workbook(Plan=rows)
    prices = sources.read_prices(path, crop="soy").table
    assert days(prices["date"]) == ["2018-10-04"]
    assert (prices["price_per_t"][0], prices["currency"][0]) == (pytest.approx(1500), "BRL")
    assert sources.read_prices(path, crop="soy", currency="USD").table["price_per_t"][
        0
    ] == pytest.approx(400)
    with pytest.raises(InputError, match="holds prices of soy"):
        sources.read_prices(path, crop="maize")


def test_the_world_banks_workbook(workbook):
    rows = [
        ["World Bank Commodity Price Data"],
        ["", "Soybeans", "Soybean oil", "Maize"],
        ["", "($/mt)", "($/mt)", "($/mt)"],
        ["2022M01", 606, 1470, 277],
        ["2022M02", 662, 1596, "…"],
    ]
    prices = sources.read_prices(workbook(Monthly=rows), crop="maize_second").table
    assert (days(prices["date"]), *prices.iloc[0, 1:]) == (["2022-01-01"], 277, "USD")


def test_a_price_needs_a_believable_unit(write):
    path = write("date,price\n2022-01-03,180\n")
    with pytest.raises(InputError, match=r"layout\.prices\.unit"):
        sources.read_prices(path, crop="soy")
    with pytest.raises(InputError, match="not a likely price"):
        sources.read_prices(path, crop="soy", layout=Layout(unit="USD/bag"))
    prices = sources.read_prices(path, crop="soy", layout=Layout(unit="R$/saca")).table
    assert prices["price_per_t"][0] == pytest.approx(3000)


def test_ptax_with_its_source_line(write):
    header = "Data;1 - Taxa de câmbio - Livre - Dólar americano (venda) - diário"
    path = write(f"{header}\n03/01/2000;1,801\nFonte;Sisbacen PTAX800\n", encoding="latin-1")
    rates = sources.read_exchange_rates(path).table
    assert (days(rates["date"]), rates["brl_per_usd"].tolist()) == (["2000-01-03"], [1.801])


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("rate", "0.045 0.008 0.06"),
        ("taxa", "4.5% 0.8% 6%"),
        ("Taxa (%)", "4.5 0.8 6"),
        ("rate", "4.5 0.8 6"),
    ],
)
def test_rates_as_fractions_or_percentages(header, values, write):
    rows = "".join(f"4117909,{60 + n},{value}\n" for n, value in enumerate(values.split()))
    rates = sources.read_rates(write(f"ibge_code,coverage,{header}\n{rows}")).table
    assert rates["rate"].tolist() == [0.045, 0.008, 0.06]


@pytest.mark.parametrize(("header", "values"), [("rate", "0.04 0.05 4.5"), ("rate %", "0.04 0.5")])
def test_rates_that_could_be_either_stop(header, values, write):
    rows = "".join(f"4117909,{60 + n},{value}\n" for n, value in enumerate(values.split()))
    with pytest.raises(InputError, match="fractions"):
        sources.read_rates(write(f"ibge_code,coverage,{header}\n{rows}"))


def test_a_runs_own_tables_read_back_exactly(write):
    rates = write(
        "ibge_code,municipality,coverage,model,expected_kg_ha,loss_probability,rate,burn_rate,data\n"
        "9900002,'=Vila,0.7,kernel,3301.125,1.2e-05,0.012345678901234567,,simulated\n"
    )
    row = sources.read_rates(rates).table.iloc[0]
    assert row.iloc[1:7].tolist() == [
        "=Vila",
        0.7,
        "kernel",
        3301.125,
        1.2e-05,
        0.012345678901234567,
    ]
    shares = write(
        "ibge_code,municipality,coverage,soy_share,loss_share,loss_share_municipal,loss_cost\n"
        "9900002,Vila,0.7,0.5,1.0,0.5,0.25\n"
    )
    assert sources.read_loss_shares(shares).table.iloc[0, 3:].tolist() == [0.5, 1, 0.5, 0.25]


def test_the_published_tables(published):
    assert len(sources.read_rates(published / "rates_2008_09.csv").table) == 12 * 5
    assert len(sources.read_loss_shares(published / "loss_shares_2008_09.csv").table) == 12 * 5
    assert (
        len(sources.read_exposure(published / "credit_2008_09_implied.csv", crop="soy").table) == 12
    )


def test_a_month_beside_its_own_days_stops(write):
    month = write("ibge_code,date,rain\n4117909,2020-02,80\n", "months.csv")
    day = write("ibge_code,date,rain\n4117909,2020-02-14,9\n", "days.csv")
    with pytest.raises(InputError, match="2020-02-01 at 4117909 overlaps"):
        sources.read_weather([month, day])


def test_an_ndvi_mean_of_zero_or_less_is_missing(write, told):
    rows = "4117909,2022-01-01,0.8\n4117909,2022-01-17,0\n4117909,2022-02-02,-0.1\n"
    reading = sources.read_ndvi_table(write("ibge_code,date,ndvi\n" + rows))
    assert reading.table["ndvi"].isna().tolist() == [False, True, True]
    assert "2 NDVI means are zero or less" in told(reading)


def test_a_bare_rate_too_high_to_be_a_fraction_must_state_its_unit(write):
    bare = write("ibge_code,coverage,rate\n4117909,0.7,0.8\n")
    with pytest.raises(InputError, match="typical rate would be 80%"):
        sources.read_rates(bare)
    assert sources.read_rates(bare, layout=Layout(unit="%")).table["rate"].tolist() == [0.008]
    signed = write("ibge_code,coverage,rate\n4117909,0.7,80%\n")
    assert sources.read_rates(signed).table["rate"].tolist() == [0.8]


def test_a_loss_cost_above_its_loss_share_is_refused(write):
    path = write("ibge_code,coverage,loss_share,loss_cost\n4117909,0.7,0.2,0.5\n")
    with pytest.raises(InputError, match=r"row 2.*above the loss share"):
        sources.read_loss_shares(path)
