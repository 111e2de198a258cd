"""The hierarchical spatio-temporal yield model of Ozaki and Campos."""

from portfolio.rating.hierarchical.graph import with_neighbours
from portfolio.rating.hierarchical.hierarchical_fit import fit_hierarchical
from portfolio.rating.hierarchical.model_family import CANDIDATES, GENERAL, PUBLISHED, Candidate
from portfolio.rating.hierarchical.rain import SeasonRain, season_rain
from portfolio.rating.hierarchical.result import HierarchicalFit

__all__ = [
    "CANDIDATES",
    "GENERAL",
    "PUBLISHED",
    "Candidate",
    "HierarchicalFit",
    "SeasonRain",
    "fit_hierarchical",
    "season_rain",
    "with_neighbours",
]
