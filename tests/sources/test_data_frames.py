"""Every reader takes a data frame as it takes a file."""

import io
from decimal import Decimal
from functools import partial

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rsloss import InputError, sources
from rsloss.sources.tables.frames import NamedFrame

SOY = {"crop": "soy"}
BOOK = (
    "apolice,municipio,uf,safra,lmi,area,premio,nivel de cobertura,produtividade esperada,lon,lat\n"
    "007,Toledo,PR,2021/22,100000.5,20,5000,70%,3500,-53.5,-24.5\n"
    "008,Palotina,PR,2021/22,250000,50,,65%,3600,,\n"
)
SAMPLES = {
    "yields": (
        "ibge_code,season,yield_kg_ha,planted_ha,harvested_ha,production_t\n"
        "4127700,2021,3500,100,100,350\n4127700,2022,0,100,0,0\n4117909,2022,1200.5,,,\n",
        SOY,
    ),
    "exposure": (BOOK, SOY),
    "ledger": (BOOK, SOY),
    "claims": (
        "ibge_code,season,sum_insured,indemnity\n4127700,2021,1000,0\n4117909,2022,2000,500\n",
        SOY,
    ),
    "claim_rows": (
        "apolice,ibge_code,season,sum_insured,indemnity,coverage\n"
        "A1,4127700,2021,1000,0,0.7\nA2,4117909,2022,2000,500,0.65\n",
        SOY,
    ),
    "claims_to_date": (
        "apolice,ibge_code,pago,pendente,situacao,data do aviso\n"
        "A1,4127700,1000,0,encerrado,2022-01-20\nA2,4117909,0,500.5,aberto,2022-01-25\n",
        {**SOY, "season": 2022},
    ),
    "loss_shares": ("ibge_code,coverage,loss_share\n4127700,0.7,0.005\n4117909,0.7,0.2\n", {}),
    "rates": ("ibge_code,coverage,rate\n4127700,0.7,0.005\n4117909,0.7,0.04\n", {}),
    "regions": ("ibge_code,region\n4127700,Oeste\n4117909,Norte\n", {}),
    "scope": ("ibge_code\n4127700\n4117909\n", {}),
    "bases": ("base,lon,lat,adjusters\nSede,-53.5,-24.5,3\n", {}),
    "ndvi_table": ("ibge_code,date,ndvi\n4127700,2022-01-01,0.8\n4127700,2022-01-17,0.7\n", {}),
    "weather": (
        "ibge_code,date,rain_mm,tmax_c\n4127700,2022-01-01,4.5,31\n4127700,2022-01-02,0,35\n",
        {},
    ),
    "weather by month": (
        "station,lon,lat,year,month,rain_mm\nA,-53.5,-24.5,2022,1,140.5\nA,-53.5,-24.5,2022,2,90\n",
        {},
    ),
    "prices": ("date,preço (R$/saca)\n2022-01-03,175.5\n2022-01-04,176\n", SOY),
    "prices in dollars": ("date,price (US$/t)\n2022-01-03,575.5\n2022-01-04,576\n", SOY),
    "exchange_rates": ("data,valor\n2022-01-03,5.63\n2022-01-04,5.68\n", {}),
    "exposure with outlines": (
        'apolice,lmi,wkt\nA1,500,"POLYGON ((-54 -25, -53 -25, -53 -24, -54 -25))"\n',
        SOY,
    ),
    "exposure unplaced": ("municipio,lmi\nToledo - PR,500\nAtlântida,70\n", SOY),
    "soy_samples": ("lon,lat,label,season\n-53.5,-24.5,soy,2022\n-53,-24,pasture,2022\n", {}),
    "band_dates": ("date\n2022-01-01\n2022-01-17\n", {}),
}
PLACELESS = ("prices", "exchange_rates", "band_dates", "soy_samples")
WHERE_READ = ["source"]


