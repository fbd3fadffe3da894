"""The parameters of a predictor's penalised terms: their sds, correlations and effects."""

from collections.abc import Iterator

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.penalised_terms import GROUP, SMOOTH, PenalisedTerm
from bayeszi.data.designs.treatment_coding import has_two_values
from bayeszi.data.sample import Observations
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import CORRELATION, POSITIVE, REAL
from bayeszi.priors.parameters import Covariance, Parameter, Population
from bayeszi.priors.typical_rows import typical_rows

_STARTING_SD, _LKJ_ETA = 0.5, 2.0


def effect_name(prefix: str, kind: str) -> str:
    return f"{prefix}{kind}_effect"


def penalised_parameters(
    prefix: str, coefficients: str, design: Design, data: Observations, default: Default
) -> Iterator[Parameter]:
    for kind, unit in ((GROUP, "level"), (SMOOTH, "basis")):
        if not (terms := design.of_kind(kind)):
            continue
        stem, covariances = prefix + kind, tuple(_covariances(design, kind))
        yield _sds(stem, terms, data, default.unit)
        if pairs := tuple(name for term in terms for name in term.correlation_names):
            yield Parameter(
                f"{stem}_cor", CORRELATION, (Prior("lkj", (_LKJ_ETA,)),) * len(pairs),
                np.zeros(len(pairs)), 0.0, f"{stem}_pair", pairs,
                matrices=tuple(each for each in covariances if each.width > 1),
            )  # fmt: skip
        labels = tuple(label for term in terms for label in term.labels)
        yield Parameter(
            effect_name(prefix, kind), REAL, (Prior("population"),) * len(labels),
            np.zeros(len(labels)), default.information, f"{stem}_{unit}", labels,
            population=Population(kind, coefficients, f"{stem}_sd", f"{stem}_cor", covariances),
        )  # fmt: skip


def _sds(stem: str, terms: tuple[PenalisedTerm, ...], data: Observations, unit: float) -> Parameter:
    """A smooth's prior has a heavy tail, since a curve with many bends needs a large sd."""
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
    """A typical change in a column: the step between its two values, or else its sd."""
    if has_two_values(column):
        return float(np.ptp(column) or abs(column[0]))
    is_typical = typical_rows(np.c_[np.ones(column.size), column], 1, data)
    return float(np.sqrt(np.cov(column, aweights=data.weights * is_typical, ddof=0)))


def _covariances(design: Design, kind: str) -> Iterator[Covariance]:
    first = first_sd = first_correlation = 0
    for number, term in enumerate(design.of_kind(kind)):
        written = str(design.part.groups[number]) if kind == GROUP else term.name
        sds = len(term.sd_names)
        for width in [sds] if term.is_correlated else [1] * sds:
            own = Covariance(written, first, first_sd, first_correlation, width, term.size // sds)
            first, first_sd, first_correlation = (
                own.effects.stop,
                own.sds.stop,
                own.correlations.stop,
            )
            yield own
