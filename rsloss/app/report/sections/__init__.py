"""The report's sections, in order. One with no blocks is left out."""

from rsloss.app.report.sections import (
    adjusters_section,
    assumptions_section,
    backtest_section,
    book_section,
    catastrophe_section,
    claims_section,
    crops_section,
    dependence_section,
    losses_section,
    official_section,
    rates_section,
    reinsurance_section,
    reserve_section,
    season_section,
    summary_section,
)

SECTIONS = (
    summary_section.section,
    reserve_section.section,
    book_section.section,
    losses_section.section,
    season_section.section,
    official_section.section,
    rates_section.section,
    crops_section.section,
    catastrophe_section.section,
    reinsurance_section.section,
    dependence_section.section,
    adjusters_section.section,
    claims_section.section,
    backtest_section.forecast_section,
    backtest_section.rates_section,
    assumptions_section.section,
)
