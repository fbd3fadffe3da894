"""Lay out the parameters of all components from those of one, given which terms they share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.errors import BayesziError, unknown
from bayeszi.priors.components import COMPONENT, ByComponent
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.priors.resolution import matching_label

_LEVEL = re.compile(r"\[[^\]]*\]")


def checked_names(shared: object) -> tuple[str, ...]:
    """Check the form of the argument `shared`, and give its names."""
    names = () if shared is None else (shared,) if isinstance(shared, str) else shared
    if not isinstance(names, list | tuple) or not all(isinstance(x, str) for x in names):
        raise BayesziError(
            f"shared must be a list of names or labels, such as ['sigma', 'coef[x]'], not "
            f"{shared!r}."
        )
    return tuple(names)


def shared_terms(
    names: Sequence[str], terms: Mapping[str, Sequence[str]], synonyms: Mapping[str, str]
) -> dict[str, Mask]:
    """Mark the terms of each parameter that the user's `names` refer to.

    `terms` lists those of each parameter of one component. A name may stand for a whole parameter,
    as "coef" does, for one column, or for all the columns of a factor.
    """
    masks = {name: np.zeros(max(len(columns), 1), bool) for name, columns in terms.items()}
    known = {name: (name, list(range(mask.size))) for name, mask in masks.items()}
    for name, columns in terms.items():
        for j, column in enumerate(columns):
            # Without its levels, a label stands for all the columns of its term.
            for term in dict.fromkeys([column, _LEVEL.sub("", column)]):
                known.setdefault(f"{name}[{term}]", (name, []))[1].append(j)
    for each in names:
        if (label := matching_label(synonyms.get(each, each), known)) is None:
            raise unknown("name in shared:", each, known)
        name, place = known[label]
        masks[name][place] = True
    return masks


def for_each_component(one: Parameter, size: int, is_shared: Mask | None = None) -> Parameter:
    """Repeat one component's parameter `size` times, but keep a single entry for a shared term."""
    is_shared = np.zeros(one.size, bool) if is_shared is None else is_shared
    if is_shared.all():
        return one
    divided = ByComponent.of(size, one.coords, is_shared)
    terms = divided.term_of_entry
    every = replace(
        one,
        start=one.start[terms],
        information=np.broadcast_to(one.information, one.size)[terms],
        dim=one.dim or COMPONENT,
        coords=divided.coords(),
        means=None if one.means is None else one.means[terms],
        by_component=divided,
    )
    return every.with_priors(tuple(one.priors[j] for j in terms))


def places(size: int, is_shared: Mask) -> list[tuple[int, ...]]:
    """List each component's entries in a parameter that `for_each_component` has made."""
    return list(map(tuple, ByComponent.of(size, (), is_shared).places.tolist()))


def component_places(layout: Layout, parameter: Parameter, size: int) -> Integers:
    """Give the places of a parameter's entries among all labels, shaped (components, terms)."""
    entries = np.broadcast_to(parameter.vectors, (size, parameter.vectors.shape[1]))
    return entries + layout.slices[parameter.name].start


def pooled_entries(values: Floats, shares: Floats, is_shared: Mask) -> Floats:
    """Turn values shaped (guesses, components, terms) into a row of entries for each guess.

    A shared term gets the mean of the components' values, weighted by their `shares`.
    """
    separate = values[..., ~is_shared].reshape(len(values), -1)
    return np.hstack([separate, np.einsum("sk,skt->st", shares, values[..., is_shared])])
