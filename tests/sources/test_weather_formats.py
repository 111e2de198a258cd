"""Weather in other units and steps, and the services' own files. All values are invented."""

import json

import pytest

from rsloss.errors import InputError
from rsloss.sources import Layout, read_weather

BDMEP = (
    "-----\nBDMEP - INMET\n-----\nEstação           : INVENTADA - PR (OMM: 83998)\n{position}\n"
    "Altitude  (metros): 500.00\nHora em UTC\n-----\nEstacao;Data;Hora;PrecipitacaoTotal;\n"
    "83998;30/11/2011;0000;160.4;\n83998;31/12/2011;0000;22.0;\n83998;31/01/2012;0000;95.3;\n"
)
POWER = (
    "-BEGIN HEADER-\nNASA/POWER {step} Data\nLocation: Latitude  -24.7   Longitude -53.7\n"
    "Parameter(s):\nPRECTOTCORR     Precipitation Corrected ({unit}) \n"
    "PRECTOTCORR_SUM     Precipitation Corrected Sum (mm/day) \n-END HEADER-\n"
)
MONTHLY = POWER.format(step="Monthly and Annual", unit="mm/day")
MONTHS = "JAN,FEB,MAR,APR,MAY,JUN,JUL,AUG,SEP,OCT,NOV,DEC,ANN"
REST = ",-999" * 11
METEO = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"


def read(paths, *more, **layout):
    table = read_weather(paths, layout=Layout(**layout) if layout else None).table
    table["start"] = table["start"].astype(str)
    return table[["start", "days", "rain_mm", *more]].to_numpy().tolist()


@pytest.mark.parametrize(
    "position",
    [
        "Latitude  (graus) : -24.72\nLongitude (graus) : -53.74",
        "Lat.: 24,72 S\nLong.: 53,74 O",
        "Latitude = 24°43'12\"S\nLongitude = 53°44'24\"W",
        "LATITUDE;−24,72;LONGITUDE;−53,74",
    ],
)
def test_months_with_an_hour_at_a_position_above_the_header(write, position):
    place = [pytest.approx(-53.74), pytest.approx(-24.72)]
    assert read(write(BDMEP.format(position=position)), "lon", "lat") == [
        ["2011-11-01", 30, 160.4, *place],
        ["2011-12-01", 31, 22.0, *place],
        ["2012-01-01", 31, 95.3, *place],
    ]


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("chuva (mm/dia)", 7.5),
        ("Precipitação média diária (mm)", 7.5),
        ("rain_m", 0.2325),
        ("precipitation (m/day)", 0.0075),
        ("Chuva (cm)", 23.25),
        ("rain (in)", 232.5 / 25.4),
        ("Chuva em polegadas", 232.5 / 25.4),
        ("pr (kg m-2 s-1)", 7.5 / 86_400),
        ("Chuva (mm/mês)", 232.5),
        ("PRECTOTCORR", 232.5),
    ],
)
def test_a_header_s_unit_is_converted(write, header, value):
    rows = read(write(f"ibge_code,date,{header}\n4127700,2020-01,{value:.12f}\n"))
    assert rows == [["2020-01-01", 31, pytest.approx(232.5)]]


@pytest.mark.parametrize(
    "text",
    [
        "cod_ibge;data;chuva;unidade;tmax (°F)\n4127700;2022-01-13;0,5;pol;95",
        "cod_ibge;data;chuva;tmax\n;;(in);(°F)\n4127700;2022-01-13;0,5;95",
        "cod_ibge;data;variável;unidade;valor\n4127700;2022-01-13;Chuva;m;0,0127\n"
        "4127700;2022-01-13;Tmax;K;308,15",
    ],
)
def test_a_unit_beside_or_above_the_values_is_converted(write, text):
    assert read(write(text), "tmax_c") == [["2022-01-13", 1, 12.7, 35]]


