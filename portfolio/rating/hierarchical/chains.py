"""One Markov chain: its start, its draws and its Gelfand–Ghosh loss."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from portfolio.contracts import Floats
from portfolio.rating.hierarchical.design import ERRORS, Design, Model, build_design
from portfolio.rating.hierarchical.gibbs_steps import State, advance
from portfolio.rating.hierarchical.model_family import Candidate
from portfolio.rating.hierarchical.yield_grid import Panel

BLOCK = 50
"""Steps taken between returns to Python, which bounds memory and lets Ctrl-C through."""


@dataclass(frozen=True)
class ChainTask:
    candidate: Candidate
    seed: tuple[int, ...]
    warmup: int
    draws: int


@dataclass(frozen=True)
class Chain:
    """Draws in the units of the data.

    `coefficients` is draw × term × place. `sds` has each term's scale, then those of `ERRORS`.
    `losses` is each draw's expected squared distance between the yields and their replicates,
    and `misfit` the part of its mean that is due to the replicates' mean.
    """

    coefficients: Floats
    sds: Floats
    losses: Floats
    misfit: float


@dataclass(frozen=True)
class Sampler:
    """Runs chains on one panel. `lagged` says whether any rival model has a lag."""

    panel: Panel
    intercept_sd_kg_ha: float | None
    lagged: bool

    @property
    def judged(self) -> NDArray[np.bool_]:
        """Rivals are judged on the same yields, and a lagged model cannot explain a first one."""
        return self.panel.follows_a_yield if self.lagged else self.panel.known

    @property
    def constant_loss(self) -> float:
        """The loss of one mean for all yields: their sum of squares as misfit, again as penalty."""
        yields = self.panel.yields_kg_ha.to_numpy()[self.judged]
        return float(2 * len(yields) * yields.var())

    def design(self, candidate: Candidate) -> Design:
        return build_design(self.panel, candidate, self.intercept_sd_kg_ha)

    def __call__(self, task: ChainTask) -> Chain:
        design, rng = self.design(task.candidate), np.random.default_rng(task.seed)
        model, state = design.model, _dispersed_start(design.model, rng)
        judged = self.judged[-len(design.seasons) :]
        for done in range(0, task.warmup, BLOCK):
            _steps(model, state, rng, min(BLOCK, task.warmup - done))
        blocks, total_miss = [], np.zeros(judged.shape)
        for done in range(0, task.draws, BLOCK):
            coefficients, variances, errors = _steps(
                model, state, rng, min(BLOCK, task.draws - done)
            )
            miss, spread = replicates(model, variances, errors)
            losses = (miss**2).reshape(len(miss), -1) @ judged.ravel() + spread @ judged.sum(axis=0)
            total_miss += miss.sum(axis=0)
            blocks.append((coefficients, variances, losses))
        coefficients, variances, losses = map(np.concatenate, zip(*blocks, strict=True))
        scale = design.scale_kg_ha
        return Chain(
            coefficients=coefficients * design.units[:, None],
            sds=np.sqrt(variances) * np.append(design.units, [scale] * len(ERRORS)),
            losses=losses * scale**2,
            misfit=float(np.sum((total_miss[judged] / task.draws * scale) ** 2)),
        )


def replicates(model: Model, variances: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """For each draw, y − E y_rep by season and place, and Var y_rep by place.

    A replicate keeps the season effects and has new noise. Given the errors, those effects are
    normal, so they need not be drawn.
    """
    error_variances = variances[:, -len(ERRORS) :]
    noise = error_variances[:, :1]
    noise_share = noise / (error_variances @ model.spectra[-len(ERRORS) :])
    miss = (errors * noise_share[:, None]).reshape(-1, len(model.basis)) @ model.basis.T
    return miss.reshape(errors.shape), noise * (2 - noise_share @ model.basis.T**2)


def _dispersed_start(model: Model, rng: np.random.Generator) -> State:
    """Chains start apart, so that their agreement means something."""
    terms, _, places = model.covariates.shape
    present = model.spectra.sum(axis=1) > 0
    levels = rng.normal(size=(terms, 1))
    effects = 0.1 * rng.normal(size=(terms, places)) * present[:terms, None]
    variances = present * np.exp(rng.uniform(-5, 1, len(present)))
    return State(model.yields.copy(), model.covariates.copy(), levels + effects, variances)


def _steps(
    model: Model, state: State, rng: np.random.Generator, count: int
) -> tuple[Floats, Floats, Floats]:
    coefficients = np.zeros((count, *state.coefficients.shape))
    variances = np.zeros((count, *state.variances.shape))
    errors = np.zeros((count, *state.yields.shape))
    advance(model, state, rng, coefficients, variances, errors)
    return coefficients, variances, errors
