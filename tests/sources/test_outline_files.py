"""KML and KMZ, shapefiles' cut names, and columns that say the same."""

import io
import zipfile

import geopandas as gpd
import pyogrio
import pyproj
import pytest
import shapely

from rsloss import sources
from rsloss.errors import InputError
from rsloss.sources import Layout, read_exposure

FIELD = shapely.box(-53.80, -24.70, -53.79, -24.69)
POND = shapely.box(-53.798, -24.698, -53.796, -24.696)
FAR = shapely.box(-53.70, -24.70, -53.69, -24.69)


def hectares(shape):
    return abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shape)[0]) / 1e4


def points(shape):
    return f"<coordinates>{' '.join(f'{x},{y},0' for x, y in shape.exterior.coords)}</coordinates>"


def polygon(shape, *holes):
    rings = [("outer", shape), *(("inner", hole) for hole in holes)]
    parts = (
        f"<{n}BoundaryIs><LinearRing>{points(s)}</LinearRing></{n}BoundaryIs>" for n, s in rings
    )
    return f"<Polygon>{''.join(parts)}</Polygon>"


def data(**values):
    pairs = (f'<Data name="{key}"><value>{value}</value></Data>' for key, value in values.items())
    return f"<ExtendedData>{''.join(pairs)}</ExtendedData>"


def placemark(attributes, shape=None, name="A1"):
    return f"<Placemark><name>{name}</name>{attributes}{shape or polygon(FIELD)}</Placemark>"


def kml(*content):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
        f"<Document>{''.join(content)}</Document></kml>"
    )


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def book(paths, places, **options):
    return sources.read_exposure(paths, crop="soy", places=places, **options).table


POLICY = data(apolice="A1", LMI=500000)
ATTRIBUTES = {
    "Google Earth": POLICY,
    "QGIS": '<ExtendedData><SchemaData><SimpleData name="apolice">A1</SimpleData>'
    '<SimpleData name="LMI">500000</SimpleData></SchemaData></ExtendedData>',
    "ArcGIS": "<description><![CDATA[<html><body><table><tr><td>A1</td></tr><tr><td><table>"
    "<tr><td>apolice</td><td>A1</td></tr><tr><td>LMI</td><td>500.000,00</td></tr>"
    "</table></td></tr></table></body></html>]]></description>",
    "typed": "<description>Apólice: A1\nImportância segurada: R$ 500.000,00</description>",
}


@pytest.mark.parametrize("maker", ATTRIBUTES)
def test_a_placemark_is_a_policy(write, places, maker):
    (row,) = book(write(kml(placemark(ATTRIBUTES[maker])), "a.kml"), places).itertuples()
    assert (row.municipality, row.policy_id, row.sum_insured) == ("Toledo", "A1", 500_000)
    assert row.area_ha == pytest.approx(112.1, abs=0.05)


@pytest.mark.parametrize("name", ["fields.kmz", "fields.zip"])
def test_kmz_alone_or_in_a_zip(tmp_path, places, name):
    kmz = zipped({"doc.kml": kml(placemark(POLICY)), "files/icon.png": "", "readme.txt": "Hello"})
    (path := tmp_path / name).write_bytes(kmz if name.endswith("kmz") else zipped({"a.kmz": kmz}))
    assert book(path, places)["sum_insured"].tolist() == [500_000]


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (polygon(FIELD, POND), hectares(FIELD) - hectares(POND)),
        (f"<LineString>{points(FIELD)}</LineString>", hectares(FIELD)),
        (
            "<MultiGeometry><Point><coordinates>-53.795,-24.695</coordinates></Point>"
            f"{polygon(FIELD)}{polygon(FAR)}</MultiGeometry>",
            hectares(FIELD) + hectares(FAR),
        ),
    ],
)
def test_holes_paths_and_parts(write, places, shape, expected):
    table = book(write(kml(placemark(POLICY, shape))), places)
    assert table["area_ha"].tolist() == pytest.approx([expected], rel=1e-3)


def test_every_folder_is_read_and_may_name_the_crop(write, places):
    folders = (
        f"<Folder><name>{crop}</name>{placemark(data(apolice=n, LMI=10**n))}</Folder>"
        for n, crop in enumerate(["Soja", "Milho", "Soja"], 3)
    )
    assert book(write(kml(*folders)), places)["sum_insured"].tolist() == [1e3, 1e5]


def test_named_outlines_join_a_table_of_policies(write, places):
    files = [write("apolice;cod_ibge;LMI\nA1;4127700;900"), write(kml(placemark("")), "a.kml")]
    assert book(files, places)["geometry"][0].equals(FIELD)


def test_boundaries_from_kml(write):
    path = write(kml(placemark(data(CD_MUN=4127700), name="Toledo")))
    (row,) = sources.read_municipalities(path).table.itertuples()
    assert (row.ibge_code, row.municipality) == (4127700, "Toledo")
    assert row.geometry.equals(FIELD)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (kml("<NetworkLink><name>Mapa</name></NetworkLink>"), "no placemark"),
        (kml(placemark(POLICY))[:-30], "cut short"),
        (kml(placemark(POLICY, polygon(shapely.box(2e5, 7e6, 3e5, 8e6)))), "not degrees"),
        (kml(placemark(POLICY)).replace("-53.8,", "-53,8,"), "make no outline"),
    ],
)
def test_bad_kml(write, places, text, cause):
    with pytest.raises(InputError, match=cause):
        book(write(text), places)


