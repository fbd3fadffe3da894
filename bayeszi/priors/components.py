"""How the components of a mixture divide a parameter's entries among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.priors.distributions import ZERO, Prior

COMPONENT = "component"


@dataclass(frozen=True, eq=False)
class ByComponent:
    """The entries of a parameter that each component of a mixture uses."""

    places: Integers
    """The entry for each component and term. Components that share a term have the same one."""
    terms: tuple[str, ...] = ()
    """The names of the terms. It is empty if each component has a single number."""
    are_contrasts: bool = False
    """Whether they are log odds against component 0, which then has no row in `places`."""

    @classmethod
    def of(cls, size: int, terms: tuple[str, ...], is_shared: Mask) -> "ByComponent":
        """Lay out `size` components: the entries of each in turn, and then the shared ones."""
        places, width = np.empty((size, is_shared.size), np.int64), int(np.sum(~is_shared))
        places[:, ~is_shared] = np.arange(size * width).reshape(size, width)
        places[:, is_shared] = size * width + np.arange(is_shared.sum())
        return cls(places, terms)

    @property
    def is_specific(self) -> Mask:
        """For each term, whether components differ in it."""
        return np.asarray((self.places[0] != self.places[-1]) | (len(self.places) == 1))

    @property
    def term_of_entry(self) -> Integers:
        """For each entry, the column of `places` in which it stands."""
        result = np.empty(self.places.max() + 1, np.int64)
        result[self.places] = np.arange(self.places.shape[1])
        return result

    def coords(self) -> tuple[int | str, ...]:
        """Label the entries. "1, x" is the term x in component 1, and "x" is a shared term."""
        if not self.terms:
            return tuple(range(len(self.places)))
        numbers = range(self.are_contrasts, self.are_contrasts + len(self.places))
        terms = list(zip(self.terms, self.is_specific, strict=True))
        specific = (f"{k}, {term}" for k in numbers for term, differs in terms if differs)
        return (*specific, *(term for term, differs in terms if not differs))

    def correlates(self, priors: Sequence[Prior]) -> bool:
        """Say whether these priors make the contrasts differences of independent normals.

        That is so if all contrasts have the same normal priors about 0. Each then keeps its prior,
        any two correlate by 1/2, and the reference component is treated like the others.
        """
        is_normal = all(x == ZERO or (x.name == "normal" and not x.arguments[0]) for x in priors)
        return self.are_contrasts and len(self.places) > 1 and is_normal and self._alike(priors)

    def is_free_of_reference(self, priors: Sequence[Prior]) -> bool:
        """Say whether the contrasts' prior is the same whichever component is the reference."""
        if len(self.places) == 1:
            return all(each.is_symmetric for each in priors)
        is_flat = all(each.is_flat or each == ZERO for each in priors)
        return self.correlates(priors) or (is_flat and self._alike(priors))

    def contrast_root(self) -> Floats:
        """Give the symmetric root of the contrasts' correlation matrix, (I + 11') / 2 by term."""
        count, width = self.places.shape
        root = np.eye(count) + (math.sqrt(count + 1) - 1) / count
        return np.asarray(np.kron(root / math.sqrt(2), np.eye(width)), dtype=float)

    def _alike(self, priors: Sequence[Prior]) -> bool:
        return len({tuple(priors[i] for i in row) for row in self.places}) == 1
