"""Pure rates of revenue cover, which pays `max(G·p_g − y·p, 0)` as a share of `G·p_g`."""

import numpy as np
import pandas as pd
from scipy.special import roots_hermitenorm

from portfolio.contracts import Contract, Floats
from portfolio.margins import SCORES, WEIGHTS, Margins
from portfolio.rating.revenue.price_model import PriceModel
from portfolio.rating.revenue.quadrature import INDEX_SCORES, ratio_distribution
from portfolio.refusal import Refusal

RELATIVE_YIELDS = np.concatenate([np.linspace(0, 1.5, 751), np.geomspace(1.5, 50, 150)[1:]])
"""Yields, as a share of the expected yield, at which payments are tabulated."""

LOCAL_NODES = 9


def revenue_rates(
    margins: Margins, contract: Contract, model: PriceModel, *, correlations: pd.Series
) -> pd.DataFrame:
    """ibge_code, coverage, expected_kg_ha, loss_probability, rate, and yield cover's `yield_rate`.

    `correlations` holds each municipality's correlation with the yield index, on normal scores.

    >>> from portfolio.rating.revenue import Change
    >>> margins = Margins.normal(pd.Series({4127700: 3000.0}), 600)
    >>> model, alone = PriceModel(Change(log_mean=0, log_sd=0.15)), pd.Series({4127700: 1.0})
    >>> table = revenue_rates(margins, Contract((0.7,)), model, correlations=alone)
    >>> table[["rate", "yield_rate"]].round(3).to_numpy().tolist()
    [[0.013, 0.008]]
    """
    link = correlations.reindex(margins.codes).astype(float)
    unlinked = link.index[~(link.abs() <= 1 + 1e-9)]
    if len(unlinked):
        raise Refusal(
            "{unlinked} needs a correlation with the yield index, from -1 to 1.",
            unlinked=unlinked[0],
        )
    tables = _payment_tables(contract, model)
    relative = margins.quantiles_kg_ha / margins.expected_kg_ha.to_numpy()[:, None]
    means = [_expect(tables, *place) for place in zip(relative, link.clip(-1, 1), strict=True)]
    share, cost = np.reshape(means, (-1, 2)).T
    yield_rates = [margins.loss_costs(contract, level) @ WEIGHTS for level in contract.coverage]
    levels = len(contract.coverage)
    return pd.DataFrame(
        {
            "ibge_code": margins.codes.repeat(levels),
            "coverage": np.tile(contract.coverage, len(link)),
            "expected_kg_ha": margins.expected_kg_ha.to_numpy().repeat(levels),
            "loss_probability": share.clip(0, 1),
            "rate": cost.clip(0, 1),
            "yield_rate": np.transpose(yield_rates).ravel(),
        }
    )


def _payment_tables(contract: Contract, model: PriceModel) -> list[Floats]:
    """Mean loss share, then loss cost, for each coverage: relative yield × index score.

    Revenue falls short when yield is below the guarantee divided by the price ratio. Moving the
    guarantee, not the yield, applies the price to every farm, and so to their spread as well.
    """
    ratios, probabilities = ratio_distribution(model)
    return [
        rule(RELATIVE_YIELDS[:, None], level / ratios, 1.0) @ probabilities.T
        for level in contract.coverage
        for rule in (contract.loss_share, contract.loss_cost)
    ]


def _expect(tables: list[Floats], relative_yields: Floats, correlation: float) -> list[float]:
    """Average each table over a municipality's cells, and over the index given each cell."""
    from scipy.ndimage import map_coordinates

    nodes, weights = roots_hermitenorm(LOCAL_NODES)
    index = correlation * SCORES[:, None] + np.sqrt(1 - correlation**2) * nodes
    rows = np.interp(relative_yields, RELATIVE_YIELDS, np.arange(len(RELATIVE_YIELDS)))
    columns = np.interp(index, INDEX_SCORES, np.arange(len(INDEX_SCORES)))
    places = np.array(np.broadcast_arrays(rows[:, None], columns))
    return [
        WEIGHTS @ map_coordinates(table, places, order=1, mode="nearest") @ weights / weights.sum()
        for table in tables
    ]
