"""The blocked Gibbs sampler's steps.

In the basis of spatial modes, errors and priors are independent. That lets the season effects be
integrated out of every step, and the time terms out of the steps for variances and common levels,
which is what keeps successive draws nearly independent. The kernels share one file because numba's
cache notices a change only in the file of the function that is called.

A sweep draws, in turn: the variances of the errors and time terms, by slice sampling; the common
lag and rain, and the variances of their effects; all intercepts and trends at once; a Metropolis
trade of intercept effects against lag or rain effects; and each municipality's coefficients as a
block, then its unknown yields.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from portfolio.contracts import Floats
from portfolio.jit import compiler
from portfolio.rating.hierarchical.design import GAP, OUTSIDE, Model

compiled = compiler("reassoc", "contract")

SLICE_WIDTH = 4.0
"""The bracket about a log variance from which its next value is drawn."""


class State(NamedTuple):
    """What a chain changes in place. Yields and covariates change only in unknown cells."""

    yields: Floats  # T × N
    covariates: Floats  # P × T × N
    coefficients: Floats  # P × N
    variances: Floats  # P + 3


@compiled
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@compiled
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for k in range(len(target)):
        target[k] += factor * source[k]


@compiled
def weigh(vector: Floats, variances: Floats, weights: Floats) -> float:
    """Set `weights` to vector / variances, and return the vector's weighted square."""
    for k in range(len(vector)):
        weights[k] = vector[k] / variances[k]
    return dot(weights, vector)


@compiled
def draw_normal(precision: Floats, linear: Floats, rng: Generator) -> None:
    """Replace `linear` by a draw from N(precision⁻¹ linear, precision⁻¹), factoring in place."""
    for i in range(len(linear)):
        for j in range(i + 1):
            rest = precision[i, j] - dot(precision[i, :j], precision[j, :j])
            precision[i, j] = np.sqrt(rest) if i == j else rest / precision[j, j]
        linear[i] = (linear[i] - dot(precision[i, :i], linear[:i])) / precision[i, i]
    for i in range(len(linear) - 1, -1, -1):
        linear[i] = (linear[i] + rng.standard_normal()) / precision[i, i]
        add_multiple(linear[:i], -linear[i], precision[i, :i])


@compiled
def residuals(state: State, first_term: int, basis: Floats) -> Floats:
    """Yields less the terms from `first_term` on, by season and mode."""
    left = state.yields.copy()
    for p in range(first_term, len(state.coefficients)):
        for t in range(left.shape[0]):
            for i in range(left.shape[1]):
                left[t, i] -= state.coefficients[p, i] * state.covariates[p, t, i]
    return np.dot(left, basis)


@compiled
def mode_variances(model: Model, variances: Floats, out: Floats) -> None:
    """Fill a row of prior variances by mode for each term, and a last row for the error."""
    terms = len(model.level_variances)
    out.fill(0.0)
    for p in range(len(variances)):
        add_multiple(out[min(p, terms)], variances[p], model.spectra[p])
    for p in range(terms):
        out[p, 0] = model.level_variances[p]


@compiled
def take_out_time(model: Model, series: Floats) -> Floats:
    """Regress each mode's series on the time terms. Leave residuals; return coefficients."""
    slopes = np.zeros((model.time_terms, series.shape[1]))
    for p in range(model.time_terms):
        for t in range(len(series)):
            add_multiple(slopes[p], model.covariates[p, t, 0] / len(series), series[t])
        for t in range(len(series)):
            add_multiple(series[t], -model.covariates[p, t, 0], slopes[p])
    return slopes


@compiled
def log_likelihood(by_mode: Floats, slopes: Floats, squares: Floats, seasons: int) -> float:
    """Up to a constant, with the time terms and season effects integrated out."""
    total = 0.0
    for k in range(len(squares)):
        error, product = by_mode[-1, k], 1.0
        for p in range(len(slopes)):
            variance = by_mode[p, k] + error / seasons
            product *= variance
            total += slopes[p, k] ** 2 / variance
        total += np.log(product) + (seasons - len(slopes)) * np.log(error) + squares[k] / error
    return -total / 2


