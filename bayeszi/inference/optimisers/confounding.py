"""A term with about an effect for each row explains what a dispersion does.

The posterior then has an arm for each explanation. In the one where the dispersion vanishes, each
effect is pinned to its row, and a transport that was fitted elsewhere makes a funnel of it.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bayeszi.target.target import Target

if TYPE_CHECKING:
    from bayeszi.target.effects.quadratic import Dispersion

_PER_ROW, _NOTABLE = 0.75, 0.1


def is_confounded(target: Target) -> bool:
    """The latent noise of a yes or no is a dispersion too, though not a parameter."""
    is_binary = target.data.distinct_y.size <= 2
    return bool(rivals(target)) or (is_binary and any(_with_an_effect_per_row(target)))


def rivals(target: Target) -> list["Dispersion"]:
    """The free dispersions that compete with such a term."""
    dispersions = target.coordinates.effects.quadratic.dispersions
    found = (dispersions[name] for name in _with_an_effect_per_row(target))
    return [
        x for x in found if abs(x.exponent) * x.share > _NOTABLE and target.layout.free[x.entry]
    ]


def _with_an_effect_per_row(target: Target) -> Iterator[str]:
    """Predictors, by the name of their coefficients."""
    rows = target.data.frequencies.sum()
    for _, population in target.layout.populations:
        if any(each.width * each.levels > _PER_ROW * rows for each in population.covariances):
            yield population.coefficients
