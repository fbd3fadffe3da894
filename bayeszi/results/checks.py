"""Posterior predictive checks, which ask whether the model reproduces features of the data.

Statistics of the data are compared with their values in replicated data sets. The family chooses
them, except that a binary response is checked for calibration. Quantile residuals are tested for
normality, for correlation along each smooth of the mean, and for dependence between responses. Each
failed check comes with advice on what to try.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from bayeszi.arrays import Floats, Integers, thinned
from bayeszi.data.designs.design import Predictors
from bayeszi.data.formulas.formula import MEAN
from bayeszi.families.checking import Statistic
from bayeszi.results.batches import map_batches
from bayeszi.results.curves import Curve, curves
from bayeszi.results.description import Described, Section
from bayeszi.results.frequencies import checked_observations
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.populations import without_group_effects
from bayeszi.results.residuals import (
    follows_its_rows,
    predictive_cdf,
    quantile_residuals,
    residual_draws,
    sequential_residuals,
)
from bayeszi.results.simulation import simulate_rows
from bayeszi.target.specification import Specification

_TAIL = 0.005
"""The share of replicates beyond each end of a statistic's accepted range."""
_REPLICATES, _FEWEST_REPLICATES, _BUDGET = 1000, 200, 20_000_000
"""Large data get fewer replicates, so that about `_BUDGET` responses are simulated in all."""
_LEAST_DISTANCE = 0.02
"""With very many rows a smaller departure of the residuals is detectable, but does not matter."""
_LEAST_CORRELATION, _FEWEST_NEIGHBOURS = 0.05, 10
"""The least correlation of residuals that matters, and the rows that a tested curve must exceed."""


