"""The probit Gibbs sampler of Albert and Chib (1993), with parameter expansion (Liu and Wu 1999).

Each observation has a latent w ~ N(X b + offset, 1), which is positive if y is 1 and otherwise
negative. Given the latents, the coefficients b are normal. The sampler works in theta = R b, where
R'R is that normal's precision, so that a sweep needs two matrix products and no solve. Only each
row's sum of latents is needed, so none is stored.

A prior that is not normal is split into a normal stand-in and a remainder. Elliptical slice
sampling (Murray, Adams and MacKay 2010) allows for the remainder, and never rejects.
"""

import math

import numpy as np
from scipy import linalg

from bayeszi.arrays import Floats, Integers, Records
from bayeszi.families.augmentation import LatentNormals
from bayeszi.inference.latent.conditionals import SufficientStatistics, slice_step
from bayeszi.inference.mcmc.gibbs.chains import Sweep, on_reported_scale
from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import POSITIVE, REAL
from bayeszi.priors.slots import flat_slots, log_prior_at
from bayeszi.runtime.jit import compiled, managed, routine
from bayeszi.runtime.loops import add_dots, add_rows, add_scaled, copy, dot, fill
from bayeszi.runtime.structs import Struct
from bayeszi.runtime.workers import DONE, STOP
from bayeszi.target.target import Target


class _Problem(Struct):
    """The data and the priors, in the coordinates theta."""

    columns: Floats
    """The columns of X R^-1, end to end."""
    offset: Floats
    signs: Floats
    repeats: Integers
    mean_shift: Floats
    """The part of theta's conditional mean that does not depend on the latents."""
    prior_rows: Floats
    """`prior_rows @ theta + prior_shift` are the numbers on which the priors are placed."""
    prior_shift: Floats
    stand_in_mean: Floats
    stand_in_precision: Floats
    """The reciprocal of the stand-in's sd, or 0 for a flat one."""
    slots: Records
    is_conjugate: bool
    scale_slots: Records
    """A flat prior on positive numbers, for the factor by which the latents are stretched."""


def sweeper(target: Target, expansion: bool = True) -> Sweep:
    """Give the sweep of a probit regression. `expansion` adds a step that rescales the latents."""
    [coef], data, centres = target.layout, target.augmentation, target.coordinates.centres
    assert isinstance(data, LatentNormals)
    free, fixed, design = coef.free, np.nan_to_num(coef.constants), data.design
    priors = [prior for prior in coef.priors if not prior.is_fixed]
    # b is the coefficients with the intercept moved to the centres, as in the target's coordinates.
    first = np.eye(coef.size)[:, :1]
    to_reported, to_prior = np.eye(coef.size) - first * centres, coef.centred_basis
    x = design.matrix - centres
    offset = x @ fixed + (0.0 if design.offset is None else design.offset)
    rows, shift = to_prior[free][:, free], to_prior[free] @ fixed
    mean, precision = np.array([_stand_in(prior) for prior in priors]).T.copy()

    stacked = np.vstack([x[:, free] * np.sqrt(data.repeats[:, None]), rows * precision[:, None]])
    root = np.linalg.qr(stacked, "r")
    inverse = linalg.solve_triangular(root, np.eye(len(root)))
    whitened, rows = x[:, free] @ inverse, rows @ inverse
    problem = _Problem(
        columns=whitened.T.ravel(),
        offset=offset,
        signs=data.signs,
        repeats=data.repeats.astype(np.int64),
        mean_shift=(precision**2 * (mean - shift)) @ rows - (data.repeats * offset) @ whitened,
        prior_rows=rows,
        prior_shift=shift,
        stand_in_mean=mean,
        stand_in_precision=precision,
        slots=target.density().prior.slots[free],
        is_conjugate=all(prior.name in ("normal", "flat") for prior in priors),
        scale_slots=flat_slots(POSITIVE),
    )

    def sweep(state: Floats, rng: np.random.Generator, out: Floats, monitor: Integers) -> None:
        theta = root @ (state + first[:, 0] * (state @ centres))[free]
        thetas = np.zeros((len(out), len(root)))
        sums, scratch = np.empty(len(x)), np.empty((4, len(root)))
        _sweep(problem, expansion, theta, rng, thetas, sums, scratch, monitor)
        out[:] = thetas @ (to_reported[:, free] @ inverse).T + to_reported @ fixed

    return on_reported_scale(target, sweep)


def _stand_in(prior: Prior) -> tuple[float, float]:
    """Give the mean and 1 / sd of a normal that equals the prior, or is at least as wide."""
    if prior.name == "normal":
        return prior.arguments[0], 1 / prior.arguments[1]
    if prior.is_flat:
        return 0.0, 0.0
    low, high = prior.quantiles(REAL, [0.01, 0.99])
    return (low + high) / 2, 2 / (high - low)