@compiled
def log_prior(prior: Floats, variance: float) -> float:
    """The inverse-gamma density of a log variance."""
    return -prior[0] * np.log(variance) - prior[1] / variance


@compiled
def draw_variances(
    model: Model, variances: Floats, by_mode: Floats, slopes: Floats, rest: Floats, rng: Generator
) -> None:
    """Slice-sample the variances of the time terms and errors; `by_mode` follows them."""
    squares = np.zeros(rest.shape[1])
    for t in range(len(rest)):
        for k in range(len(squares)):
            squares[k] += rest[t, k] ** 2
    mode_variances(model, variances, by_mode)
    likelihood = log_likelihood(by_mode, slopes, squares, len(rest))
    for p in range(len(variances)):
        if model.time_terms <= p < len(model.level_variances) or not varies(model, p):
            continue
        start = variances[p]
        floor = likelihood + log_prior(model.priors[p], start) + np.log(1 - rng.random())
        low = -SLICE_WIDTH * rng.random()
        high = low + SLICE_WIDTH
        while True:
            step = low + (high - low) * rng.random()
            variances[p] = start * np.exp(step)
            mode_variances(model, variances, by_mode)
            likelihood = log_likelihood(by_mode, slopes, squares, len(rest))
            if likelihood + log_prior(model.priors[p], variances[p]) > floor or high - low < 1e-9:
                break
            low, high = (step, high) if step < 0 else (low, step)


@compiled
def varies(model: Model, part: int) -> bool:
    return dot(model.spectra[part], model.spectra[part]) > 0


@compiled
def whiten(by_mode: Floats, slopes: Floats, rest: Floats) -> Floats:
    """One vector whose squared length is the exponent of the integrated likelihood."""
    white = np.empty((len(rest) + len(slopes), rest.shape[1]))
    for k in range(rest.shape[1]):
        weight = 1 / np.sqrt(by_mode[-1, k])
        for t in range(len(rest)):
            white[t, k] = rest[t, k] * weight
        for p in range(len(slopes)):
            variance = by_mode[p, k] + by_mode[-1, k] / len(rest)
            white[len(rest) + p, k] = slopes[p, k] / np.sqrt(variance)
    return white.ravel()


@compiled
def whitened_term(model: Model, by_mode: Floats, covariate: Floats, weights: Floats) -> Floats:
    """The whitened contribution of a covariate with these coefficients."""
    series = covariate.copy()
    for t in range(len(series)):
        for i in range(len(weights)):
            series[t, i] *= weights[i]
    series = np.dot(series, model.basis)
    return whiten(by_mode, take_out_time(model, series), series)


@compiled
def draw_levels(model: Model, state: State, by_mode: Floats, white: Floats, rng: Generator) -> None:
    """Shift the common levels of lag and rain together; `white` follows them."""
    first, ones = model.time_terms, np.ones(len(model.basis))
    count = len(state.coefficients) - first
    precision, shift = np.zeros((count, count)), np.zeros(count)
    columns = np.zeros((count, len(white)))
    for a in range(count):
        column = whitened_term(model, by_mode, state.covariates[first + a], ones)
        add_multiple(columns[a], 1.0, column)
        for b in range(a + 1):
            precision[a, b] = dot(column, columns[b])
        variance = model.level_variances[first + a]
        precision[a, a] += len(ones) / variance
        shift[a] = dot(column, white) - dot(state.coefficients[first + a], ones) / variance
    draw_normal(precision, shift, rng)
    for a in range(count):
        add_multiple(state.coefficients[first + a], shift[a], ones)
        add_multiple(white, -shift[a], columns[a])


@compiled
def effects_of(coefficients: Floats) -> Floats:
    """Coefficients less their common level."""
    effects, ones = coefficients.copy(), np.ones(len(coefficients))
    add_multiple(effects, -dot(effects, ones) / len(ones), ones)
    return effects


