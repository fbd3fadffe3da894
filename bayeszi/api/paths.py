"""Convert the `paths` argument of a surface plot into the tracks that the plot draws."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bayeszi.errors import BayesziError
from bayeszi.target.specification import Specification

if TYPE_CHECKING:
    from bayeszi.report.surface import Track


def tracks(paths: Any, specification: Specification) -> "list[Track]":
    """Return a track for each estimate or fit in `paths`, whose parameters must be the model's.

    `paths` is one result, a list of them, or a dict of them by the name to show in the legend.
    Without a name, a result is labelled by its method.
    """
    if isinstance(paths, Mapping):
        pairs = list(paths.items())
    else:
        pairs = [(None, x) for x in (paths if isinstance(paths, Sequence) else [paths])]
    labels = specification.layout.labels
    if not all(hasattr(x, "_track") and x._specification.layout.labels == labels for _, x in pairs):
        raise BayesziError("paths must be estimates or fits of a model with the same parameters.")
    return [result._track(result.method if name is None else name) for name, result in pairs]
