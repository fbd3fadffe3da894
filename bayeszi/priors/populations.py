"""The parameters of a predictor's penalised terms: their sds, correlations and effects."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.penalised_terms import GROUP, SMOOTH, PenalisedTerm
from bayeszi.data.designs.treatment_coding import has_two_values
from bayeszi.data.sample import Observations
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import CORRELATION, POSITIVE, REAL, Interval
from bayeszi.priors.level_covariances import Independent, LevelParameter
from bayeszi.priors.parameters import Parameter
from bayeszi.priors.transforms.correlations import Correlations
from bayeszi.priors.transforms.population import Covariance, Population
from bayeszi.priors.typical_rows import typical_rows

_STARTING_SD = 0.5
"""Where a search for an sd starts, as a share of its prior's scale.

Near 0 the gradient vanishes, and a large start leaves the effects almost unpenalised.
"""
_LKJ, _EFFECT = Prior("lkj", (2.0,)), Prior("population")
"""LKJ(2) keeps correlations away from 1 and -1, at the price of a mild pull towards 0."""
_Names = tuple[str, ...]


def effect_name(prefix: str, kind: str) -> str:
    """Name the parameter of a predictor's effects of one kind, as in `zero_group_effect`."""
    return f"{prefix}{kind}_effect"


def penalised_parameters(
    prefix: str, coefficients: str, design: Design, data: Observations, default: Default
) -> Iterator[Parameter]:
    """Give the parameters of a design's group terms, and then those of its smooths.

    Each kind has sds, perhaps correlations and parameters of its levels' covariance, and last the
    effects. `coefficients` names the parameter to whose linear predictor the effects add.
    """
    for kind, unit in ((GROUP, "level"), (SMOOTH, "basis")):
        if not (terms := design.of_kind(kind)):
            continue
        stem, covariances = prefix + kind, tuple(_covariances(prefix, design, kind))
        yield _sds(stem, terms, data, default.unit)
        if pairs := tuple(name for term in terms for name in term.correlation_names):
            matrices = Correlations(tuple(each for each in covariances if each.width > 1))
            correlations = _alike(f"{stem}_cor", CORRELATION, _LKJ, f"{stem}_pair", pairs)
            yield replace(correlations, transform=matrices)
        yield from _thetas(prefix, terms)
        labels = tuple(label for term in terms for label in term.labels)
        effects = _alike(effect_name(prefix, kind), REAL, _EFFECT, f"{stem}_{unit}", labels)
        population = Population(kind, coefficients, f"{stem}_sd", f"{stem}_cor", covariances)
        yield replace(effects, information=default.information, transform=population)


def _alike(name: str, domain: Interval, prior: Prior, dim: str, coords: _Names) -> Parameter:
    """Build a vector whose entries share one prior and start at 0 on the link scale."""
    return Parameter(name, domain, (prior,) * len(coords), np.zeros(len(coords)), 0.0, dim, coords)


def _sds(stem: str, terms: tuple[PenalisedTerm, ...], data: Observations, unit: float) -> Parameter:
    """Build the sds of these terms, with priors that are scaled to their columns.

    A smooth's prior has a heavy tail, since a wiggly curve needs a large sd.
    """
    scales, priors = [], []
    for term in terms:
        if term.kind == SMOOTH:
            scales.append(unit)
            priors.append(Prior("student_t", (3.0, 0.0, unit)))
            continue
        for size in [1.0] if term.basis is None else (_spread(x, data) for x in term.basis.T):
            scales.append(unit / size)
            priors.append(Prior("exponential", (1 / scales[-1],)))
    names = tuple(name for term in terms for name in term.sd_names)
    start = np.log(_STARTING_SD * np.array(scales))
    return Parameter(f"{stem}_sd", POSITIVE, tuple(priors), start, 0.0, stem, names)


def _spread(column: Floats, data: Observations) -> float:
    """Measure a typical change in a column: the step between its two values, or else its sd."""
    if has_two_values(column):
        return float(np.ptp(column) or abs(column[0]))
    is_typical = typical_rows(np.c_[np.ones(column.size), column], 1, data)
    return float(np.sqrt(np.cov(column, aweights=data.weights * is_typical, ddof=0)))


def _level_parameters(term: PenalisedTerm) -> tuple[LevelParameter, ...]:
    return term.among_levels.parameters if term.among_levels else ()


def _thetas(prefix: str, terms: tuple[PenalisedTerm, ...]) -> Iterator[Parameter]:
    """Give the parameters of the levels' covariances, with an entry for each term that has one."""
    for theta in dict.fromkeys(each for term in terms for each in _level_parameters(term)):
        name = prefix + theta.name
        names = tuple(term.name for term in terms if theta in _level_parameters(term))
        priors, start = (theta.prior,) * len(names), np.full(len(names), theta.start)
        yield Parameter(name, theta.domain, priors, start, 0.0, f"{name}_term", names)


def _covariances(prefix: str, design: Design, kind: str) -> Iterator[Covariance]:
    """Give a block for each term, or for each of its columns if those are not correlated."""
    first = first_sd = first_correlation = 0
    used = Counter[str]()
    for number, term in enumerate(design.of_kind(kind)):
        written = str(design.part.groups[number]) if kind == GROUP else term.name
        sds, names = len(term.sd_names), [prefix + x.name for x in _level_parameters(term)]
        among_levels = term.among_levels or Independent(term.size // sds)
        thetas = tuple((name, used[name]) for name in names)
        used.update(names)
        for width in [sds] if term.is_correlated else [1] * sds:
            block = Covariance(
                written, first, first_sd, first_correlation, width, among_levels, thetas
            )
            first, first_sd = block.effects.stop, block.sds.stop
            first_correlation = block.correlations.stop
            yield block
