"""Detect a term with about one effect for each row, which explains what a dispersion does.

The posterior then has a branch for each explanation. In the one where the dispersion vanishes, each
effect is pinned to its row, and coordinates that were fitted elsewhere make a funnel of it.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bayeszi.target.target import Target

if TYPE_CHECKING:
    from bayeszi.target.effects.quadratic import Dispersion

_PER_ROW, _NOTABLE = 0.75, 0.1
"""A term counts from this many effects for each row. A dispersion counts if the log precision of
the effects changes with it at least at this rate."""


def is_confounded(target: Target) -> bool:
    """Say whether such a term competes with a dispersion, or with a binary response's own noise."""
    is_binary = target.data.distinct_y.size <= 2
    return bool(rivals(target)) or (is_binary and any(_with_an_effect_per_row(target)))


def rivals(target: Target) -> list["Dispersion"]:
    """Give the free dispersions that compete with such a term."""
    dispersions = target.coordinates.effects.quadratic.dispersions
    found = (dispersions[name] for name in _with_an_effect_per_row(target))
    return [
        x for x in found if abs(x.exponent) * x.share > _NOTABLE and target.layout.free[x.entry]
    ]


def _with_an_effect_per_row(target: Target) -> Iterator[str]:
    """Give the predictors that have such a term, by the name of their coefficients."""
    rows = target.data.frequencies.sum()
    for _, population in target.layout.populations:
        if any(each.width * each.levels > _PER_ROW * rows for each in population.covariances):
            yield population.coefficients
