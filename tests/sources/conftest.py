import geopandas as gpd
import pytest
import shapely

TOWNS = [
    (4117909, "Palotina", "PR"),
    (4108601, "Goioerê", "PR"),
    (4127700, "Toledo", "PR"),
    (4121356, "Rancho Alegre D'Oeste", "PR"),
    (4121307, "Rancho Alegre", "PR"),
    (4124806, "São João", "PR"),
    (4104808, "Cascavel", "PR"),
    (3169109, "Toledo", "MG"),
    (1100122, "Ji-Paraná", "RO"),
    (5100201, "Água Boa", "MT"),
]


@pytest.fixture(scope="session")
def places():
    """Real codes and names on invented outlines: a row of one-degree squares from 56° W."""
    codes, names, states = zip(*TOWNS, strict=True)
    west = [-56 + n for n in range(len(TOWNS))]
    columns = {
        "ibge_code": codes,
        "municipality": names,
        "state": states,
        "lon": [x + 0.5 for x in west],
        "lat": -24.5,
    }
    squares = [shapely.box(x, -25, x + 1, -24) for x in west]
    return gpd.GeoDataFrame(columns, geometry=squares, crs=4326)


@pytest.fixture
def write(tmp_path):
    """Write text to a file in the test's folder."""

    def write(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    """Write a workbook from lists of rows, one for each named sheet."""
    import xlsxwriter

    def workbook(**sheets):
        path = tmp_path / "book.xlsx"
        with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        return path

    return workbook


@pytest.fixture(scope="session")
def told():
    """A reading's notices as one text."""
    return lambda reading: "\n".join(map(str, reading.notices))
