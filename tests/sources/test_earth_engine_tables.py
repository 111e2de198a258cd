"""NDVI tables as Earth Engine exports and charts them."""

import pytest

from rsloss.errors import InputError
from rsloss.sources import Layout, read_ndvi_table

GEO = '"{""type"":""MultiPoint"",""coordinates"":[]}"'
EXPORTS = {
    "bands": "system:index,2021_12_03_NDVI,2021_12_19_NDVI,CD_MUN,NM_MUN,.geo\n"
    f"00000000000000000001,7400.0,6600.0,4127700,Toledo,{GEO}",
    "bands of two kinds": "system:index,NDVI_20211203,EVI_20211203,NDVI_20211219,20211219_b1,CD_MUN"
    "\n0,0.74,0.5,0.66,0.1,4127700",
    "bands of a collection": "CD_MUN,MOD13Q1_2021_12_03_NDVI,MOD13Q1_2021_12_19_NDVI\n"
    "4127700,7400,6600",
    "chart": 'system:time_start,Palotina,Toledo (PR)\n"Dec 3, 2021","7,100.5","7,400"\n'
    '"Dec 19, 2021","5,900.5","6,600"',
    "milliseconds": f"system:index,CD_MUN,date,mean,.geo\n0_0,4127700,1638489600000,0.74,{GEO}\n"
    f"1_0,4127700,1639872000000,0.66,{GEO}",
    "exponent": "CD_MUN,system:time_start,NDVI\n4127700,1.6384896E12,0.74\n4127700,1.639872E12,.66",
    "index": "system:index,CD_MUN,mean\n2021_12_03_00000000000000000001,4127700,7400\n"
    "2021_12_19_00000000000000000001,4127700,6600",
    "merged index": "system:index,CD_MUN,NDVI_mean\n1_2021_12_03_0,4127700,0.74\n"
    "2_2021_12_19_0,4127700,0.66",
    "scene": "system:index,ADM2_NAME,ADM1_NAME,median\n"
    "20211203T133229_20211203T133230_T21JZN_0,Toledo,Parana,0.74\n"
    "LC08_223077_20211219_0,Toledo,Parana,0.66",
    "stacked": "CD_MUN,date,band,value\n4127700,2021-12-03,NDVI,0.74\n4127700,2021-12-03,EVI,0.5\n"
    "4127700,2021-12-19,NDVI,0.66",
}


@pytest.mark.parametrize("export", EXPORTS)
def test_export(write, places, export):
    table = read_ndvi_table(write(EXPORTS[export]), places=places).table
    toledo = table[table["ibge_code"] == 4127700]
    assert toledo["date"].astype(str).tolist() == ["2021-12-03", "2021-12-19"]
    assert toledo["ndvi"].tolist() == pytest.approx([0.74, 0.66])


def test_a_marked_date_keeps_its_column(write):
    path = write("cod_ibge,2021-12-03,2021-12-19*,2022-01-01\n4127700,0.80,0.50,0.40\n")
    assert read_ndvi_table(path).table["ndvi"].tolist() == [0.8, 0.5, 0.4]


@pytest.mark.parametrize(
    "text",
    [
        "CD_MUN,2021_12_03_EVI\n4127700,0.5",
        "EVI médio\nCD_MUN,date,mean\n4127700,2021-12-03,0.5",
        "CD_MUN,variável,2021-12-03\n4127700,EVI,0.5",
    ],
)
def test_another_index_is_not_ndvi(write, text):
    with pytest.raises(InputError, match=r"EVI.*not NDVI"):
        read_ndvi_table(write(text))


@pytest.mark.parametrize(
    ("value", "scale", "offset"),
    [("740", 0.001, None), ("0.000074", 10_000, None), ("74", 0.01, None), ("174", 0.01, -1)],
)
def test_another_scale_stops_until_it_is_stated(write, value, scale, offset):
    path = write(f"CD_MUN,date,ndvi\n4127700,2021-12-03,{value}")
    with pytest.raises(InputError, match=r"layout\.ndvi\.scale"):
        read_ndvi_table(path)
    table = read_ndvi_table(path, layout=Layout(scale=scale, offset=offset)).table
    assert table["ndvi"].tolist() == pytest.approx([0.74])
