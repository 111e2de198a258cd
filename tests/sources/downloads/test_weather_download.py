"""NASA POWER on loopback: what is asked for, and what is kept."""

import gzip
import json
from collections import defaultdict

import pandas as pd
import pytest

from rsloss.errors import InputError
from rsloss.sources import Layout, read_weather
from rsloss.sources.downloads import DownloadError, fetch_weather
from rsloss.sources.series.downloaded_weather import read_downloaded
from rsloss.sources.series.weather_credits import weather_credits
from rsloss.weather import check_weather
from tests.sources.downloads.loopback import as_json
from tests.sources.downloads.simulated_weather import simulated_weather

TOLEDO, NEAR_TOLEDO, CASCAVEL = (-53.74, -24.72), (-53.5, -24.3), (-53.46, -24.96)
TRUTH = simulated_weather(-53.75, -24.5)


@pytest.fixture
def fetch(web, store, services, monkeypatch):
    def fetch(day="1983-12-21", points=(TOLEDO,)):
        monkeypatch.setenv("RSLOSS_TODAY", day)
        services.forget_requests()
        fetch_weather(web, store, points=points, power_url=services.power.url, connections=1)
        return sorted((store.folder / "weather").iterdir())

    return fetch


def saved(path):
    return pd.read_csv(path, index_col="date", parse_dates=["date"])[TRUTH.columns]


def test_each_cell_is_asked_for_once_a_day(fetch, services):
    paths = fetch(points=[TOLEDO, NEAR_TOLEDO, CASCAVEL])
    asked = [(r.query["longitude"], r.query["latitude"]) for r in services.power.requests]
    assert asked == [("-53.75", "-25.0"), ("-53.75", "-24.5")]
    rain = read_weather(paths[0]).table["rain_mm"]
    assert rain.tolist() == TRUTH.loc[:"1983-12-18", "rain_mm"].tolist()
    fetch(points=[NEAR_TOLEDO, CASCAVEL])
    assert services.power.requests == []


def test_the_fast_reader_agrees_with_the_general_one(fetch, services):
    services.power.answer.missing = ["1982-01-15"]
    paths = fetch(points=[TOLEDO, CASCAVEL])[::-1]
    fast = read_downloaded(paths, defaultdict(lambda: (-99, 999)))
    general = read_weather(paths, layout=Layout())
    pd.testing.assert_frame_equal(fast.table, general.table)
    assert (fast.notices, fast.columns) == (general.notices, general.columns)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[: len(data) // 2], "cut short"),
        (
            lambda data: gzip.compress(gzip.decompress(data).replace(b"-01-09,", b"-01-09,-7")),
            "row",
        ),
    ],
)
def test_a_spoilt_cell_gets_the_general_reader_s_error(fetch, spoil, message):
    (path,) = fetch()
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        read_weather(path)


def test_a_later_fetch_takes_only_new_and_revised_days(fetch, services):
    (path,) = fetch()
    assert saved(path).loc["1983-10-10", "tmax_c"] != TRUTH.loc["1983-10-10", "tmax_c"]
    fetch("1984-06-30")
    assert [r.query["start"] for r in services.power.requests] == ["19830901"]
    assert saved(path).index.tolist() == TRUTH[:"1984-06-27"].index.tolist()
    assert (saved(path)[:"1984-03-31"] == TRUTH[:"1984-03-31"]).all(axis=None)


def test_a_cell_that_left_the_scope_does_not_fall_behind(fetch):
    fetch(points=[TOLEDO, CASCAVEL])
    assert [f"{saved(path).index[-1]:%F}" for path in fetch("1984-01-05")] == ["1984-01-02"] * 2


def test_minus_999_is_missing_and_erases_nothing(fetch, services):
    services.power.answer.missing = ["1982-01-15"]
    (path,) = fetch()
    services.power.answer.missing = ["1983-12-01"]
    fetch("1983-12-22")
    assert TRUTH[:"1983-12-19"].index.difference(saved(path).index) == ["1982-01-15"]
    assert saved(path).min(axis=None) > -20


def test_a_reply_that_skips_days_is_asked_for_again(fetch, services):
    def skip_a_day(reply):
        feature = json.loads(reply.body)
        del feature["properties"]["parameter"]["PRECTOTCORR"]["19820301"]
        return as_json(feature)

    services.power.faults = [429, skip_a_day, "short"]
    assert saved(*fetch()).notna().all(axis=None)


def test_a_failure_loses_no_cell_and_the_next_fetch_takes_only_the_rest(fetch, services):
    paths = fetch(points=[TOLEDO, CASCAVEL])
    before = paths[1].read_bytes()
    services.power.faults = ["cut"] * 4
    with pytest.raises(DownloadError, match="cut"):
        fetch("1984-01-05", [TOLEDO, CASCAVEL])
    assert paths[1].read_bytes() == before
    assert saved(paths[0]).index[-1] == pd.Timestamp("1984-01-02")
    fetch("1984-01-05", [TOLEDO, CASCAVEL])
    assert len(services.power.requests) == 1


