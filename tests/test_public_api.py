"""Programs depend on these names. Add to them; never rename or remove one."""

import importlib

import pytest

PUBLIC = {
    "rsloss": """
        InputError Notice Results backtest_study run_study
    """,
    "rsloss.sources": """
        CROPS STATES Layout Reading State find_state neighbours parse_fraction parse_season
        read_band_dates read_bases read_claims read_exchange_rates read_exposure
        read_loss_shares read_municipalities read_ndvi_table read_prices read_rates read_regions
        read_scope read_soy_samples read_weather read_yields season_label state_of
    """,
    "rsloss.imagery": """
        SENSORS Archive PlantedArea Preview SeasonImagery Sensor SoyClassifier SoyMask
        Thresholds compare_planted_area is_raster last_day measure_season municipal_means
        open_archive open_soy_mask preview_map season_window train_classifier window_weights
        write_loss_maps
    """,
    "rsloss.losses": """
        Backtest Calibration Cover Forecast LossShares backtest_forecast crop_share field_losses
        forecast_by_date forecast_yields loss_shares pixel_offsets pixel_yields
    """,
    "portfolio": """
        Contract Margins net_results
    """,
    "portfolio.rating": """
        FAMILIES MODELS Family Fit FlatRateComparison Rating RatingBacktest SpreadCalibration
        Trend backtest calibrate_spread candidates commercial_rate compare_flat_rate densities
        diagnostics expected_yield fit_family fit_trend gumbel_test past_claims rate
        rate_intervals rating_from_margins screened suspect_yields
    """,
    "portfolio.rating.hierarchical": """
        CANDIDATES GENERAL PUBLISHED Candidate HierarchicalFit SeasonRain fit_hierarchical
        season_rain with_neighbours
    """,
    "portfolio.rating.revenue": """
        COPULAS Change Copula PriceChanges PriceFit PriceModel YieldIndex fit_prices
        price_changes revenue_rates yield_index
    """,
    "portfolio.dependence": """
        Correlogram Gaussian HeavyTail Pooling SeasonWide efficacy_by_spread fit_gaussian
        fit_heavy_tail loss_correlation pool
    """,
    "portfolio.simulation": """
        MAX_SEASONS MIN_SEASONS RETURN_PERIODS Book Dependence OrdTables PriceRatio QuotaShare
        Ranked Reinsured Replay Simulation StopLoss TailIntervals Treaty by_region
        index_correlations ord_tables percentile_scenarios reinsure replay simulate
        tail_intervals tvar_contributions
    """,
    "portfolio.adjusters": """
        AdjusterPlan Assumptions default_bases plan_adjusters
    """,
}


@pytest.mark.parametrize("package", PUBLIC)
def test_public_names_are_pinned_and_importable(package):
    module = importlib.import_module(package)
    assert set(module.__all__) >= set(PUBLIC[package].split())
    assert [name for name in module.__all__ if not hasattr(module, name)] == []
