"""Candidates ranked by Gelfand–Ghosh loss, `Σ(y − E y_rep)² + Σ Var y_rep`."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from portfolio.rating.hierarchical.candidates import Candidate
from portfolio.rating.hierarchical.chains import Chain
from portfolio.rating.hierarchical.convergence import effective_size

TIE = 2.0
"""Losses within this many Monte Carlo standard errors of the lowest are tied with it."""


def rank(candidates: Sequence[Candidate], chains: Iterable[Chain]) -> pd.DataFrame:
    """Lowest loss first, indexed by position in `candidates`. A tie goes to the first listed."""
    table = pd.DataFrame([_loss(chain) for chain in chains])
    table.insert(0, "model", [candidate.name for candidate in candidates])
    best = table.loc[table["loss"].idxmin()]
    tied = table["loss"] - best["loss"] <= TIE * np.hypot(table["loss_se"], best["loss_se"])
    return table.assign(chosen=table.index == tied.idxmax()).sort_values("loss")


def _loss(chain: Chain) -> dict[str, float]:
    loss = chain.losses.mean()
    se = chain.losses.std() / np.sqrt(effective_size(chain.losses[None, None])[0])
    return {"fit": chain.misfit, "penalty": loss - chain.misfit, "loss": loss, "loss_se": se}
