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
