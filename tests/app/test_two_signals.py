"""Studies that forecast from weather, alone or beside imagery. The small ones are simulated."""

from datetime import date
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from rsloss.app import pipeline
from rsloss.app.headline import season_totals
from rsloss.app.pipeline import backtest_study, run_study
from rsloss.app.reuse.step_cache import StepCache
from rsloss.app.stages import forecast_stage
from rsloss.errors import InputError
from rsloss.losses import weather_fits
from tests.app.conftest import NDVI, csv_files
from tests.losses.simulated_climate import as_days, simulate_climate

WEATHER = 'weather = "weather.csv"'
BOTH = f"{NDVI}\n{WEATHER}"
LOSSES = """farm_spread = 0.2
[losses]
window = ["01-01", "02-28"]
as_of = 2022-02-10
"""


@pytest.fixture
def study(small, tmp_path):
    """`small`, with a dry January in 2022 that its yields and its NDVI both follow."""
    climate = simulate_climate(first_code=9900000)
    climate.yields.to_csv(tmp_path / "yields.csv", index=False)
    weather = climate.weather.drop(columns=["station", "days"]).rename(columns={"start": "date"})
    weather.to_csv(tmp_path / "weather.csv", index=False)
    rows = climate.yields.query("season >= 2010")
    green = 0.45 + (rows["yield_kg_ha"] - 30 * (rows["season"] - 2022)) / 10_000
    noise = np.random.default_rng(1).normal(0, 0.02, (3, len(rows)))
    pd.concat(
        rows[["ibge_code"]].assign(date=rows["season"].astype(str) + day, ndvi=green + error)
        for day, error in zip(("-01-01", "-01-17", "-02-02"), noise, strict=True)
    ).to_csv(tmp_path / "ndvi.csv", index=False, float_format="%.3f")
    return small


def change(path, rows, **values):
    table = pd.read_csv(path)
    assert table.eval(rows).any()
    table.loc[table.eval(rows), list(values)] = list(values.values())
    table.to_csv(path, index=False)


def said(results):
    return " ".join(map(str, results.notices))


def test_weather_alone_gives_the_books_range(study, tmp_path):
    results = run_study(study(LOSSES, inputs=WEATHER), tmp_path / "out")
    book = season_totals(results).set_index("coverage").loc[0.8]
    assert 0 < book["p10"] < book["p50"] < book["p90"]
    assert results.facts["signal_weights"] == {"weather": 1}
    assert "Rain through the season" in (results.folder / "report.html").read_text("utf-8")


def test_nothing_after_as_of_moves_either_signal(study, tmp_path):
    path = study(LOSSES, inputs=BOTH)
    before = run_study(path, tmp_path / "before")
    change(tmp_path / "weather.csv", "date >= '2022-02-01'", rain_mm=0, tmax_c=44)
    change(tmp_path / "ndvi.csv", "date >= '2022-02-02'", ndvi=0.1)
    change(tmp_path / "yields.csv", "season == 2022", yield_kg_ha=900)
    run_study(path, tmp_path / "after")
    assert csv_files(tmp_path / "after") == csv_files(tmp_path / "before")
    assert list(before.facts["signal_weights"]) == ["ndvi", "weather"]
    assert "disagree" not in said(before)
    assert "What each signal says" in (before.folder / "report.html").read_text("utf-8")


def test_the_skill_is_kept_through_a_new_month_but_not_a_revised_record(
    study, tmp_path, monkeypatch
):
    path, kept = study(LOSSES, inputs=WEATHER), []
    replays = Mock(wraps=forecast_stage.backtest_signal)
    monkeypatch.setattr(forecast_stage, "backtest_signal", replays)
    for day, rain_mm in ((date(2022, 2, 10), 200), (date(2022, 3, 10), 200), (None, 0)):
        change(tmp_path / "weather.csv", "date == '2020-01-01'", rain_mm=rain_mm)
        results = run_study(path, tmp_path / "out", as_of=day)
        kept.append((replays.call_count, results["forecast_skill"].to_csv()))
    assert [count for count, _ in kept] == [1, 1, 2]
    assert kept[0][1] == kept[1][1] != kept[2][1]


