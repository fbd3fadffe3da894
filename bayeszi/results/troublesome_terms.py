"""Find the group term or smooth that is behind a fit's poor mixing or its divergences."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayeszi.inference.contract import Draws
from bayeszi.priors.parameters import Layout

_POOR_SHARE = 0.1
"""A term mixes poorly if its ESS is below this share of the draws. Else more draws will do."""
_UNUSUAL = 1.0
"""By how many posterior sds a log sd must be off, on average, where trajectories diverge."""


class _Term(NamedTuple):
    name: str
    sds: list[str]
    labels: list[str]
    """The labels of all its free parameters, effects included."""


def troublesome_term(draws: Draws, layout: Layout) -> Iterator[str]:
    """Yield advice about the term that mixes worst or causes divergences, if one stands out."""
    if not (terms := list(_terms(layout))):
        return
    ess = draws.summary[["ess_bulk", "ess_tail"]].min(axis="columns").fillna(0.0)
    slowest = min(terms, key=lambda term: ess[term.labels].min())
    if ess[slowest.labels].min() < _POOR_SHARE * draws.values[..., 0].size:
        yield _advice(slowest, "whose parameters mix worst")
    elif np.any(diverging := draws.stats.get("diverging", False)):

        def oddness(term: _Term) -> float:
            logs = np.log(draws.values[..., [layout.labels.index(label) for label in term.sds]])
            shifts = logs[diverging].mean(axis=0) - logs.mean(axis=(0, 1))
            return float(abs(shifts / logs.std(axis=(0, 1)).clip(min=1e-8)).max(initial=0.0))

        if oddness(oddest := max(terms, key=oddness)) > _UNUSUAL:
            yield _advice(oddest, "whose sd is extreme where trajectories diverge")


def _terms(layout: Layout) -> Iterator[_Term]:
    for effects, population in layout.populations:
        free = set(layout.free_labels)
        parameter, names = layout[population.coefficients].predictor, population.correlation
        pairs = layout[names].labels if names in layout else []
        for block in population.covariances:
            sds = [label for label in layout[population.sd].labels[block.sds] if label in free]
            thetas = [layout[name].labels[entry] for name, entry in block.theta_entries]
            others = pairs[block.correlations] + [label for label in thetas if label in free]
            labels = sds + others + effects.labels[block.effects]
            yield _Term(f"{block.term} in the formula of {parameter}", sds, labels)


def _advice(term: _Term, sign: str) -> str:
    prior = f", or give {' and '.join(term.sds)} a tighter prior" if term.sds else ""
    return (
        f"The trouble is the term {term.name}, {sign}. Often the data say little about such a "
        "term, or something else explains the same variation, as a dispersion does for an effect "
        f"per row. Centre the variables of its slopes, if any; or simplify it{prior}."
    )