@compiled
def prior_product(model: Model, p: int, left: Floats, right: Floats) -> float:
    """The inner product of two maps under a term's prior precision at unit scale."""
    left, right, total = np.dot(left, model.basis), np.dot(right, model.basis), 0.0
    for k in range(1, len(left)):
        total += left[k] * right[k] / model.spectra[p, k]
    return total


@compiled
def draw_stretch(
    prior: Floats, variance: float, linear: float, quadratic: float, rng: Generator
) -> float:
    """Metropolis steps on a factor for some effects and their sd, given its normal likelihood."""
    stretch, density = 1.0, log_prior(prior, variance)
    for attempt in range(12):
        proposed = stretch * np.exp(rng.standard_normal() / 4 ** (attempt % 3))
        gain = (proposed - 1) * linear - (proposed - 1) ** 2 * quadratic / 2
        candidate = gain + log_prior(prior, variance * proposed**2)
        if np.log(1 - rng.random()) < candidate - density:
            stretch, density = proposed, candidate
    return stretch


@compiled
def draw_spread(
    model: Model, state: State, p: int, by_mode: Floats, white: Floats, rng: Generator
) -> None:
    """Draw a term's variance given its effects, then stretch both together.

    The first move alone crawls when the effects are small, and the second when they are large.
    """
    effects, prior = effects_of(state.coefficients[p]), model.priors[p]
    scale = prior[1] + prior_product(model, p, effects, effects) / 2
    variance = scale / rng.standard_gamma(prior[0] + (len(effects) - 1) / 2)
    column = whitened_term(model, by_mode, state.covariates[p], effects)
    stretch = draw_stretch(prior, variance, dot(column, white), dot(column, column), rng)
    state.variances[p] = variance * stretch**2
    add_multiple(state.coefficients[p], stretch - 1, effects)
    add_multiple(white, 1 - stretch, column)


@compiled
def trade_with_intercept(
    model: Model, state: State, p: int, by_mode: Floats, rng: Generator
) -> None:
    """Stretch the intercept's effects and sd, and take the difference from term `p`.

    Lag and rain are far from zero, so either can stand in for the intercept: the data fix little
    but the sum.
    """
    effects, errors = effects_of(state.coefficients[0]), residuals(state, 0, model.basis)
    column = np.empty(errors.shape)
    for t in range(len(column)):
        for i in range(len(effects)):
            column[t, i] = effects[i] * (1 - state.covariates[p, t, i])
    column, weights = np.dot(column, model.basis), np.empty(len(effects))
    linear = prior_product(model, p, effects, state.coefficients[p]) / state.variances[p]
    quadratic = prior_product(model, p, effects, effects) / state.variances[p]
    for t in range(len(column)):
        quadratic += weigh(column[t], by_mode[-1], weights)
        linear += dot(weights, errors[t])
    stretch = draw_stretch(model.priors[0], state.variances[0], linear, quadratic, rng)
    state.variances[0] *= stretch**2
    add_multiple(state.coefficients[0], stretch - 1, effects)
    add_multiple(state.coefficients[p], 1 - stretch, effects)


@compiled
def draw_time_terms(
    model: Model, state: State, by_mode: Floats, white: Floats, rng: Generator
) -> None:
    """Draw every municipality's intercept and trends at once, mode by mode."""
    seasons, places = state.yields.shape
    modes = np.empty(places)
    for p in range(model.time_terms):
        for k in range(places):
            prior, noise = by_mode[p, k], by_mode[-1, k] / seasons
            mean = prior * white[(seasons + p) * places + k]
            spread = np.sqrt(prior * noise) * rng.standard_normal()
            modes[k] = (mean + spread) / np.sqrt(prior + noise)
        for i in range(places):
            state.coefficients[p, i] = dot(model.basis[i], modes)


