"""The report's sections, in order. One with no blocks is left out."""

from rsloss.app.report.sections import (
    adjusters,
    assumptions,
    backtest,
    catastrophe,
    dependence,
    losses,
    rates,
    reinsurance,
    season,
    summary,
)

SECTIONS = (
    summary.section,
    losses.section,
    season.section,
    rates.section,
    catastrophe.section,
    reinsurance.section,
    dependence.section,
    adjusters.section,
    backtest.forecast_section,
    backtest.rates_section,
    assumptions.section,
)