@pytest.mark.parametrize(
    ("above", "header", "unit", "rain"),
    [
        ("Chuva em metros\n", "chuva", "cm", 75),
        ("Médias em mm/dia\n", "chuva", "mm/day", 232.5),
        ("", "PRECTOTCORR", "mm/day", 232.5),
        ("", "PRECTOTCORR", "mm", 7.5),
    ],
)
def test_an_unclear_unit_is_asked_for(write, above, header, unit, rain):
    path = write(f"{above}ibge_code,date,{header}\n4127700,2020-01,7.5\n")
    with pytest.raises(InputError, match=r"layout\.weather\.unit"):
        read(path)
    assert read(path, unit=unit) == [["2020-01-01", 31, rain]]


def test_a_year_of_impossibly_little_rain_stops(write):
    path = write("ibge_code,date,rain\n" + "".join(f"4127700,2020-{m},6\n" for m in range(1, 13)))
    with pytest.raises(InputError, match=r"71\.8 mm a year"):
        read(path)
    assert read(path, unit="in")[0] == ["2020-01-01", 31, 152.4]


@pytest.mark.parametrize("months", [("2021-10", "2021-11"), ("2021-10-01", "2021-11-01")])
def test_days_may_follow_months_in_one_file(write, months):
    rows = zip((*months, "2021-12-01", "2021-12-02"), (200, 80, 3, 4), strict=True)
    text = "ibge_code,date,rain\n" + "".join(f"4127700,{day},{mm}\n" for day, mm in rows)
    assert [row[1:] for row in read(write(text))] == [[31, 200], [30, 80], [1, 3], [1, 4]]


@pytest.mark.parametrize("minutes", [10, 60, 180, 720])
@pytest.mark.parametrize("when", ["2022-01-{} {:02d}:{:02d}:00.0", "{}/01/2022 {}:{:02d}"])
def test_rows_finer_than_a_day_are_summed_if_the_day_is_whole(write, told, minutes, when):
    times = [(day, *divmod(m, 60)) for day in (14, 15) for m in range(0, 1440, minutes)]
    rows = [f"X1;-24,7;-53,7;{when.format(*time)};0,5\n" for time in times if time < (15, 11, 0)]
    path = write("codEstacao;latitude;longitude;datahora;valorMedida\n" + "".join(rows))
    assert read(path) == [["2022-01-14", 1, 720 / minutes]]
    assert "1 of 2 days lacks" in told(read_weather(path))


def test_a_gauge_that_reports_more_often_in_rain(write):
    rows = [f"X1;2022-01-14 {hour}:00;0\n" for hour in range(24)]
    rows += ["X1;2022-01-14 10:10;1,4\n", "X1;2022-01-14 10:20;3,6\n"]
    assert read(write("estacao;datahora;chuva\n" + "".join(rows))) == [["2022-01-14", 1, 5]]


@pytest.mark.parametrize(("unit", "rain"), [("mm/hour", 48), ("mm/day", 2)])
def test_power_s_hours(write, unit, rain):
    rows = "".join(f"2022,1,14,{hour},2.0,{10 + hour}\n" for hour in range(24))
    path = write(POWER.format(step="Hourly", unit=unit) + "YEAR,MO,DY,HR,PRECTOTCORR,T2M\n" + rows)
    assert read(path, "tmax_c", "tmin_c") == [["2022-01-14", 1, rain, 33, 10]]


@pytest.mark.parametrize(
    "body",
    [
        "YEAR,MO,PRECTOTCORR,T2M_MAX\n2020,1,7.0,38\n2020,2,5.0,37\n",
        f"PARAMETER,YEAR,{MONTHS}\nPRECTOTCORR,2020,7.0,5.0{REST}\nT2M_MAX,2020,38,37{REST}\n",
        f"PARAMETER,YEAR,LAT,LON,{MONTHS}\nPRECTOTCORR,2020,-24.7,-53.7,7.01,5.01{REST}\n"
        f"PRECTOTCORR_SUM,2020,-24.7,-53.7,217,145{REST}\nT2M_MAX,2020,-24.7,-53.7,38,37{REST}\n",
    ],
)
def test_power_s_months_are_totals_and_its_extremes_are_left(write, told, body):
    path = write(MONTHLY + body)
    assert read(path, "lon") == [["2020-01-01", 31, 217, -53.7], ["2020-02-01", 29, 145, -53.7]]
    assert "tmax_c" not in (reading := read_weather(path)).table
    assert "each month's extremes" in told(reading)


