"""Risk measures of a sample of season losses.

Of N seasons the i-th largest loss has return period N/i, as in the Oasis framework. Losses between
ranks are interpolated linearly in return period, and nothing is given beyond the sample.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from portfolio.contracts import Floats

Order = NDArray[np.integer] | None

RUIN = 0.025
"""The ruin probability that a loading of `Z` standard deviations is meant to give."""
Z = 1.96

RANGE = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
RETURN_PERIODS = (2, 3, 5, 10, 15, 20, 25, 30, 50, 75, 100, 200, 250, 500, 1000, 5000, 10000)
SAME_LOSS = 1e-6
"""Losses this close, relatively, are equal: simulated payments are rounded to float32."""
_AT_ONCE = 131_072


@dataclass(frozen=True)
class Ranked:
    """Season losses from the largest down.

    >>> ranked = Ranked.of([0, 10, 40, 100])
    >>> ranked.loss_at([2, 3, 4, 5]).tolist(), ranked.tvar_at([2]).tolist()
    ([40.0, 70.0, 100.0, nan], [70.0])
    """

    losses: Floats

    @classmethod
    def of(cls, losses: ArrayLike) -> Self:
        rising = np.array(losses, dtype=float)
        rising.sort()
        return cls(rising[::-1])

    def loss_at(self, return_periods: ArrayLike) -> Floats:
        """The loss that is reached once in so many seasons: the value at risk."""
        return _at_return_periods(self.losses.__getitem__, len(self.losses), return_periods)

    def tvar_at(self, return_periods: ArrayLike) -> Floats:
        """The mean of the seasons at or beyond each return period."""
        n, periods = len(self.losses), np.asarray(return_periods, dtype=float)
        sums = np.cumsum(self.losses[: int(n / max(periods.min(initial=n), 1)) + 2])
        return _at_return_periods(lambda ranks: sums[ranks] / (ranks + 1), n, periods)

    def return_period(self, losses: ArrayLike) -> Floats:
        """Seasons for each one that loses at least this much; NaN if none in the sample does."""
        least = (1 - SAME_LOSS) * np.asarray(losses, dtype=float)
        count = len(self.losses) - np.searchsorted(self.losses[::-1], least)
        return len(self.losses) / np.where(count > 0, count, np.nan)

    def sparsity(self, exceedance: float) -> float:
        """The slope of the quantile function (one over the density) at this chance of exceeding."""
        n = len(self.losses)
        reach = 1 + (n * min(exceedance, 1 - exceedance)) ** (2 / 3)
        first, last = max(int(n * exceedance - reach), 0), min(int(n * exceedance + reach), n - 1)
        return float((self.losses[first] - self.losses[last]) * n / (last - first))


def range_of(draws: ArrayLike | None) -> dict[str, float]:
    """P10, P50 and P90, ranked as every return period is. With no draws they are NaN.

    >>> range_of(range(1, 101))["p50"]
    51.0
    """
    if draws is None:
        return dict.fromkeys(RANGE, np.nan)
    losses = Ranked.of(draws).loss_at([1 / (1 - chance) for chance in RANGE.values()])
    return dict(zip(RANGE, losses.tolist(), strict=True))


def _at_return_periods(by_rank: Callable[[Any], Any], n: int, return_periods: ArrayLike) -> Floats:
    periods = np.asarray(return_periods, dtype=float)
    rarer = np.clip(n / periods, 1, n - 1).astype(int)
    weight = (periods - n / (rarer + 1)) / (n / rarer - n / (rarer + 1))
    values = by_rank(rarer) + weight * (by_rank(rarer - 1) - by_rank(rarer))
    return np.where((periods >= 1) & (periods <= n), values, np.nan)


def standard_error(
    values: Floats, *, stratified: bool, of: Callable[[Floats], ArrayLike] = np.asarray
) -> float:
    """Of the mean over seasons, or of that `of` a function. Stratified ones must come in order.

    Neighbouring strata are all but alike, so the steps between them show what chance is left.
    """
    n, starts = len(values), range(0, len(values), _AT_ONCE)

    def part(start: int, overlap: int = 0) -> Floats:
        return np.asarray(of(values[start : start + _AT_ONCE + overlap]), dtype=float)

    if stratified:
        squares = sum((np.diff(part(start, 1)) ** 2).sum() for start in starts) / 2
    else:
        mean = sum(part(start).sum() for start in starts) / n
        squares = sum(((part(start) - mean) ** 2).sum() for start in starts)
    return float(np.sqrt(squares / (n - 1) / n))


def tvar_precision(losses: Floats, *, stratified: bool) -> float:
    """Half the 95% interval of TVaR 99%, as a share of it."""
    ranked = Ranked.of(losses)
    error = 100 * standard_error(np.maximum(losses - ranked.loss_at(100), 0), stratified=stratified)
    return Z * error / (float(ranked.tvar_at(100)) or np.inf)


def in_order(losses: ArrayLike, order: Order) -> Floats:
    values = np.asarray(losses)
    return (values if order is None else values[order]).astype(float, copy=False)


def risk_measures(
    losses: ArrayLike, *, summed_sd: float, order: Order = None, only: Sequence[str] = ()
) -> dict[str, float]:
    """The measures of `risk.csv`, or `only` some, followed by their standard errors (`_se`).

    `summed_sd` is the sum of the municipalities' own standard deviations. A standard error is that
    of the mean of the measure's influence function. `order` lists stratified seasons by stratum.
    """
    x = in_order(losses, order)
    mean, sd, ranked = x.mean(), x.std(ddof=1), Ranked.of(losses)
    error = partial(standard_error, x, stratified=order is not None)

    def quantile(exceedance: float, *, less_mean: bool = False) -> tuple[float, float]:
        value = float(ranked.loss_at(1 / exceedance))
        least = ranked.losses[int(np.ceil(len(x) * exceedance)) - 1]
        slope = ranked.sparsity(exceedance)
        return value - less_mean * mean, error(of=lambda v: (v >= least) * slope - less_mean * v)

    def on_sd(v: Floats) -> Floats:
        return (v - mean) ** 2 / (2 * sd or np.inf)

    def ruin() -> tuple[float, float]:
        threshold = mean + Z * sd
        chance = np.mean(x > threshold) if sd > 0 else 0.0
        slope = (ranked.sparsity(chance) if chance > 0 else 0) or np.inf
        return float(chance), error(of=lambda v: (v > threshold) - (v + Z * on_sd(v)) / slope)

    var, sd_error = float(ranked.loss_at(100)), error(of=on_sd)
    variance_share = 1 / summed_sd**2 if summed_sd > 0 else np.nan
    rules: dict[str, Callable[[], tuple[float, float]]] = {
        "expected_loss": lambda: (mean, error()),
        "sd": lambda: (sd, sd_error),
        "loading_196": lambda: (Z * sd, Z * sd_error),
        "ruin_probability_196": ruin,
        "loading_exact": partial(quantile, RUIN, less_mean=True),
        "efficacy": lambda: (
            np.minimum(sd**2 * variance_share, 1),
            2 * sd * sd_error * variance_share,
        ),
        "var_99": partial(quantile, 0.01),
        "tvar_99": lambda: (
            float(ranked.tvar_at(100)),
            100 * error(of=lambda v: (v - var).clip(0)),
        ),
        **{name: partial(quantile, 1 - chance) for name, chance in RANGE.items()},
    }
    measures = {name: rules[name]() for name in only or rules}
    return {name: float(value) for name, (value, _) in measures.items()} | {
        f"{name}_se": np.nan if np.isnan(value) else float(se)
        for name, (value, se) in measures.items()
    }
