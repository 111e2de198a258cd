"""The chosen model's draws, summarised."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.rating.hierarchical.chains import Chain
from portfolio.rating.hierarchical.convergence import convergence
from portfolio.rating.hierarchical.design import ERRORS, Design

ROWS_AT_ONCE = 64


def labelled_draws(
    design: Design, chains: Sequence[Chain], places: pd.Index, codes: Sequence[int]
) -> tuple[pd.DataFrame, Floats]:
    """Each parameter's code and name, and its draws as parameter × chain × draw.

    Common levels and scales have no code. Scales are named `sd_` and their term or error.
    """
    coefficients = np.array([chain.coefficients for chain in chains])
    sds = np.array([chain.sds for chain in chains])
    terms = list(design.candidate.terms)
    present = design.model.spectra.sum(axis=1) > 0
    rows: dict[tuple[int | None, str], Floats] = {}
    for p, term in enumerate(terms):
        rows[None, term] = coefficients[:, :, p].mean(axis=-1)
    for p, part in enumerate([*terms, *ERRORS]):
        if present[p]:
            rows[None, f"sd_{part}"] = sds[:, :, p]
    for p, term in enumerate(terms):
        for code, i in zip(codes, places.get_indexer(codes), strict=True):
            rows[code, term] = coefficients[:, :, p, i]
    labels = pd.DataFrame(list(rows), columns=["ibge_code", "parameter"])
    return labels.astype({"ibge_code": "Int64"}), np.array(list(rows.values()))


def posterior_table(labels: pd.DataFrame, draws: Floats) -> pd.DataFrame:
    pieces = [
        convergence(draws[at : at + ROWS_AT_ONCE]) for at in range(0, len(draws), ROWS_AT_ONCE)
    ]
    r_hat, ess = np.concatenate(pieces, axis=1)
    p05, p95 = np.quantile(draws, [0.05, 0.95], axis=(1, 2))
    mean, sd = draws.mean(axis=(1, 2)), draws.std(axis=(1, 2), ddof=1)
    return labels.assign(mean=mean, sd=sd, p05=p05, p95=p95, r_hat=r_hat, ess=ess)
