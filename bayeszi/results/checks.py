"""Posterior predictive checks: does the model reproduce the data, and if not, what to try."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from bayeszi.arrays import Floats, Integers
from bayeszi.data.sample import Predictors
from bayeszi.families.mixture import Mixture
from bayeszi.results.batches import batches, thinned
from bayeszi.results.description import Described, Section
from bayeszi.results.posterior import Posterior
from bayeszi.results.prediction import simulate_rows
from bayeszi.results.residuals import (
    follows_its_rows,
    predictive_cdf,
    quantile_residuals,
    residual_draws,
)
from bayeszi.target.specification import Specification

_TAIL = 0.005
_REPLICATES, _FEWEST_REPLICATES, _BUDGET = 1000, 200, 20_000_000
_LEAST_DISTANCE = 0.02
"""With very many rows a smaller departure of the residuals is detectable, but does not matter."""


@dataclass(frozen=True, repr=False, eq=False)
class Checks(Described):
    """From `Fit.check`.

    Attributes
    ----------
    table
        For each statistic, its `observed` value, the central 99% of its values in replicated
        data (`lower`, `upper`), and whether it is `ok`.
    problems
        A sentence with a next step for each check that failed.
    residuals
        Randomised quantile residuals, one per observation: standard normal if the model is right.
    calibration
        For a binary response: `predicted` and `observed` shares of events, in up to ten bins.
    """

    table: pd.DataFrame
    problems: list[str]
    residuals: pd.Series
    calibration: pd.DataFrame | None = None

    @property
    def ok(self) -> bool:
        """True if no check found a problem."""
        return not self.problems

    def _sections(self) -> list[Section]:
        verdict = "Checks: ok. The model reproduces these features of the data."
        return [
            self.table,
            verdict
            if self.ok
            else "\n- ".join(["Checks: the model misses part of the data.", *self.problems]),
        ]


class _Statistic(NamedTuple):
    of: Callable[[Floats], Floats]
    """From data sets in rows, a number for each."""
    sentence: str
    """With places for the observed value and the predicted range."""
    number: str
    if_high: str
    if_low: str = ""
    """The next step. Without one, a low value is no fault."""


def check_fit(posterior: Posterior, rng: np.random.Generator) -> Checks:
    specification = posterior.specification
    data = specification.sample.observations
    table_rows, rows = specification.sample.each_observation()
    values = thinned(
        posterior.values, int(np.clip(_BUDGET // rows.size, _FEWEST_REPLICATES, _REPLICATES))
    )
    y, predictors = data.y[rows], data.predictors.take(rows)
    reference = residual_draws(posterior)
    below, upto = predictive_cdf(specification, reference, rows)
    residuals = quantile_residuals(below, upto, rng)

    calibration = None
    if specification.sample.labels is None:
        statistics = _statistics(specification)
    else:
        predicted = 1 - np.where(y, below, upto)
        order = _order_for_bins(specification, reference, predictors, predicted)
        calibration, statistics = _calibration(y, predicted, order)
        if follows_its_rows(specification):  # replicates come from the draw that is judged
            values = np.broadcast_to(reference, values.shape)
    replicated = []
    with np.errstate(all="ignore"):
        for batch in batches(len(values), rows.size):
            replicates = simulate_rows(specification, values[batch], predictors, rng)
            replicated.append([each.of(replicates) for each in statistics.values()])
        observed = [float(each.of(y[None])[0]) for each in statistics.values()]
    ordered = np.sort(np.hstack(replicated), axis=1)
    outermost = int(_TAIL * (len(values) - 1))
    ends = ordered[:, outermost], ordered[:, -1 - outermost]
    results = dict(zip(statistics, zip(observed, *ends, strict=True), strict=True))

    statistics["residuals"] = _RESIDUALS
    distance = stats.ks_1samp(residuals, special.ndtr, method="asymp").statistic
    results["residuals"] = (distance, 0.0, max(stats.kstwo.isf(0.002, rows.size), _LEAST_DISTANCE))
    findings = {name: _finding(statistics[name], *result) for name, result in results.items()}
    table = pd.DataFrame.from_dict(results, orient="index", columns=["observed", "lower", "upper"])
    return Checks(
        table.assign(ok=[not finding for finding in findings.values()]),
        [finding for finding in findings.values() if finding],
        pd.Series(residuals, specification.sample.table.index[table_rows], name="residual"),
        calibration,
    )


def _finding(statistic: _Statistic, observed: float, lower: float, upper: float) -> str:
    advice = statistic.if_high if observed > upper else statistic.if_low if observed < lower else ""
    numbers = (format(x, statistic.number) for x in (observed, lower, upper))
    return advice and f"{statistic.sentence.format(*numbers)}: {advice}."


_RESIDUALS = _Statistic(
    np.asarray,
    "The quantile residuals depart from normal by {0}, where chance explains up to {2}",
    ".1%",
    "look at fit.plot('residuals'), then try another family or a nonlinear term",
)


def _statistics(specification: Specification) -> dict[str, _Statistic]:
    family, name = specification.family, specification.family_name
    wider = _WIDER.get(name, "add predictors, or look for outliers")
    narrower = (
        "try fewer components"
        if isinstance(family, Mixture)
        else _NARROWER.get(name, "try a hurdle family, or look for a cap on the counts")
    )
    predicted = "observed, {1} to {2} predicted"

    def percentile(level: int, if_high: str, if_low: str) -> _Statistic:
        sentence = f"Percentile {level} is {{0}} {predicted}"
        return _Statistic(
            lambda y: np.percentile(y, level, axis=1), sentence, ".4g", if_high, if_low
        )

    statistics = {}
    if family.is_discrete or family.has_zero_part:
        more = _MORE_ZEROS.get(name, "try a hurdle family")
        statistics["zeros"] = _Statistic(
            lambda y: np.mean(y == 0, axis=1),
            f"{{0}} zeros {predicted}",
            ".0%",
            more,
            "try a hurdle family",
        )
        sentence = f"The ratio of variance to mean is {{0}} {predicted}"
        statistics["dispersion"] = _Statistic(
            lambda y: y.var(axis=1) / y.mean(axis=1).clip(min=1e-300),
            sentence,
            ".3g",
            wider,
            narrower,
        )
    else:
        statistics["lower_tail"] = percentile(1, narrower, wider)
        statistics["dispersion"] = _Statistic(
            lambda y: y.std(axis=1), f"The sd is {{0}} {predicted}", ".3g", wider, narrower
        )
    return statistics | {"upper_tail": percentile(99, wider, narrower)}


_MORE_COMPONENTS = dict.fromkeys(("poisson_mixture", "gaussian_mixture"), "try more components")
_MORE_ZEROS = {
    "poisson": "try zip or negbin",
    "negbin": "try zinb or hurdle_negbin",
    **_MORE_COMPONENTS,
}
_WIDER = {
    "poisson": "try negbin",
    "zip": "try zinb",
    "hurdle_poisson": "try hurdle_negbin",
    "hurdle_gamma": "try hurdle_lognormal",
    **_MORE_COMPONENTS,
}
_NARROWER = {
    "hurdle_lognormal": "try hurdle_gamma",
    "hurdle_gamma": "look for a cap on the amounts",
}


def _order_for_bins(
    specification: Specification, values: Floats, predictors: Predictors, predicted: Floats
) -> Floats | Integers:
    """Predicted probability, but first that in a typical group: group effects hide a curve."""
    keys = predicted.round(12)  # so that rows with the same predictors share a bin
    if not predictors.main.groups:
        return keys
    fixed = replace(predictors, main=replace(predictors.main, groups=None))
    typical = specification.outcome(values, fixed).mean().mean(axis=0).round(12)
    return np.unique(
        np.c_[np.broadcast_to(typical, keys.shape), keys], axis=0, return_inverse=True
    )[1]


def _calibration(
    y: Floats, predicted: Floats, order: Floats | Integers
) -> tuple[pd.DataFrame, dict[str, _Statistic]]:
    """Hosmer and Lemeshow's statistic, over bins of rows that are neighbours in `order`."""
    edges = np.quantile(order, np.linspace(0, 1, int(np.clip(y.size // 15, 2, 10)) + 1)[1:-1])
    _, bins, counts = np.unique(
        np.searchsorted(edges, order), return_inverse=True, return_counts=True
    )
    expected = np.bincount(bins, predicted)
    variance = np.bincount(bins, predicted * (1 - predicted)) + 0.1  # lest one event decide it

    def misfit(sets: Floats) -> Floats:
        return np.array(
            [np.sum((np.bincount(bins, each) - expected) ** 2 / variance) for each in sets]
        )

    table = pd.DataFrame(
        {"predicted": expected / counts, "observed": np.bincount(bins, y) / counts, "count": counts}
    )
    sentence = (
        "Events stray from their predicted probabilities by {0}, where chance explains up to {2}"
    )
    advice = "look at fit.plot('calibration'), then try a nonlinear term or an interaction"
    return table, {"calibration": _Statistic(misfit, sentence, ".1f", advice)}