@pytest.fixture
def shapefile(tmp_path):
    def shapefile(**columns):
        frame = gpd.GeoDataFrame([columns], geometry=[FIELD], crs=4326)
        frame.to_file(path := tmp_path / "layer.shp")
        return path

    return shapefile


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
class TestCutNames:
    @pytest.mark.parametrize(
        "names",
        [
            ("sum_insured", "expected_kg_ha", "guaranteed_kg_ha"),
            ("importancia_segurada", "prod_esperada", "prod_garantida"),
            ("valor_segurado", "rend_esperado", "rend_garantido"),
            ("Importância Segurada", "expected_yield", "guaranteed_yield"),
        ],
    )
    def test_a_book(self, shapefile, places, names):
        path = shapefile(policy_id="A1", **dict(zip(names, (5e5, 3600, 2520), strict=True)))
        terms = book(path, places)[["sum_insured", "expected_kg_ha", "guaranteed_kg_ha"]]
        assert terms.values.tolist() == [[500_000, 3600, 2520]]

    def test_boundaries(self, shapefile):
        table = sources.read_municipalities(shapefile(ibge_code=4127700, municipality="Toledo"))
        assert table.table["municipality"].tolist() == ["Toledo"]

    def test_a_name_that_could_be_two_is_asked_about(self, shapefile, places):
        path = shapefile(LMI=5e5, produtividade_garantida=2520, produtividade_esperada=3600)
        with pytest.raises(InputError, match=r"produtivid.*cut to ten letters"):
            book(path, places)
        layout = Layout(columns={"guaranteed_kg_ha": "produtivid", "expected_kg_ha": "produtiv_1"})
        assert book(path, places, layout=layout)["guaranteed_kg_ha"].tolist() == [2520]

    def test_two_towns_cut_alike_are_asked_about(self, shapefile, places):
        path = shapefile(LMI=5e5, municipio_segurado="Cascavel", municipio_risco="Toledo")
        with pytest.raises(InputError, match="they differ"):
            book(path, places)


def test_ibges_boundaries_name_the_state_twice(shapefile):
    path = shapefile(CD_MUN="4127700", NM_MUN="Toledo", CD_UF="41", NM_UF="Paraná", CD_RGI="410008")
    assert sources.read_municipalities(path).table["state"].tolist() == ["PR"]


@pytest.mark.parametrize(
    ("headers", "agreeing", "differing"),
    [
        ("UF;Estado", "PR;Paraná", "PR;Goiás"),
        ("cod_ibge;geocodigo", "412770;4127700", "411790;4127700"),
        ("Cidade", "TOLEDO (PR)", "Palotina"),
        ("Ano agrícola", "21/22", "20/21"),
        ("Rendimento (sc/ha)", "60", "50"),
        ("Rendimento (sc/alq)", "145,2", "60"),
        ("Rendimento (t/ha)", "3,6", "3600"),
        ("Cultura;Crop", "Soja;soy", "Soja;wheat"),
    ],
)
def test_two_columns_that_agree_are_no_conflict(write, places, headers, agreeing, differing):
    def read(cells):
        text = f"{headers};Município;Safra;Produtividade (kg/ha)\n{cells};Toledo;2021/22;3600\n"
        return sources.read_yields(write(text), crop="soy", places=places, state="PR").table

    assert read(agreeing).iloc[0, [0, 2, 3]].tolist() == [4127700, 2022, 3600]
    with pytest.raises(InputError, match="they differ"):
        read(differing)


@pytest.mark.parametrize(("driver", "name"), [("KML", "a.kml"), ("LIBKML", "a.kmz")])
def test_what_gdal_writes(tmp_path, places, driver, name):
    if driver not in pyogrio.list_drivers(write=True):
        pytest.skip(f"GDAL was built without {driver}")
    columns = {"obs": "x", "talhao": "1", "apolice": ["A1", "A2"], "LMI": [1234.567, 8000.0]}
    fields = gpd.GeoDataFrame(columns, geometry=[FIELD - POND, FAR], crs=4326)
    fields.to_file(path := tmp_path / name, driver=driver)
    table = book(path, places)
    assert table[["policy_id", "sum_insured"]].values.tolist() == [["A1", 1234.567], ["A2", 8000]]
    assert shapely.equals(table["geometry"].to_numpy(), fields.geometry.to_numpy()).all()


@pytest.mark.parametrize("first", ["pin", "line", "outline"])
def test_a_file_of_fields_may_mix_pins_lines_and_outlines(first, write, places):
    ring = "-53.8,-24.7 -53.7,-24.7 -53.7,-24.6 -53.8,-24.6 -53.8,-24.7"
    shapes = {
        "pin": "<Point><coordinates>-53.8,-24.7</coordinates></Point>",
        "line": "<LineString><coordinates>-53.8,-24.7 -53.7,-24.7</coordinates></LineString>",
        "outline": f"<LinearRing><coordinates>{ring}</coordinates></LinearRing>",
    }
    marks = [
        ("A", "<Point><coordinates>-53.75,-24.75</coordinates></Point>" * (first == "outline")),
        ("A", shapes[first]),
        ("B", "<Point><coordinates>-55.5,-24.3</coordinates></Point>"),
    ]
    body = "".join(f"<Placemark><name>{name}</name>{shape}</Placemark>" for name, shape in marks)
    book = write("Apólice;Código IBGE;LMI\nA;4127700;5\nB;4117909;4\nC;4117909;1")
    fields = write(f"<kml><Document>{body}</Document></kml>", "fields.kml")
    table = read_exposure([book, fields], crop="soy", places=places).table
    assert table["sum_insured"].tolist() == [5, 4, 1]
    latitude = -24.65 if first == "outline" else -24.7
    assert table["lat"].fillna(0).tolist() == pytest.approx([latitude, -24.3, 0])
    assert ("geometry" in table) == (first == "outline")
