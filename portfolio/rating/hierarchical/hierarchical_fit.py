"""Rank the candidates, sample the chosen one, and forecast the rated season."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from portfolio.blas import one_blas_thread
from portfolio.rating.hierarchical.chains import ChainTask, Sampler
from portfolio.rating.hierarchical.model_family import CANDIDATES, Candidate
from portfolio.rating.hierarchical.posterior import labelled_draws, posterior_table
from portfolio.rating.hierarchical.predictive import predict
from portfolio.rating.hierarchical.ranking import rank
from portfolio.rating.hierarchical.result import HierarchicalFit
from portfolio.rating.hierarchical.yield_grid import Panel, build_panel
from portfolio.rating.nearness import Neighbours
from portfolio.rating.yield_history import checked
from portfolio.refusal import Refusal
from portfolio.tasks import MapTasks, map_on_threads

LEAST_DRAWS = 20
RANKING, SAMPLING, FORECASTING = range(3)
REMEDIES = {
    "no_rain": Refusal("Rain is unknown for most yields: give rain for these places and seasons."),
    "too_few_seasons": Refusal("There are too few seasons of yield: lengthen the history."),
    "too_few_municipalities": Refusal(
        "Too few municipalities have yields to lend: widen the scope."
    ),
}


def fit_hierarchical(
    history: pd.DataFrame,
    *,
    codes: Sequence[int],
    neighbours: Neighbours,
    season: int,
    rain: pd.DataFrame | None = None,
    candidates: Sequence[Candidate] = CANDIDATES,
    intercept_sd_kg_ha: float | None = None,
    chains: int = 4,
    draws: int = 1000,
    seed: int = 0,
    map_tasks: MapTasks | None = None,
) -> HierarchicalFit:
    """Fit the spatio-temporal model on `codes` and their neighbours, and forecast `season`.

    `history` and `rain` have a row a season and a column a municipality. Rain later than the last
    yield is ignored. The common intercept's prior is normal about zero, vague unless
    `intercept_sd_kg_ha` is given. The chosen candidate is sampled on `chains`, each of `draws`
    after a warm-up a quarter as long. Candidates are ranked on one chain of half that length.

    >>> rng = np.random.default_rng(0)
    >>> simulated = pd.DataFrame(rng.normal(3000, 300, (20, 2)), range(2001, 2021), [1, 2])
    >>> fit = fit_hierarchical(
    ...     simulated, codes=[1], neighbours={1: [2]}, season=2022, candidates=[Candidate()]
    ... )
    >>> float(fit.forecast.loc[1, "yield_kg_ha"].round(-2)), fit.chains_disagree
    (3000.0, False)
    """
    scope = list(dict.fromkeys(int(code) for code in codes))
    if not scope or not candidates:
        raise Refusal("Give at least one municipality and one candidate model.")
    if chains < 1 or draws < LEAST_DRAWS or seed < 0:
        raise Refusal(
            "Use at least one chain, {least_draws} draws and a seed of zero or more.",
            least_draws=LEAST_DRAWS,
        )
    if intercept_sd_kg_ha is not None and not 0 < intercept_sd_kg_ha < np.inf:
        raise Refusal(
            "The intercept's prior sd must be positive, not {intercept_sd_kg_ha}.",
            intercept_sd_kg_ha=intercept_sd_kg_ha,
        )
    panel = build_panel(checked(history, season=season), scope, neighbours, rain)
    rivals, skipped = _supported(panel, candidates)
    sampler = Sampler(panel, intercept_sd_kg_ha, any(rival.lag for rival in rivals))
    run = map_tasks or map_on_threads
    with one_blas_thread():
        trials = [ChainTask(rival, (seed, RANKING), draws // 8, draws // 2) for rival in rivals]
        ranking = rank(rivals, run(sampler, trials), sampler.constant_loss)
        design = sampler.design(rivals[ranking["chosen"].idxmax()])
        tasks = [
            ChainTask(design.candidate, (seed, SAMPLING, chain), draws // 4, draws)
            for chain in range(chains)
        ]
        sampled = list(run(sampler, tasks))
        rng = np.random.default_rng((seed, FORECASTING))
        forecast, quantiles, normals = predict(panel, design, sampled, scope, season, rng)
    labels, values = labelled_draws(design, sampled, panel.yields_kg_ha.columns, scope)
    return HierarchicalFit(
        season=season,
        last_season=int(design.seasons[-1]),
        model=design.candidate,
        ranking=ranking.reset_index(drop=True),
        skipped=skipped,
        posterior=posterior_table(labels, values),
        forecast=forecast,
        quantiles_kg_ha=quantiles,
        normals=normals,
        fitted_codes=tuple(panel.yields_kg_ha.columns),
        islands=tuple(code for code in panel.islands if code in scope),
        rain_share=panel.rain_share,
    )


def _supported(
    panel: Panel, candidates: Sequence[Candidate]
) -> tuple[list[Candidate], pd.DataFrame]:
    """The candidates that these data can support, and a table of the others."""
    obstacles = {candidate: panel.obstacle(candidate) for candidate in candidates}
    rivals = [candidate for candidate, obstacle in obstacles.items() if obstacle is None]
    if not rivals:
        raise Refusal(
            "No candidate model can be fitted. {remedies}",
            remedies=REMEDIES[str(obstacles[candidates[0]])],
        )
    skipped = [(candidate.name, why) for candidate, why in obstacles.items() if why]
    return rivals, pd.DataFrame(skipped, columns=["model", "reason"])