def test_a_rerun_fits_no_earlier_season_again_and_equals_a_run_with_no_cache(
    study, tmp_path, monkeypatch
):
    path = study(LOSSES, inputs=f'{WEATHER}\nclaims_to_date = "register.csv"')
    fits = Mock(wraps=weather_fits.weather_regression)
    monkeypatch.setattr(weather_fits, "weather_regression", fits)

    def run(paid, day):
        register = f"ibge_code,paid,outstanding\n9900010,{paid},1000\n"
        (tmp_path / "register.csv").write_text(register)
        fits.reset_mock()
        return run_study(path, tmp_path / "out", as_of=date(2022, 2, day)), fits.call_count

    first_fits = run(5000, 10)[1]
    results, later_fits = run(9000, 17)
    assert results["reserve_total"]["paid"].item() == 9000
    assert later_fits < weather_fits.HELD_OUT_SEASONS < first_fits
    # A revised month of an earlier season must reach the fits that were kept.
    change(tmp_path / "weather.csv", "date == '2015-01-01'", rain_mm=1)
    revised = run(9000, 17)[0]
    monkeypatch.setattr(pipeline, "StepCache", lambda *_: StepCache())
    bare = csv_files(run_study(path, tmp_path / "bare", as_of=date(2022, 2, 17)).folder)
    assert {name for name, text in bare.items() if text != csv_files(revised.folder)[name]} <= {
        "season_runs.csv",
        "valuations.csv",
    }
    assert not revised["yield_forecast"].equals(results["yield_forecast"])
    assert (revised.folder / "stage_times.log").read_text().count("Whole run") == 3


def test_signals_that_disagree_are_warned_of(study, tmp_path):
    change(tmp_path / "ndvi.csv", "date >= '2022-01-01'", ndvi=0.8)
    results = run_study(study(LOSSES, inputs=BOTH), tmp_path / "out")
    assert any(n.serious and "Imagery and weather disagree" in str(n) for n in results.notices)


def test_a_municipality_without_imagery_takes_the_weathers_forecast(study, tmp_path):
    change(tmp_path / "ndvi.csv", "ibge_code == 9900010", ndvi=np.nan)
    results = run_study(study(LOSSES, inputs=BOTH), tmp_path / "out")
    row = results["yield_forecast"].set_index("ibge_code").loc[9900010]
    assert row["yield_kg_ha"] == pytest.approx(row["weather_kg_ha"])
    assert "1 is forecast from weather alone" in said(results)


def test_a_stale_record_gives_way_to_the_imagery_and_is_refused_alone(study, tmp_path):
    change(tmp_path / "weather.csv", "date >= '2021-06-01'", rain_mm=np.nan)
    results = run_study(study(LOSSES, inputs=BOTH), tmp_path / "out")
    assert results.facts["signal_weights"] == {"ndvi": 1}
    assert "earlier record ends on 2021-05-31" in said(results)
    later = LOSSES.replace("02-10", "03-10")
    with pytest.raises(InputError, match=r"inputs\.weather"):
        run_study(study(later + 'signals = "weather"', inputs=BOTH), tmp_path / "alone")


def test_a_backtest_scores_each_signal_and_looks_past_the_studys_date(study, tmp_path):
    rest = LOSSES.replace("2022-02-10", "2020-02-10") + "[backtest]\nseasons = [2020, 2022]"
    skill = backtest_study(study(rest, inputs=BOTH), tmp_path / "out")["backtest_skill"]
    assert skill.set_index("predictor").loc[["forecast", "ndvi", "weather"], "cases"].eq(36).all()


@pytest.mark.parametrize(
    ("rest", "inputs", "crop", "message"),
    [
        (LOSSES, "", "soy", r"needs inputs\.ndvi or inputs\.weather"),
        (LOSSES + 'signals = ["weather"]', NDVI, "soy", r"needs inputs\.weather"),
        (LOSSES + 'signals = ["weather"]\nmethod = "single_season"', BOTH, "soy", "applies only"),
        ('[losses]\nwindow = ["08-01", "10-31"]', WEATHER, "wheat", "year before the harvest"),
    ],
)
def test_signals_that_cannot_be_had_are_refused(small, tmp_path, rest, inputs, crop, message):
    (tmp_path / "weather.csv").touch()
    with pytest.raises(InputError, match=message):
        run_study(small(rest, inputs=inputs, study=f'crop = "{crop}"'), tmp_path / "out")


@pytest.mark.xdist_group("real")
def test_both_signals_in_western_parana(real_study):
    results = real_study("west_parana_weather_2021_22", backtest_study)
    last = results["backtest_skill"].query("composite == '02-01'").set_index("predictor")
    assert last.at["forecast", "rmse_kg_ha"] <= 450
    assert 0.74 <= last.at["forecast", "interval_coverage"] <= 0.86
    book = results["backtest_book"].query("season == 2022 and coverage == 0.7").iloc[-1]
    assert 0.8 <= book["mean"] / book["realised"] <= 1.2
    calm = results["backtest_forecast"].query("season >= 2023 and as_of.dt.month == 2")
    errors = calm[["yield_kg_ha", "trend_kg_ha"]].sub(calm["observed_kg_ha"], axis=0)
    forecast, trend = np.sqrt((errors**2).mean())
    assert forecast <= 1.1 * trend


