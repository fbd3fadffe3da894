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
    is_list = isinstance(paths, Sequence)
    pairs = (
        paths.items()
        if isinstance(paths, Mapping)
        else [(None, x) for x in (paths if is_list else [paths])]
    )
    for _, result in pairs:
        if (
            not hasattr(result, "_track")
            or result._specification.layout.labels != specification.layout.labels
        ):
            raise BayesziError(
                "paths must be estimates or fits of a model with the same parameters."
            )
    return [result._track(result.method if name is None else name) for name, result in pairs]