def test_an_edited_cell_stays_and_is_named(fetch, said):
    (path,) = fetch()
    path.write_text("mine")
    fetch("1984-01-05")
    assert path.read_text() == "mine"
    assert path.name in said[-2]


def test_power_is_credited_and_a_join_with_another_source_is_said(fetch, tmp_path):
    paths, mine = fetch(), tmp_path / "gauges.csv"
    mine.write_text("station,date,rain_mm\n1,2020-01-01,0\n")
    export, renamed = tmp_path / "export.csv", tmp_path / "renamed.gz"
    export.write_text("-BEGIN HEADER-\nNASA/POWER Source Native Resolution Daily Data\n")
    renamed.write_bytes(paths[0].read_bytes())
    assert list(weather_credits([mine])) == []
    (credit,) = weather_credits([*paths, export, renamed])
    assert "Langley Research Center" in str(credit)
    _, join = weather_credits([mine, *paths])
    assert join.serious and "gauges.csv" in str(join)


def test_a_clock_that_is_no_date_is_refused(fetch):
    with pytest.raises(InputError, match="RSLOSS_TODAY"):
        fetch("21/12/2026")


@pytest.fixture
def power(services):
    """Forty provisional days, a degree too warm and with four fifths of the rain."""
    power = services.power.answer
    power.names_sources, power.provisional_days, power.provisional_rain = True, 40, 0.8
    return power


def provisional(table):
    days = table.loc[table["source"] == "GEOSIT", "start"]
    return f"{days.min():%F}", f"{days.max():%F}"


@pytest.mark.parametrize("days", [4, 5, 28, 49, 81, 200])
def test_the_first_provisional_day_is_found_in_six_requests(fetch, power, services, days):
    power.provisional_days = days
    table = read_weather(fetch("1983-12-21")).table
    first = pd.Timestamp("1983-12-21") - pd.Timedelta(days=days - 1)
    assert provisional(table) == (f"{first:%F}", "1983-12-18")
    assert (table.loc[table["start"] < first, "source"] == "MERRA2").all()
    assert len(services.power.requests) <= 6


def test_revised_days_are_fetched_again_and_measure_the_step(fetch, power):
    first = check_weather(read_weather(fetch("1983-12-21", [TOLEDO, CASCAVEL])).table)
    assert first.seam is None
    assert first.table["provisional"].sum() == 2 * 37

    paths = fetch("1984-01-20")
    table = read_weather(paths).table
    pd.testing.assert_frame_equal(table, read_weather(paths, layout=Layout()).table)
    assert provisional(table) == ("1983-12-12", "1984-01-17")
    assert (saved(paths[0])[:"1983-12-11"] == TRUTH[:"1983-12-11"]).all(axis=None)
    checked = check_weather(table)
    assert (checked.seam.days, checked.seam.tmax_step_c) == (30, pytest.approx(-1))
    assert checked.seam.rain_ratio == pytest.approx(1.25, abs=0.01)
    toledo = checked.table[checked.table["lat"] == -24.5].set_index("start")[TRUTH.columns]
    assert (toledo - TRUTH[:"1984-01-17"]).abs().max(axis=None) < 0.1

    fetch("1984-01-25")
    assert check_weather(read_weather(paths).table).seam.days == 35


def test_days_are_fetched_again_for_as_long_as_they_are_provisional(fetch, power):
    power.provisional_days = 200
    (path,) = fetch("1983-12-21")
    fetch("1984-12-21")
    assert (saved(path)[:"1984-05-31"] == TRUTH[:"1984-05-31"]).all(axis=None)


def test_a_seam_that_cannot_be_sought_is_put_seven_weeks_back(fetch, power):
    power.most_requests = 1
    assert provisional(read_weather(fetch("1983-12-21")).table) == ("1983-10-31", "1983-12-18")


def test_a_cell_fetched_before_sources_were_kept_opens_whole_and_is_carried_on(fetch, power, store):
    days = TRUTH[:"1983-12-18"].copy()
    days.loc["1983-11-12":, "tmax_c"] += 1
    place = {"station": "POWER 24.5S_53.750W", "lon": -53.75, "lat": -24.5}
    rows = days.round(2).reset_index(names="date").assign(**place)[[*place, "date", *days]]
    rows.to_csv(draft := store.scratch("cell.csv.gz"), index=False)
    name = "weather/nasa_power_24.5S_53.750W.csv.gz"
    request = "daily PRECTOTCORR,T2M_MAX,T2M_MIN from 1981-01-01"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RSLOSS_TODAY", "1983-12-21")
        store.keep(name, draft, publisher="NASA POWER", sources=[], request=request, settled=False)

    table = read_weather(store.folder / name).table
    assert list(table) == ["ibge_code", "station", "start", "days", *days, "lon", "lat"]
    assert table[days.columns].to_numpy().tolist() == rows[days.columns].to_numpy().tolist()
    assert check_weather(table).table["provisional"].sum() == 49

    (path,) = fetch("1984-01-20")
    assert (saved(path)[:"1983-12-11"] == TRUTH[:"1983-12-11"]).all(axis=None)
    seam = check_weather(read_weather(path).table).seam
    assert (seam.days, seam.tmax_step_c) == (30, pytest.approx(-1))