@managed
def positive_normal(mean: float, rng: np.random.Generator) -> float:
    """Draw from N(mean, 1) given that it is positive, exactly however far the mean is below 0."""
    if mean > 0:
        while True:
            draw = mean + rng.standard_normal()
            if draw > 0:
                return draw
    rate = (math.sqrt(mean * mean + 4) - mean) / 2  # Robert (1995)
    while True:
        draw = rng.standard_exponential() / rate
        if not 2 * rng.standard_exponential() < (draw - mean - rate) ** 2:
            return draw


@compiled
def _sweep(
    problem: _Problem,
    expansion: bool,
    theta: Floats,
    rng: np.random.Generator,
    out: Floats,
    sums: Floats,
    scratch: Floats,
    monitor: Integers,
) -> None:
    """Draw the latents, stretch them, and draw theta, once for each row of `out`.

    With theta integrated out, the factor g that stretches all n latents has a density proportional
    to g^(n - 1) exp(drift g - residual g^2 / 2). Here `residual` is the latents' sum of squares
    less the part that theta can fit, and `drift` comes from the offset and the prior's mean. A
    Metropolis step then allows for the prior's remainder.
    """
    fitted, mean, noise, proposal = scratch[0], scratch[1], scratch[2], scratch[3]
    for i in range(len(out)):
        if monitor[STOP]:
            return
        copy(sums, problem.offset)
        add_rows(sums, theta, problem.columns)
        squares, count = _draw_latents(sums, problem.signs, problem.repeats, rng)
        fill(fitted, 0.0)
        add_dots(fitted, problem.columns, sums)

        stretch = 1.0
        if expansion:
            # With theta integrated out, stretching all latents has a density of this form.
            residual = max(squares - dot(fitted, fitted), 1e-300)
            drift = dot(sums, problem.offset) + dot(fitted, problem.mean_shift)
            statistics = SufficientStatistics(
                log_power=count - 1.0,
                log1m_power=0.0,
                rate=-drift,
                precision=residual,
                centre=0.0,
                squares=0.0,
            )
            stretch = slice_step(problem.scale_slots[0], statistics, 1.0, rng)
            copy(proposal, theta)
            add_scaled(proposal, stretch - 1, fitted)
            if _remainder(problem, proposal) > _remainder(problem, theta) + math.log(rng.random()):
                copy(theta, proposal)
            else:
                stretch = 1.0

        for j in range(theta.size):
            mean[j], noise[j] = stretch * fitted[j] + problem.mean_shift[j], rng.standard_normal()
        _draw_coefficients(problem, theta, mean, noise, proposal, rng)
        copy(out[i], theta)
        monitor[DONE] += 1


@managed
def _draw_latents(
    sums: Floats, signs: Floats, repeats: Integers, rng: np.random.Generator
) -> tuple[float, int]:
    """Replace each row's linear predictor by the sum of its newly drawn latents.

    Returns the sum of squares of all latents, and their number.
    """
    squares, count = 0.0, 0
    for row in range(sums.size):
        mean, total = signs[row] * sums[row], 0.0
        for _ in range(repeats[row]):
            draw = positive_normal(mean, rng)
            total += draw
            squares += draw * draw
        sums[row], count = signs[row] * total, count + repeats[row]
    return squares, count


@routine
def _remainder(problem: _Problem, theta: Floats) -> float:
    """Give the log of the ratio of the prior to its normal stand-in, up to a constant."""
    total = 0.0
    for j in range(0 if problem.is_conjugate else theta.size):
        x = dot(theta, problem.prior_rows[j]) + problem.prior_shift[j]
        z = (x - problem.stand_in_mean[j]) * problem.stand_in_precision[j]
        total += log_prior_at(problem.slots[j], x) + z * z / 2
    return total


@managed
def _draw_coefficients(
    problem: _Problem,
    theta: Floats,
    mean: Floats,
    noise: Floats,
    proposal: Floats,
    rng: np.random.Generator,
) -> None:
    """Take an elliptical slice step to mean + (theta - mean) cos(angle) + noise sin(angle).

    Under normal priors the angle is a quarter turn, which makes an independent draw.
    """
    level = _remainder(problem, theta) + math.log(rng.random())
    angle = math.pi / 2 if problem.is_conjugate else 2 * math.pi * rng.random()
    low, high = angle - 2 * math.pi, angle
    while high - low > 1e-12:
        cos, sin = math.cos(angle), math.sin(angle)
        for j in range(theta.size):
            proposal[j] = mean[j] + (theta[j] - mean[j]) * cos + noise[j] * sin
        if _remainder(problem, proposal) > level:
            copy(theta, proposal)
            return
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = low + (high - low) * rng.random()
