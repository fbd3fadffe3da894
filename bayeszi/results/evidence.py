"""Estimate a fit's log evidence (marginal likelihood) by bridge sampling.

The estimator is in `inference.evidence`. This module decides which models have an evidence, whether
the fit's draws will do or fresh ones are needed, and when to doubt the result.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import end_to_end
from bayeszi.errors import BayesziError, listing
from bayeszi.inference.arguments import checked_settings, resolve_seed
from bayeszi.inference.contract import Draws
from bayeszi.inference.diagnostics.convergence import LEAST_ESS
from bayeszi.inference.drawing import FIRST_DRAWS
from bayeszi.inference.evidence.estimate import bridge_sample
from bayeszi.inference.registry import run_method
from bayeszi.results.diagnostics import Diagnostics, diagnose
from bayeszi.results.posterior import Posterior
from bayeszi.runtime.workers import Workers, start_workers
from bayeszi.target.specification import Specification
from bayeszi.target.target import Target

_CHAINS, _DRAWS_PER_PARAMETER = 4, 20
"""The chains of a fresh run, and the draws in all that the bridge needs for each parameter."""
_LONG_RUN = 20_000
"""With so many draws in all, a fresh run would be no longer, so a low ESS does not prompt one."""
_FEWEST_OVERLAPPING_DRAWS = 20
"""With fewer, simulations of two normal densities show the standard error to be too small."""


class LogEvidence(NamedTuple):
    """The log marginal likelihood, and its Monte Carlo standard error."""

    value: float
    standard_error: float


@dataclass(frozen=True)
class EvidenceEstimate:
    """A log evidence, with any reasons to doubt it."""

    log_evidence: LogEvidence
    problems: tuple[str, ...]
    """Reasons why it may be further off than its standard error says."""


def why_no_evidence(specification: Specification) -> str | None:
    """Explain why the evidence of this model is not estimated, or return None if it can be."""
    layout = specification.layout
    if layout.has_penalised_terms:
        terms = (x.term for _, population in layout.populations for x in population.covariances)
        return (
            "The evidence is not estimated for a model with group terms or smooths, and this one "
            f"has {listing(dict.fromkeys(terms))}. Drop them, or compare by cross-validation: "
            "fit.loo(), or the criterion 'loo'."
        )
    if flat := [each.name for each in layout if each.flat.any()]:
        return (
            f"The evidence is undefined, since the prior of {listing(flat)} is flat and so has no "
            "normalising constant. Use proper priors, such as the defaults, or compare by "
            "cross-validation: fit.loo(), or the criterion 'loo'."
        )
    return None


def estimate_evidence(posterior: Posterior, rng: np.random.Generator) -> EvidenceEstimate:
    """Estimate the log evidence from the fit's draws, or from fresh ones if those will not do."""
    specification = posterior.specification
    if reason := why_no_evidence(specification):
        raise BayesziError(reason)
    target, draws, diagnostics = specification.target, posterior.draws, posterior.diagnostics
    source = "the fit's draws"
    with start_workers() as workers:
        if not _has_usable_draws(posterior):
            source = "fresh draws by method='auto'"
            draws = _fresh_draws(target, rng, workers)
            diagnostics = diagnose(draws, target.layout, ())
        bridge = bridge_sample(target, draws.values, rng, workers)
    doubt = "The log evidence may be further off than its standard error says"
    problems = [
        f"{doubt}, since it rests on {source}. {problem}"
        for problem in _sampling_problems(specification, draws, diagnostics)
    ]
    if bridge.overlapping_draws < _FEWEST_OVERLAPPING_DRAWS:
        problems.append(
            f"{doubt}: where the bridge's proposal overlaps the posterior, the draws are worth "
            f"only {bridge.overlapping_draws:.0f} independent ones. Fit with method='auto' and "
            f"draws={4 * draws.values.shape[1]} or more, or use fewer parameters."
        )
    estimate = LogEvidence(bridge.log_constant, bridge.standard_error)
    return EvidenceEstimate(estimate, tuple(problems))


def _has_usable_draws(posterior: Posterior) -> bool:
    """Tell whether the fit has enough draws, from several chains of method='auto'.

    Other methods may approximate the posterior, or stay in one mode and not show it.
    """
    chains, length, _ = posterior.draws.values.shape
    count, size = chains * length, posterior.specification.target.size
    return (
        posterior.method == "auto"
        and chains > 1
        and count >= max(_CHAINS * FIRST_DRAWS, _DRAWS_PER_PARAMETER * size)
        and (count >= _LONG_RUN or posterior.draws.summary["ess_bulk"].min() >= LEAST_ESS)
    )


def _fresh_draws(target: Target, rng: np.random.Generator, workers: Workers) -> Draws:
    needed = math.ceil(_DRAWS_PER_PARAMETER * target.size / _CHAINS)
    draws = needed if needed > FIRST_DRAWS else None
    settings = checked_settings(target, draws, None, _CHAINS, None, resolve_seed(rng), workers)
    return run_method("auto", target, settings, {})


def _sampling_problems(
    specification: Specification, draws: Draws, diagnostics: Diagnostics
) -> list[str]:
    """Keep only the problems that concern the sampling, and so bear on the estimate.

    Weak data, and components that overlap or may be empty, do not make the evidence wrong.
    """
    target = specification.target
    model_problems = {
        *specification.data_problems,
        *target.family.diagnosis(target.data, target.layout).fit_problems(end_to_end(draws.values)),
    }
    return [problem for problem in diagnostics.problems if problem not in model_problems]