@pytest.fixture(params=SAMPLES)
def sample(request, places, write):
    """A reader, a file's text, and the table that the reader makes of the file."""
    kind = request.param.split()[0]
    text, options = SAMPLES[request.param]
    options = options if kind in PLACELESS else {**options, "places": places}
    read = partial(getattr(sources, f"read_{kind}"), **options)
    return read, text, read(write(text)).table


def assert_same(found, expected):
    assert_frame_equal(*(t.drop(columns=WHERE_READ, errors="ignore") for t in (found, expected)))


def test_a_frame_reads_as_its_file_does_and_is_not_changed(sample):
    read, text, expected = sample
    frame = pd.read_csv(io.StringIO(text), dtype={"apolice": str})
    before = frame.copy(deep=True)
    assert_same(read(frame).table, expected)
    assert_frame_equal(frame, before)


def test_a_named_index_counts_and_any_dtype_will_do(sample):
    read, text, expected = sample
    frame = pd.read_csv(io.StringIO(text), dtype={"apolice": str}).convert_dtypes()
    assert_same(read(frame.set_index(list(frame.columns[:2]))).table, expected)
    assert_same(read(frame.astype("category")).table, expected)


def test_a_table_that_a_reader_returned_reads_back_the_same(sample):
    read, _, expected = sample
    assert_same(read(expected).table, expected)


def test_boundaries_are_taken_in_any_projection_and_under_any_name(places):
    expected = sources.read_municipalities(places).table
    assert_frame_equal(sources.read_municipalities(expected).table, expected)
    projected = places.drop(columns=["lon", "lat"]).to_crs(5880).rename_geometry("outline")
    found = sources.read_municipalities(projected.set_index("ibge_code")).table
    assert found.set_index("ibge_code").loc[4117909, ["lon", "lat"]].tolist() == pytest.approx(
        [-55.5, -24.5]
    )
    assert projected.crs == 5880


def test_a_pivot_of_seasons_is_read():
    wide = pd.DataFrame({2021: [3500.0], 2022: [1200.0]}, pd.Index([4127700], name="ibge_code"))
    assert sources.read_yields(wide, crop="soy").table["yield_kg_ha"].tolist() == [3500, 1200]


def test_an_index_of_dates_needs_no_name_and_numbers_keep_their_printed_value():
    days = pd.date_range("2022-01-03", periods=2, tz="America/Sao_Paulo")
    for values in (pd.array([5.63, 5.68], "float32"), [Decimal("5.63"), Decimal("5.68")]):
        found = sources.read_exchange_rates(pd.DataFrame({"valor": values}, days)).table
        assert found.to_numpy().tolist() == [
            [pd.Timestamp("2022-01-03"), 5.63],
            [pd.Timestamp("2022-01-04"), 5.68],
        ]


def test_frames_and_files_are_read_together(write):
    frame = pd.DataFrame({"ibge_code": [4127700], "sum_insured": [100.0]})
    file = write("ibge_code,sum_insured\n4117909,50\n")
    assert sources.read_exposure([frame, file], crop="soy").table["sum_insured"].sum() == 150


def test_an_error_names_the_frame_and_the_position_of_the_row():
    good = pd.DataFrame({"ibge_code": [4127700, 4117909], "sum_insured": [100.0, 5.0]})
    bad = good.assign(sum_insured=[100, "muito"])
    with pytest.raises(InputError, match=r'^data frame, row 1, column "sum_insured": "muito"'):
        sources.read_exposure(bad, crop="soy")
    with pytest.raises(InputError, match=r"^data frame 2, row 1,"):
        sources.read_exposure([good.assign(sum_insured=7), bad], crop="soy")
    with pytest.raises(InputError, match=r"^data frame has no rows"):
        sources.read_exposure(pd.DataFrame(), crop="soy")


def test_the_hash_is_of_the_content():
    frame = pd.DataFrame({"name": ["a", None], "amount": [1.5, None]})
    same = frame.convert_dtypes().set_axis([7, 9])
    hashes = [NamedFrame.of(f).sha256 for f in (frame, same, frame.fillna({"amount": 0}))]
    assert hashes[0] == hashes[1] != hashes[2]
