"""Candidates ranked by Gelfand–Ghosh loss, `Σ(y − E y_rep)² + Σ Var y_rep`."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from portfolio.rating.hierarchical.chains import Chain
from portfolio.rating.hierarchical.convergence import effective_size
from portfolio.rating.hierarchical.model_family import Candidate

TIE_ERRORS, TIE_SHARE = 2.0, 0.01
"""A loss ties with the lowest within this many standard errors plus this share of a constant's.

Models with season effects differ by less than that, while their forecasts differ a great deal.
"""


def rank(
    candidates: Sequence[Candidate], chains: Iterable[Chain], constant_loss: float
) -> pd.DataFrame:
    """Lowest loss first, indexed by position in `candidates`. A tie goes to the first listed."""
    table = pd.DataFrame([_loss(chain) for chain in chains])
    table.insert(0, "model", [candidate.name for candidate in candidates])
    best = table.loc[table["loss"].idxmin()]
    noise = np.hypot(table["loss_se"], best["loss_se"])
    tied = table["loss"] - best["loss"] <= TIE_ERRORS * noise + TIE_SHARE * constant_loss
    return table.assign(chosen=table.index == tied.idxmax()).sort_values("loss")


def _loss(chain: Chain) -> dict[str, float]:
    loss = chain.losses.mean()
    se = chain.losses.std() / np.sqrt(effective_size(chain.losses[None, None])[0])
    return {"fit": chain.misfit, "penalty": loss - chain.misfit, "loss": loss, "loss_se": se}