def feature(lon, **parameters):
    point = {"type": "Point", "coordinates": [lon, -24.5, 500]}
    return {"type": "Feature", "geometry": point, "properties": {"parameter": parameters}}


def test_power_s_json_by_day_and_by_month(write):
    days = feature(-53.7, PRECTOTCORR={"20220110": 4.5, "20220111": -999.0, "20220112": 12.0})
    days["header"] = {"fill_value": -999.0, "sources": ["GEOSIT", "POWER"]}
    assert read(write(json.dumps(days)), "source") == [
        ["2022-01-10", 1, 4.5, "GEOSIT"],
        ["2022-01-12", 1, 12, "GEOSIT"],
    ]
    months = feature(-53.7, PRECTOTCORR={"202101": 7.0, "202113": 4.9})
    assert read(write(json.dumps(months))) == [["2021-01-01", 31, 217]]


def test_a_region_s_variables_come_in_a_file_each(write):
    cells = [feature(lon, PRECTOTCORR={"20220110": mm}) for lon, mm in ((-53.75, 4), (-53.125, 6))]
    for cell in cells:
        cell["properties"]["parameter"]["PRECTOTCORR"]["20220111"] = -999
    rain = write(json.dumps({"type": "FeatureCollection", "features": cells}), "rain.json")
    heat = write(
        "-BEGIN HEADER-\nNASA/POWER Daily Data\nLocation: Regional\n-END HEADER-\n"
        "LAT,LON,YEAR,DOY,T2M_MAX\n-24.5,-53.75,2022,10,33\n-24.5,-53.125,2022,10,31\n"
    )
    assert read([rain, heat], "tmax_c") == [["2022-01-10", 1, 6, 31], ["2022-01-10", 1, 4, 33]]
    with pytest.raises(InputError, match="rain_mm"):
        read(heat)


def test_a_column_for_each_month(write):
    names = "Ano;Jan;Fev;Mar;Abr;Mai;Jun;Jul;Ago;Set;Out;Nov;Dez"
    text = f"Chuva mensal\ncod_ibge;{names}\n4127700;2021;" + ";".join(map(str, range(101, 113)))
    assert read(write(text))[-1] == ["2021-12-01", 31, 112]


@pytest.mark.parametrize(
    "text",
    [
        f"{METEO}\n-24.71,-53.74,560.0,-10800,America/Sao_Paulo,GMT-3\n\n"
        "time,temperature_2m_max (°C),rain_sum (mm),precipitation_sum (mm)\n"
        "2022-01-14,35.0,9,12.7\n",
        f"location_id,{METEO}\n0,-20,-50,1,0,GMT,GMT\n1,-24.71,-53.74,560,0,GMT,GMT\n\n"
        "location_id,time,precipitation (inch)\n1,2022-01-14T00:00,0.1\n\n"
        "location_id,time,temperature_2m_max (°F),precipitation_sum (inch)\n1,2022-01-14,95,0.5\n",
        f"{METEO}\n-24.71,-53.74,560,0,GMT,GMT\n\ntime,temperature_2m (°C),precipitation (mm)\n"
        + "".join(f"2022-01-14T{h:02d}:00,{12 + h},{12.7 * (h == 5)}\n" for h in range(24)),
        '{"latitude": -24.71, "longitude": -53.74, "utc_offset_seconds": 32400, "daily_units": '
        '{"precipitation_sum": "inch"}, "daily": {"time": [1642086000], '
        '"precipitation_sum": [0.5], "temperature_2m_max": [35]}}',
    ],
)
def test_open_meteo(write, text):
    assert read(write(text), "tmax_c", "lon", "lat") == [
        ["2022-01-14", 1, 12.7, 35, -53.74, -24.71]
    ]
