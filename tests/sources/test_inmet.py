"""INMET's files. The layouts are INMET's; the station and its readings are invented."""

import zipfile

import pytest

from rsloss.errors import InputError
from rsloss.sources import read_weather


def bdmep(step, header, rows):
    return (
        "Nome: ESTACAO EXEMPLO\nCodigo Estacao: A999\nLatitude: -24.5\nLongitude: -53.9\n"
        f"Periodicidade da Medicao: {step}\n\nData Medicao;{header};\n"
    ) + "".join(f"{row};\n" for row in rows)


def archive(rows, code="A999", lon="-53,9", when="Data;Hora UTC"):
    return (
        f"REGIAO:;S\nUF:;PR\nESTACAO:;EXEMPLO\nCODIGO (WMO):;{code}\nLATITUDE:;-24,5\n"
        f"LONGITUDE:;{lon}\nALTITUDE:;500\nDATA DE FUNDACAO:;14/11/06\n{when};"
        "PRECIPITAÇÃO TOTAL, HORÁRIO (mm);TEMPERATURA MÁXIMA NA HORA ANT. (AUT) (°C);"
        "TEMPERATURA MÍNIMA NA HORA ANT. (AUT) (°C);"
        "TEMPERATURA ORVALHO MAX. NA HORA ANT. (AUT) (°C);\n"
    ) + "".join(f"{row};12;\n" for row in rows)


def hours(when, missing):
    """Half a millimetre an hour. The 13th lacks an hour's reading, and the 14th a row."""
    return [
        f"{when.format(day=day, hour=hour)};{missing if (day, hour) == (13, 5) else ',5'};"
        f"{12 + hour};{10 + hour}"
        for day in (12, 13, 14)
        for hour in range(24)
        if (day, hour) != (14, 5)
    ]


def rows_of(reading, *columns):
    table = reading.table.assign(start=reading.table["start"].astype(str))
    return table[["station", "start", "days", "rain_mm", *columns]].values.tolist()


def test_months_are_dated_by_their_last_day(write):
    rows = ["2021-11-30;80,2", "2021-12-31;12,4", "2022-01-31;null"]
    path = write(bdmep("Mensal", "PRECIPITACAO TOTAL, MENSAL (AUT)(mm)", rows))
    assert rows_of(read_weather(path), "lon", "lat") == [
        ["A999", "2021-11-01", 30, 80.2, -53.9, -24.5],
        ["A999", "2021-12-01", 31, 12.4, -53.9, -24.5],
    ]


def test_days_with_temperatures(write):
    header = (
        "PRECIPITACAO TOTAL, DIARIO (AUT)(mm);TEMPERATURA MAXIMA, DIARIA (AUT)(°C);"
        "TEMPERATURA MEDIA, DIARIA (AUT)(°C);TEMPERATURA MINIMA, DIARIA (AUT)(°C)"
    )
    rows = ["2021-12-01;,2;35,1;27;19", "2021-12-02;null;33;26;18", "2022-01-01;0;30;25;20,5"]
    assert rows_of(read_weather(write(bdmep("Diaria", header, rows))), "tmax_c", "tmin_c") == [
        ["A999", "2021-12-01", 1, 0.2, 35.1, 19],
        ["A999", "2022-01-01", 1, 0, 30, 20.5],
    ]


HOURLY = {
    "bdmep": bdmep(
        "Horaria",
        "Hora Medicao;PRECIPITACAO TOTAL, HORARIO(mm);TEMPERATURA MAXIMA NA HORA ANT. (AUT)(°C);"
        "TEMPERATURA MINIMA NA HORA ANT. (AUT)(°C)",
        hours("2022-01-{day};{hour:02d}00", "null"),
    ),
    "archive": archive(hours("2022/01/{day};{hour:02d}00 UTC", "")),
    "archive until 2018": archive(
        hours("2022-01-{day};{hour:02d}:00", "-9999"), when="DATA (YYYY-MM-DD);HORA (UTC)"
    ),
    "saved by a spreadsheet": archive(hours("{day}/01/2022;{hour}00", "")),
    "station table": "Data;Hora (UTC);Chuva (mm);Temp. Max. (C);Temp. Min. (C)\n"
    + "\n".join(hours("{day}/01/2022;{hour:02d}00", "")),
}


@pytest.mark.parametrize("layout", HOURLY)
def test_missing_hours_are_not_dry_hours(write, told, layout):
    reading = read_weather(write(HOURLY[layout], "dados_A999_H.csv", "cp1252"))
    assert rows_of(reading, "tmax_c", "tmin_c") == [["A999", "2022-01-12", 1, 12, 35, 10]]
    assert "2 of 3 days lack the rain of some hours" in told(reading)
    assert ("does not say where" in told(reading)) == ("lon" not in reading.table)


def test_a_manned_station_gives_the_days_rain_at_noon(write):
    path = write(
        "Estação : EXEMPLO - PR (OMM: 83999)\nLatitude (graus) : -24.5\nLongitude (graus) : -53.9\n"
        "Estacao;Data;Hora;Precipitacao;TempMaxima;TempMinima;\n"
        "83999;12/01/2022;0000;;34.2;;\n83999;12/01/2022;1200;7.5;;19;\n"
    )
    assert rows_of(read_weather(path), "tmax_c", "tmin_c", "lon") == [
        ["83999", "2022-01-12", 1, 7.5, 34.2, 19, -53.9]
    ]


def test_an_hour_given_twice_counts_once_or_stops(write):
    rows = hours("2022/01/{day};{hour:02d}00 UTC", "")
    assert read_weather(write(archive(rows + rows[:3]))).table["rain_mm"].tolist() == [12]
    with pytest.raises(InputError, match="twice"):
        read_weather(write(archive([*rows, "2022/01/12;0000 UTC;9;20;19"])))


def test_a_national_archive_gives_the_stations_nearby(tmp_path, places, told):
    rows = hours("2022/01/{day};{hour:02d}00 UTC", "")[:24]
    with zipfile.ZipFile(path := tmp_path / "2022.zip", "w") as year:
        for n in range(50):
            year.writestr(f"2022/{n}.CSV", archive(rows, f"A{n:03d}", "-35,2" if n else "-53,9"))
    reading = read_weather(path, places=places)
    assert reading.table["station"].tolist() == ["A000"]
    assert "49 INMET files" in told(reading)


def test_a_municipalitys_hours_make_days_too(write):
    rows = (f"4127700;{row}\n" for row in hours("2022-01-{day};{hour}", ""))
    table = read_weather(write("cod_ibge;Data;Hora;Chuva;Tmax;Tmin\n" + "".join(rows))).table
    assert table[["ibge_code", "rain_mm", "tmax_c"]].values.tolist() == [[4127700, 12, 35]]