def days_from(path, first):
    """Turn the months of a weather file from `first` on into days."""
    months = pd.read_csv(path, parse_dates=["date"]).rename(columns={"date": "start"})
    months["days"] = months["start"].dt.days_in_month
    late = months["start"] >= first
    days = as_days(months[late]).drop(columns="days").rename(columns={"start": "date"})
    days.to_csv(path.with_name("days.csv"), index=False)
    months[~late].drop(columns="days").rename(columns={"start": "date"}).to_csv(path, index=False)
    return 'weather = ["weather.csv", "days.csv"]'


def what_if(*years):
    return "".join(f'[[what_if]]\nname = "like {year}"\nlike_season = {year}\n' for year in years)


def test_days_after_a_monthly_history_count_and_later_days_do_not(study, tmp_path):
    inputs = f"{NDVI}\n{days_from(tmp_path / 'weather.csv', '2022-01-01')}"
    path = study(LOSSES.replace("02-10", "01-24") + what_if(2012), inputs=inputs)
    before = run_study(path, tmp_path / "before")
    change(tmp_path / "days.csv", "date > '2022-01-24'", rain_mm=50, tmax_c=20)
    run_study(path, tmp_path / "after")
    assert csv_files(tmp_path / "after") == csv_files(tmp_path / "before")
    assert before.facts["weather_last_day"] == date(2022, 1, 24)
    assert before["forecast_reasons"]["weather_effect_kg_ha"].mean() < -400
    found = before.findings.forecasted
    assert set(found.like) == {2012, *found.remainders.values()}
    named = before["remainder_yields"].groupby("remainder")["like_season"].first()
    assert named.to_dict() == {**found.remainders, "like_season": 2012}
    report = (before.folder / "report.html").read_text("utf-8")
    assert "The largest shortfall was in 01/2022" in report


def test_the_season_like_itself_reads_past_as_of(study, tmp_path):
    path = study(
        LOSSES.replace("2022-02-10", "2021-12-31").replace("01-01", "12-01") + what_if(2022),
        inputs=WEATHER,
    )
    early, final = (
        run_study(path, tmp_path / str(day), as_of=day).findings.forecasted
        for day in (None, date(2022, 2, 28))
    )
    np.testing.assert_allclose(
        early.like[2022].quantiles([0.1, 0.5]), final.forecast.quantiles([0.1, 0.5])
    )
    assert (
        early.forecast.table["yield_kg_ha"].mean()
        > final.forecast.table["yield_kg_ha"].mean() + 500
    )
    assert final.like == final.remainders == {}


@pytest.mark.parametrize(
    ("inputs", "message"),
    [(WEATHER, "lacks the rain of 1969/70"), (NDVI, "needs a forecast from weather")],
)
def test_a_like_season_with_no_weather_is_refused(study, tmp_path, inputs, message):
    with pytest.raises(InputError, match=message):
        run_study(study(LOSSES + what_if(1970), inputs=inputs), tmp_path / "out")


@pytest.mark.parametrize(
    ("first", "days"), [("2020-11-01", ["10", "20", "31"]), ("2021-11-01", ["31"])]
)
def test_a_backtest_scores_within_months_if_all_its_seasons_have_days(study, tmp_path, first, days):
    path = study(
        LOSSES + "[backtest]\nseasons = [2021, 2022]",
        inputs=days_from(tmp_path / "weather.csv", first),
    )
    skill = backtest_study(path, tmp_path / "out")["backtest_skill"]
    january = skill[skill["composite"].str.startswith("01") & (skill["predictor"] == "forecast")]
    assert january["composite"].tolist() == [f"01-{day}" for day in days]
    assert january["cases"].eq(24).all()


def test_a_short_record_of_the_months_to_come_does_not_stop_the_forecast(study, tmp_path):
    change(tmp_path / "weather.csv", "date < '2015' and date.str.contains('-02-')", rain_mm=np.nan)
    results = run_study(study(LOSSES, inputs=WEATHER), tmp_path / "out")
    assert len(results["yield_forecast"]) == 12 and "remainder_yields" not in results
    assert "rest of the season are not shown" in said(results)
