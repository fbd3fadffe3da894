"""The kinds of response."""

from dataclasses import dataclass

from bayeszi.data import response


@dataclass(frozen=True)
class Support:
    name: str
    read: response.ResponseReader
    is_discrete: bool = False
    edges: tuple[float, ...] = ()
    """Bounds that can be read, but that only a point mass there makes possible."""
    is_scale: bool = False
    """Whether values run up from 0 without bound, so that ratios and logarithms suit them."""


COUNTS = Support("counts", response.counts, is_discrete=True, is_scale=True)
AMOUNTS = Support("amounts", response.amounts, edges=(0.0,), is_scale=True)
REALS = Support("reals", response.reals)
BINARY = Support("yes or no", response.binary, is_discrete=True)
