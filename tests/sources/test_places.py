import pytest

from rsloss.errors import InputError
from rsloss.sources import read_bases, read_exposure, read_regions, read_scope


def codes(path, places, **options):
    return read_scope(path, places=places, **options).table["ibge_code"].tolist()


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("GOIOERE", 4108601),
        ("Toledo (PR)", 4127700),
        ("Toledo - MG", 3169109),
        ("toledo/pr", 4127700),
        ("Toledo PR", 4127700),
        ("Toledo - Paraná", 4127700),
        ("RANCHO ALEGRE DO OESTE", 4121356),
        ("Rancho Alegre d’Oeste", 4121356),
        ("Ji-Paraná", 1100122),
        ("Ji-Paraná (RO)", 1100122),
        ("412770 Toledo", 4127700),
    ],
)
def test_spellings_of_a_name(name, code, places, write):
    assert codes(write(f"municipio\n{name}\n"), places) == [code]


@pytest.mark.parametrize("code", ["412770", "4127700.0", "4.127.700", "412770-0", "'4127700"])
def test_spellings_of_a_code_need_no_boundaries(code, write):
    assert codes(write(f"cod_ibge\n{code}\n"), None) == [4127700]


def test_a_name_in_two_states_stops_unless_something_settles_it(places, write):
    with pytest.raises(InputError, match=r'row 3: "Toledo" is in both MG and PR.*study\.scope'):
        codes(write("municipio\nPalotina\nToledo\n"), places)
    assert codes(write("municipio\nToledo\n"), places, state="MG") == [3169109]
    assert codes(write("municipio,UF\nToledo,PR\n"), places, state="MG") == [4127700]


def test_a_file_plainly_of_one_state_settles_its_names(places, write, told):
    path = write("municipio\nPalotina\nGoioerê\nCascavel\nSão João\nRancho Alegre\nToledo\n")
    reading = read_scope(path, places=places)
    assert 4127700 in reading.table["ibge_code"].tolist()
    assert "taken as of PR" in told(reading)


def test_a_district_is_not_taken_for_another_states_municipality(places, write):
    rows = "".join(f"{code},,1\n" for code in places["ibge_code"][:5])
    path = write(f"ibge_code,municipio,sum_insured\n{rows},Água Boa,7\n")
    book = read_exposure(path, crop="soy", places=places).table
    assert book["sum_insured"][book["ibge_code"].isna()].tolist() == [7]


def test_a_similar_name_is_suggested_and_never_taken(places, write):
    with pytest.raises(InputError, match=r'row 2: "Palotinha" is not a known.*"Palotina"'):
        codes(write("municipio\nPalotinha\nCascavel\n"), places)


def test_a_name_outside_the_boundaries_is_left_out_with_a_notice(places, write, told):
    reading = read_scope(write("municipio\nCuritiba\nCascavel\n"), places=places)
    assert reading.table["ibge_code"].tolist() == [4104808]
    assert "no result covers it: Curitiba" in told(reading)


def test_names_alone_need_the_municipalities(write):
    with pytest.raises(InputError, match="--municipalities"):
        codes(write("municipio\nCascavel\n"), None)


def test_a_code_beside_another_municipalitys_name_is_told(places, write):
    reading = read_scope(write("ibge_code,municipio\n4117909,Cascavel\n"), places=places)
    assert reading.table["ibge_code"].tolist() == [4117909]
    assert reading.notices[0].serious


def test_a_scope_may_be_a_bare_list(places, write):
    assert codes(write("4117909\nCascavel\n\n4117909\n"), places) == [4104808, 4117909]


def test_a_region_spelt_two_ways_is_one_region(write):
    path = write("cod_ibge,Núcleo Regional\n4117909,Campo Mourão\n4108601,CAMPO MOURAO\n")
    assert set(read_regions(path).table["region"]) == {"Campo Mourão"}


def test_bases_take_a_position_or_their_municipalitys(places, write):
    path = write("base,municipio,lon,lat,peritos\nA,Palotina,,,4\nB,,-49.3,-25.4,2\n")
    bases = read_bases(path, places=places).table
    assert bases[["lon", "lat", "adjusters"]].to_numpy().tolist() == [
        [-55.5, -24.5, 4],
        [-49.3, -25.4, 2],
    ]
    assert read_bases(write("base\nPalotina\n"), places=places).table["ibge_code"][0] == 4117909
    with pytest.raises(InputError, match="row 2: the base is in none"):
        read_bases(write("base,ibge_code\nA,4106902\n"), places=places)
