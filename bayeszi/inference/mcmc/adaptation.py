"""Adapt a kernel during warm-up: its step size by dual averaging, and its metric from draws."""

import math
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Records, end_to_end
from bayeszi.inference.geometry.whitening import Whitening, matrix_power
from bayeszi.runtime.jit import routine

ACCEPTANCE_GOALS = (0.8, 0.95, 0.99)
"""NUTS tries these mean acceptances in turn, for as long as trajectories diverge."""
_RIDGE = 5.0
"""The earlier whitening counts as this many draws."""
_DUAL_AVERAGING = np.dtype(
    [
        (name, "f8")
        for name in (
            "log_step",
            "mean_log_step",
            "anchor",
            "mean_error",
            "count",
            "goal",
            "ceiling",
        )
    ]
)


def new_averager(step: float, goal: float = math.nan, longest: float = math.inf) -> Records:
    """Make the state that steers a step towards acceptance `goal`, or without one holds it."""
    averager = np.zeros(1, _DUAL_AVERAGING)
    averager["log_step"] = averager["mean_log_step"] = averager["anchor"] = math.log(step)
    averager["goal"], averager["ceiling"] = goal, math.log(longest)
    return averager


@routine
def adapt_step(state: Any, acceptance: float) -> None:
    """Update the log step by dual averaging (Hoffman and Gelman 2014, section 3.2).

    After n transitions it is the first log step less sqrt(n) / gamma times the mean shortfall of
    acceptance. Here gamma is 0.1, twice theirs, since a whitened start is close already.
    """
    if math.isnan(state["goal"]):
        return
    state["count"] += 1
    count = state["count"]
    state["mean_error"] += (state["goal"] - acceptance - state["mean_error"]) / (count + 10)
    log_step = state["anchor"] - math.sqrt(count) / 0.1 * state["mean_error"]
    state["log_step"] = min(log_step, state["ceiling"])
    state["mean_log_step"] += (state["log_step"] - state["mean_log_step"]) * count**-0.75


def windows(total: int, shares: tuple[float, ...]) -> list[int]:
    """Cut `total` warm-up iterations into windows of these shares."""
    return [int(x) for x in np.diff(np.round(total * np.cumsum([0, *shares])))]


def reshaped(whitening: Whitening, z: Floats) -> Whitening:
    """Blend in the covariance of random walks `z`, shaped (chains, draws, size).

    A walk takes about 3 * size steps per independent draw, and the earlier shape counts as
    2 * size such draws. Each chain is taken about its own mean, since it may sit in its own mode.
    """
    size = z.shape[2]
    deviations = end_to_end(z - z.mean(axis=1, keepdims=True))
    trust = len(deviations) / (len(deviations) + 6 * size**2 + 20)
    covariance = trust * deviations.T @ deviations / len(deviations) + (1 - trust) * np.eye(size)
    return whitening.refined(np.zeros(size), matrix_power(covariance, 0.5))


def rewhitened(whitening: Whitening, z: Floats, scores: Floats) -> Whitening:
    """Give the whitening nearest, in Fisher divergence, to these whitened draws and their scores.

    Its covariance C solves C cov(score) C = cov(z). That is exact for a normal target however
    few the draws, and the ridge leaves alone the directions that they did not explore.
    """
    mean, width = z.mean(axis=0), whitening.width
    stretch = np.divide(*(len(z) * x[:, width:].var(axis=0) + _RIDGE for x in (z, scores))) ** 0.25
    z, scores, ridge = z[:, :width], scores[:, :width], _RIDGE * np.eye(width)
    spread, score_spread = ((x - x.mean(0)).T @ (x - x.mean(0)) + ridge for x in (z, scores))
    half = matrix_power(spread, 0.5)
    covariance = half @ matrix_power(half @ score_spread @ half, -0.5) @ half
    return whitening.refined(mean, matrix_power(covariance, 0.5), stretch)
