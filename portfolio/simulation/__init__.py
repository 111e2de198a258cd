"""Monte Carlo of a book's season losses, with risk measures, history and reinsurance."""

from portfolio.settlement.book import Book
from portfolio.simulation.allocation import by_region, percentile_scenarios, tvar_contributions
from portfolio.simulation.blocks import MAX_SEASONS, MIN_SEASONS, Dependence
from portfolio.simulation.engine import Simulation, simulate
from portfolio.simulation.export import OrdTables, ord_tables
from portfolio.simulation.joint_book import JointBook
from portfolio.simulation.measures import RETURN_PERIODS, Ranked
from portfolio.simulation.past_seasons import Replay, replay
from portfolio.simulation.programme_prices import cedant_position, price_layers
from portfolio.simulation.reinsurance import (
    QuotaShare,
    Reinsured,
    StopLoss,
    Tower,
    Treaty,
    reinsure,
)
from portfolio.simulation.revenue_cover import PriceRatio, index_correlations
from portfolio.simulation.tail_backtest import CropRecord, TailBacktest, backtest_tail, count_passes
from portfolio.simulation.tail_uncertainty import TailIntervals, tail_intervals

__all__ = [
    "MAX_SEASONS",
    "MIN_SEASONS",
    "RETURN_PERIODS",
    "Book",
    "CropRecord",
    "Dependence",
    "JointBook",
    "OrdTables",
    "PriceRatio",
    "QuotaShare",
    "Ranked",
    "Reinsured",
    "Replay",
    "Simulation",
    "StopLoss",
    "TailBacktest",
    "TailIntervals",
    "Tower",
    "Treaty",
    "backtest_tail",
    "by_region",
    "cedant_position",
    "count_passes",
    "index_correlations",
    "ord_tables",
    "percentile_scenarios",
    "price_layers",
    "reinsure",
    "replay",
    "simulate",
    "tail_intervals",
    "tvar_contributions",
]
