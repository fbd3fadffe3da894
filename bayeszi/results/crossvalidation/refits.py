"""Fit a model again, to other rows or with fewer terms. Priors and encodings stay as they are."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.designs.rank import redundant
from bayeszi.errors import BayesziError, held_warnings, listing
from bayeszi.inference.arguments import checked_settings
from bayeszi.inference.contract import Draws
from bayeszi.inference.registry import run_method
from bayeszi.results.diagnostics import diagnose
from bayeszi.runtime.execution import run_tasks
from bayeszi.runtime.workers import start_workers
from bayeszi.target.target import Target

T = TypeVar("T")
R = TypeVar("R")
METHOD, _CHAINS = "auto", 4
"""The method and number of chains of every refit, whatever made the first fit."""


class Execution(NamedTuple):
    """Where refits run and whether progress is shown. The fields are as in `fit_many`."""

    executor: Any = None
    cores: int | None = None
    progress: bool | None = None

    def map(self, work: Callable[[T], R], tasks: Sequence[T]) -> list[R | str]:
        """Run `work` on each task, and return in order its result or the text of its error."""
        finished = run_tasks(partial(_quietly, work), enumerate(tasks), len(tasks), *self)
        results = {number: result for (number, _), result in finished}
        return [_cause(x) if isinstance(x := results[i], Exception) else x for i in sorted(results)]


def _quietly(work: Callable[[T], R], numbered: tuple[int, T]) -> R:
    with held_warnings():  # `refit` raises for any problem that matters
        return work(numbered[1])


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, BayesziError) else f"{type(error).__name__}: {error}"


def reweighted(target: Target, weights: Floats) -> Target:
    """Give the target's rows other weights, and leave out those that get 0."""
    return replace(target, data=target.data.reweighted(weights))


def uninformed(target: Target) -> list[str]:
    """List the coefficients that the data no longer identify, and so are left to their priors.

    That happens to a factor's level, for example, once all its rows are left out.
    """
    labels = []
    for name, design in target.data.predictors.designs.items():
        lost = redundant(design, np.arange(len(design.names)) >= design.has_intercept)
        labels += target.layout.free_coefficients(name, np.flatnonzero(lost))
    return labels


def refit(target: Target, *seeds: int) -> Draws:
    """Sample `target` on one core, with a seed derived from `seeds`.

    Raises if the posterior is improper, the data have a problem, or the diagnostics fail.
    """
    family, data, layout, lost = target.family, target.data, target.layout, uninformed(target)
    if flat := [label for label in lost if layout.priors[label].is_flat]:
        raise BayesziError(f"No row is left for {listing(flat)}, whose prior is flat.")
    # The checks would take uninformed coefficients for separation, so they are held at 0 there.
    # Drawing them from their priors is just what cross-validation asks for.
    informed = layout.holding_at_zero(lost)
    diagnosis = family.diagnosis(data, informed)
    if any(each.flat.any() for each in layout) and (reason := diagnosis.why_improper()):
        raise BayesziError(f"With flat priors the posterior is improper. {reason}")
    if problems := diagnosis.data_problems():
        raise BayesziError(problems[0])
    seed = int(np.random.default_rng(seeds).integers(2**63))
    with start_workers(1, False) as workers:
        settings = checked_settings(target, None, None, _CHAINS, None, seed, workers)
        draws = run_method(METHOD, target, settings, {})
    if problems := diagnose(draws, layout, ()).problems:
        raise BayesziError(problems[0])
    return draws