@compiled
def draw_places(model: Model, state: State, by_mode: Floats, rng: Generator) -> Floats:
    """Draw each municipality's coefficients as a block, then its unknown yields.

    Returns the errors by season and mode.
    """
    errors, modes = residuals(state, 0, model.basis), np.dot(state.coefficients, model.basis)
    terms, seasons, places = state.covariates.shape
    free = np.array([p for p in range(terms) if varies(model, p)], dtype=np.int64)
    precision, shift = np.empty((len(free), len(free))), np.empty(len(free))
    weights, surprise, change = np.empty(places), np.empty(seasons), np.empty(seasons)
    for i in range(places):
        direction = model.basis[i]
        precision.fill(0.0)
        for a, p in enumerate(free):
            precision[a, a] = weigh(direction, by_mode[p], weights)
            shift[a] = -dot(weights, modes[p])
        weight = weigh(direction, by_mode[-1], weights)
        for t in range(seasons):
            surprise[t], change[t] = dot(weights, errors[t]) / weight, 0.0
            if model.cells[t, i] != OUTSIDE:
                for a, p in enumerate(free):
                    weighted = weight * state.covariates[p, t, i]
                    shift[a] += weighted * surprise[t]
                    for b in range(a + 1):
                        precision[a, b] += weighted * state.covariates[free[b], t, i]
        draw_normal(precision, shift, rng)
        for a, p in enumerate(free):
            state.coefficients[p, i] += shift[a]
            add_multiple(modes[p], shift[a], direction)
            for t in range(seasons):
                change[t] -= shift[a] * state.covariates[p, t, i]
        draw_unknown_yields(model, state, i, weight, surprise, change, rng)
        for t in range(seasons):
            add_multiple(errors[t], change[t], direction)
    return errors


@compiled
def draw_unknown_yields(
    model: Model,
    state: State,
    i: int,
    weight: float,
    surprise: Floats,
    change: Floats,
    rng: Generator,
) -> None:
    """`surprise + change` is the part of a place's error that the other places do not explain."""
    for t in range(len(surprise)):
        unexplained, step = surprise[t] + change[t], 0.0
        if model.cells[t, i] == OUTSIDE:
            step = rng.standard_normal() / np.sqrt(weight) - unexplained
        elif model.cells[t, i] == GAP:
            lag = state.coefficients[model.lag, i] * model.lag_factor
            mean = (lag * (surprise[t + 1] + change[t + 1]) - unexplained) / (1 + lag**2)
            step = mean + rng.standard_normal() / np.sqrt(weight * (1 + lag**2))
            state.covariates[model.lag, t + 1, i] += step * model.lag_factor
            change[t + 1] -= step * lag
        state.yields[t, i] += step
        change[t] += step


@compiled
def advance(
    model: Model,
    state: State,
    rng: Generator,
    coefficients: Floats,
    variances: Floats,
    errors: Floats,
) -> None:
    """Take one step for each row of the last three arrays, which come zeroed, and record it."""
    by_mode = np.empty((len(state.coefficients) + 1, len(model.basis)))
    for step in range(len(variances)):
        rest = residuals(state, model.time_terms, model.basis)
        slopes = take_out_time(model, rest)
        draw_variances(model, state.variances, by_mode, slopes, rest, rng)
        white = whiten(by_mode, slopes, rest)
        draw_levels(model, state, by_mode, white, rng)
        for p in range(model.time_terms, len(state.coefficients)):
            if varies(model, p):
                draw_spread(model, state, p, by_mode, white, rng)
        draw_time_terms(model, state, by_mode, white, rng)
        for p in range(model.time_terms, len(state.coefficients)):
            if varies(model, p) and varies(model, 0):
                trade_with_intercept(model, state, p, by_mode, rng)
        mode_variances(model, state.variances, by_mode)
        add_multiple(errors[step].ravel(), 1.0, draw_places(model, state, by_mode, rng).ravel())
        add_multiple(coefficients[step].ravel(), 1.0, state.coefficients.ravel())
        add_multiple(variances[step], 1.0, state.variances)
