"""Weather tables with heat, and the exports of INMET and NASA POWER. All values are invented."""

import pytest

from rsloss import sources
from rsloss.errors import InputError

INMET = """Nome: ESTACAO EXEMPLO
Codigo Estacao: A999
Latitude: -24.5
Longitude: -53.9
Periodicidade da Medicao: {period}

Data Medicao;{columns};
{rows}
"""
POWER = """-BEGIN HEADER-
NASA/POWER Source Native Resolution Daily Data
Location: latitude  -24.5   longitude -53.75
-END HEADER-
{when},PRECTOTCORR,T2M_MAX,T2M_MIN
{first},3.5,35.1,20.0
{second},0.0,-999,-1.5
{third},-999,-999,-999
"""


def rows(path):
    table = sources.read_weather(path).table.drop(columns="ibge_code")
    return (
        table.assign(start=table["start"].astype(str)).astype(object).fillna("").to_numpy().tolist()
    )


def test_heat_and_evaporation_are_read_beside_rain(write):
    text = (
        "ibge_code,date,rain_mm,et0_mm,tmax_c,tmin_c,hot_days\n4117909,2020-02,80,140,31.5,19,4\n"
    )
    assert rows(write(text)) == [["", "2020-02-01", 29, 80, 31.5, 19, 4, 140]]


def test_an_inmet_month_is_dated_at_its_end(write):
    text = INMET.format(
        period="Mensal",
        columns="PRECIPITACAO TOTAL, MENSAL (AUT)(mm)",
        rows="2021-11-30;80,2;\n2021-12-31;12,4;\n2022-01-31;null;",
    )
    assert rows(write(text)) == [
        ["A999", "2021-11-01", 30, 80.2, -53.9, -24.5],
        ["A999", "2021-12-01", 31, 12.4, -53.9, -24.5],
    ]


def test_inmet_days(write):
    text = INMET.format(
        period="Diaria",
        columns="PRECIPITACAO TOTAL, DIARIO (AUT)(mm);TEMPERATURA MAXIMA, DIARIA (AUT)(°C)",
        rows="2021-11-30;,2;33,4;\n2021-12-01;12,4;null;",
    )
    assert rows(write(text)) == [
        ["A999", "2021-11-30", 1, 0.2, 33.4, -53.9, -24.5],
        ["A999", "2021-12-01", 1, 12.4, "", -53.9, -24.5],
    ]


@pytest.mark.parametrize(
    ("when", "days"),
    [
        ("YEAR,DOY", ("2022,31", "2022,32", "2022,33")),
        ("YEAR,MO,DY", ("2022,1,31", "2022,2,1", "2022,2,2")),
    ],
)
def test_a_power_cell_is_named_by_its_position_and_its_fill_is_missing(when, days, write):
    text = POWER.format(when=when, first=days[0], second=days[1], third=days[2])
    assert rows(write(text)) == [
        ["-24.5 -53.75", "2022-01-31", 1, 3.5, 35.1, 20, -53.75, -24.5],
        ["-24.5 -53.75", "2022-02-01", 1, 0, "", -1.5, -53.75, -24.5],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ibge_code,date,rain_mm,tmax_c\n4117909,2020-02,80,304.2\n", "tmax_c.*outside -60 to 60"),
        ("ibge_code,date,rain_mm,hot_days\n4117909,2020-02,80,30\n", "more than its period"),
        ("date,rain_mm\n2020-02,80\n", "no column for ibge_code"),
    ],
)
def test_impossible_weather_is_refused(text, message, write):
    with pytest.raises(InputError, match=message):
        sources.read_weather(write(text))