@dataclass(frozen=True, repr=False, eq=False)
class Checks(Described):
    """The results of the posterior predictive checks, as returned by `Fit.check`.

    Attributes
    ----------
    table
        For each statistic, its `observed` value, the central 99% of its values in replicated
        data (`lower`, `upper`), and whether it is `ok`.
    problems
        A sentence with a next step for each check that failed.
    residuals
        Randomised quantile residuals, one per observation: standard normal if the model is right.
        Several responses each have their own, under a first level of the index. Where frequencies
        add up to more than a million, the checks are of a proportional sample of that size.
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
        if self.ok:
            return [self.table, "Checks: ok. The model reproduces these features of the data."]
        verdict = "Checks: the model misses part of the data."
        return [self.table, "\n- ".join([verdict, *self.problems])]


def check_fit(posterior: Posterior, rng: np.random.Generator) -> Checks:
    """Run every check that applies to the model."""
    specification = posterior.specification
    if specification.response_dims:
        return _check_responses(posterior, rng)
    data = specification.sample.observations
    table_rows, rows = checked_observations(specification.sample)
    count = int(np.clip(_BUDGET // rows.size, _FEWEST_REPLICATES, _REPLICATES))
    values = thinned(posterior.values, count)
    y, predictors = data.y[rows], data.predictors.take(rows)
    weights = None if data.multipliers is None else data.multipliers[rows]
    reference = residual_draws(posterior)
    below, upto = predictive_cdf(specification, reference, rows)
    residuals = quantile_residuals(below, upto, rng)

    calibration = None
    if specification.sample.labels is None:
        statistics = specification.family.check_statistics()
    else:
        predicted = 1 - np.where(y, below, upto)
        order = _order_for_bins(specification, reference, predictors, predicted)
        calibration, statistics = _calibration(y, predicted, order, weights)
        if follows_its_rows(specification):  # replicates come from the draw that is judged
            values = np.broadcast_to(reference, values.shape)

    def replicate(draws: slice) -> list[Floats]:
        # Seeded by batch, so that the result does not depend on which thread takes it.
        batch_rng = np.random.default_rng([seed, draws.start])
        simulated = simulate_rows(specification, values[draws], predictors, batch_rng)
        replicates = predictors.per_trial(simulated)
        return [each.of(replicates, weights) for each in statistics.values()]

    seed = rng.integers(2**63)
    replicated = map_batches(replicate, len(values), rows.size, "Simulating")
    with np.errstate(all="ignore"):
        seen = predictors.per_trial(y[None])
        observed = [float(each.of(seen, weights)[0]) for each in statistics.values()]
    ordered = np.sort(np.hstack(replicated), axis=1)
    outermost = int(_TAIL * (len(values) - 1))
    ends = ordered[:, outermost], ordered[:, -1 - outermost]
    results = dict(zip(statistics, zip(observed, *ends, strict=True), strict=True))

    statistics["residuals"] = _RESIDUALS
    results["residuals"] = _distance_from_normal(residuals, weights)
    for name, curve in curves(specification).items():
        applies = curve.applies[rows]
        if curve.parameter == MEAN and applies.sum() > _FEWEST_NEIGHBOURS:
            statistics[name] = _missed_curvature(curve)
            results[name] = _neighbour_correlation(residuals[applies], curve.x[rows][applies], rng)
    findings = {name: _finding(statistics[name], *result) for name, result in results.items()}
    table = pd.DataFrame.from_dict(results, orient="index", columns=["observed", "lower", "upper"])
    return Checks(
        table.assign(ok=[not finding for finding in findings.values()]),
        [finding for finding in findings.values() if finding],
        pd.Series(residuals, specification.sample.table.index[table_rows], name="residual"),
        calibration,
    )


def _check_responses(posterior: Posterior, rng: np.random.Generator) -> Checks:
    """Check each of several responses by itself, then whether the model has their dependence."""
    checks = {name: check_fit(margin, rng) for name, margin in posterior.margins.items()}
    table = pd.concat([x.table.add_prefix(f"{name}: ", axis=0) for name, x in checks.items()])
    problems = [f"{name}: {problem}" for name, each in checks.items() for problem in each.problems]
    z = sequential_residuals(posterior)
    with np.errstate(all="ignore"):
        correlations = abs(np.corrcoef(z))[np.triu_indices(len(z), 1)]
    chance = special.ndtri(1 - 0.001 / correlations.size) / np.sqrt(z.shape[1])
    result = correlations.max(), 0.0, max(chance, _LEAST_CORRELATION)
    finding = _finding(_DEPENDENCE, *result)
    table.loc["dependence"] = [*result, not finding]
    residuals = pd.concat({name: each.residuals for name, each in checks.items()}, names=["column"])
    return Checks(table, [*problems, finding] if finding else problems, residuals)


def _beyond_chance(fault: str, number: str, advice: str) -> Statistic:
    """Word a check that fails only if a measure of misfit is too high."""
    sentence = f"{fault} by {{0}}, where chance explains up to {{2}}"
    return Statistic(lambda residuals, weights: residuals, sentence, number, advice)


_DEPENDENCE = _beyond_chance(
    "The residuals of two columns correlate", ".2f", "try covariance='full', or more components"
)
_RESIDUALS = _beyond_chance(
    "The quantile residuals depart from normal",
    ".1%",
    "look at fit.plot('residuals'), then try another family or a nonlinear term",
)
_CALIBRATION = _beyond_chance(
    "Events stray from their predicted probabilities",
    ".1f",
    "look at fit.plot('calibration'), then try a nonlinear term or an interaction",
)


def _distance_from_normal(z: Floats, weights: Floats | None) -> tuple[float, float, float]:
    """Return the Kolmogorov distance of `z` from the standard normal, and its accepted range.

    With weights, the range is that for the effective number of rows.
    """
    order = np.argsort(z)
    shares = np.full(z.size, 1 / z.size) if weights is None else weights[order] / weights.sum()
    excess = shares.cumsum() - special.ndtr(z[order])
    chance = stats.kstwo.isf(0.002, round(1 / (shares @ shares)))
    return max(excess.max(), (shares - excess).max()), 0.0, max(chance, _LEAST_DISTANCE)


def _neighbour_correlation(
    z: Floats, x: Floats, rng: np.random.Generator
) -> tuple[float, float, float]:
    """Return the lag-1 correlation of residuals sorted by x, and its accepted range.

    As in mgcv's `k.check`, a high value suggests that a smooth is too stiff. Ties are broken at
    random.
    """
    ordered = z[np.lexsort([rng.random(x.size), x])]
    chance = max(special.ndtri(0.999) / np.sqrt(x.size), _LEAST_CORRELATION)
    return float(np.corrcoef(ordered[1:], ordered[:-1])[0, 1]), -1.0, chance


def _missed_curvature(curve: Curve) -> Statistic:
    variable = curve.smooth.term.variable.label.replace("{", "{{").replace("}", "}}")
    return _beyond_chance(
        f"Residuals that are neighbours along {variable} correlate",
        ".2f",
        f"{curve.smooth.term} may need more than its {curve.smooth.spline.knots.size} knots, so "
        "raise k, or rows that are close in it share something else",
    )


def _finding(statistic: Statistic, observed: float, lower: float, upper: float) -> str:
    """Say how a statistic falls outside its range and what to try, or return "" if it passes."""
    advice = statistic.if_high if observed > upper else statistic.if_low if observed < lower else ""
    numbers = [format(x, statistic.number) for x in (observed, lower, upper)]
    if numbers[0] in numbers[1:]:  # rounded, the value would seem to lie in its range
        finer = ".2%" if statistic.number.endswith("%") else ".6g"
        numbers = [format(x, finer) for x in (observed, lower, upper)]
    return advice and f"{statistic.sentence.format(*numbers)}: {advice}."


def _order_for_bins(
    specification: Specification, values: Floats, predictors: Predictors, predicted: Floats
) -> Floats | Integers:
    """Return the key by which rows are sorted into calibration bins.

    It is the predicted probability. With group terms, rows are sorted first by the probability in a
    typical group, since group effects would hide a nonlinearity in the predictors.
    """
    keys = predicted.round(12)  # so that rows with the same predictors share a bin
    if not any(part.groups for part in specification.sample.formula.parts):
        return keys
    typical = specification.outcome(values, without_group_effects(predictors)).mean()
    typical = typical.mean(axis=0).round(12)
    pairs = np.c_[np.broadcast_to(typical, keys.shape), keys]
    return np.unique(pairs, axis=0, return_inverse=True)[1]


def _calibration(
    y: Floats, predicted: Floats, order: Floats | Integers, weights: Floats | None
) -> tuple[pd.DataFrame, dict[str, Statistic]]:
    """Return a calibration table and a Hosmer-Lemeshow statistic, binned by quantiles of `order`.

    The statistic is the sum over bins of (observed events - expected events)^2 / variance.
    """
    edges = np.quantile(order, np.linspace(0, 1, int(np.clip(y.size // 15, 2, 10)) + 1)[1:-1])
    bins = np.unique(np.searchsorted(edges, order), return_inverse=True)[1]
    w = np.ones(y.size) if weights is None else weights / weights.mean()
    expected, totals = np.bincount(bins, w * predicted), np.bincount(bins, w)
    # The 0.1 keeps a single event in a bin of tiny variance from deciding the check.
    variance = np.bincount(bins, w**2 * predicted * (1 - predicted)) + 0.1

    def misfit(sets: Floats, _: Floats | None) -> Floats:
        events = np.array([np.bincount(bins, w * each) for each in sets])
        return np.sum((events - expected) ** 2 / variance, axis=1)

    shares = {"predicted": expected / totals, "observed": np.bincount(bins, w * y) / totals}
    table = pd.DataFrame(shares).assign(count=np.bincount(bins))
    return table, {"calibration": _CALIBRATION._replace(of=misfit)}
