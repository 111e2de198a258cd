"""What share of a season's notices has come in by the valuation date.

No curve of notices against time is assumed. Many are drawn, early and late, flat and peaked, and
the register's own dates weigh them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, softmax

from portfolio.contracts import Floats

LOGITS = np.arange(-4.5, 6.1, 0.75)
"""The shares that are tried, from 1% to 99.8%."""
DATES_WORTH = 150.0
"""However many dates there are, they weigh as no more than this: no curve has the true shape."""
STRAYS = 0.03
"""The share of notices that come on any day of the period alike."""
SECOND_WAVE = 0.5
"""Further doubt about the share, on the logit scale."""
_CURVES, _BINS = 8192, 12


@dataclass(frozen=True)
class NoticePeriod:
    """Days from the valuation date: the crop's growth `starts`, it is all `harvested`, and the
    time for notices `ends`. `notified` are the days of the notices so far, where known."""

    starts: float
    harvested: float
    ends: float
    notified: ArrayLike = ()

    def shares_in(self) -> tuple[Floats, Floats]:
        """Shares of all notices that may be in by now, and the chance of each.

        >>> NoticePeriod(starts=-200, harvested=-40, ends=-10).shares_in()
        (array([1.]), array([1.]))
        """
        if self.ends <= 0:
            return np.ones(1), np.ones(1)
        days = np.asarray(self.notified, dtype=float)
        days = days[np.isfinite(days)].clip(self.starts, 0)
        edges = np.linspace(days.min(initial=0) - 1, 0, _BINS + 1)
        by_then, fit = self._curves(edges)
        if len(days):
            counts = np.histogram(days - 0.5, edges)[0] / (1 + len(days) / DATES_WORTH)
            fit += np.log(np.diff(by_then).clip(1e-12) / by_then[:, -1:].clip(1e-9)) @ counts
        now = logit(by_then[:, -1:].clip(*expit(LOGITS[[0, -1]])))
        chances = softmax(fit) @ softmax(-(((LOGITS - now) / SECOND_WAVE) ** 2) / 2, axis=1)
        likely = chances > 1e-5
        return expit(LOGITS[likely]), chances[likely] / chances[likely].sum()

    def _curves(self, days: Floats) -> tuple[Floats, Floats]:
        """Curves × days of Kumaraswamy's distribution, and the log prior weight of each.

        Notices begin in the first three quarters of the crop's season, and end between then and
        the deadline. Half are in at about the three-quarter mark, give or take a fifth.
        """
        first, last, rise, fall = np.random.default_rng(0).random((4, _CURVES, 1))
        rise, fall = 4 ** (rise**2), 16 ** (fall**2)  # Many curves are nearly flat.
        opens = min(self.starts, self.ends - 30) - 1
        turn = opens + 0.75 * (np.clip(self.harvested, opens + 1, self.ends) - opens)
        # A deadline long after the harvest, as on a cover of a nominal year, delays few notices.
        closes = min(self.ends, max(self.harvested, turn) + 60)
        first, last = opens + first * (turn - opens), closes - last**2 * (closes - turn)
        along = ((days - first) / np.maximum(last - first, 1)).clip(0, 1)
        peaked = 1 - (1 - along**rise) ** fall
        flat = ((days - opens) / (self.ends - opens)).clip(0, 1)
        half = first + (last - first) * (1 - 0.5 ** (1 / fall)) ** (1 / rise)
        early = (turn - half[:, 0]) / ((turn - opens) / 0.75)
        crowd = np.histogram(early, edges := np.linspace(-3, 3, 61))[0] + 20
        prior = -((early / 0.2) ** 2) / 2 - np.log(np.interp(early, edges[1:] - 0.05, crowd))
        return (1 - STRAYS) * peaked + STRAYS * flat, prior
