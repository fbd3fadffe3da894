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
    places: Integers
    """The entry for each component and term. Components that share a term have the same one."""
    terms: tuple[str, ...] = ()
    """Their names, unless a component has a single number."""
    are_contrasts: bool = False
    """Whether they are log odds against component 0, which then has no row in `places`."""

    @classmethod
    def of(cls, size: int, terms: tuple[str, ...], is_shared: Mask) -> "ByComponent":
        """Each component's own entries lie together, and the shared ones come last."""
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
        result = np.empty(self.places.max() + 1, np.int64)
        result[self.places] = np.arange(self.places.shape[1])
        return result

    def coords(self) -> tuple[int | str, ...]:
        if not self.terms:
            return tuple(range(len(self.places)))
        numbers = range(self.are_contrasts, self.are_contrasts + len(self.places))
        terms = list(zip(self.terms, self.is_specific, strict=True))
        specific = (f"{k}, {term}" for k in numbers for term, differs in terms if differs)
        return (*specific, *(term for term, differs in terms if not differs))

    def correlates(self, priors: Sequence[Prior]) -> bool:
        """Whether the contrasts are taken as differences of independent normals.

        Each then keeps its prior, any two correlate by 1/2, and the reference is like the others.
        """
        is_normal = all(x == ZERO or (x.name == "normal" and not x.arguments[0]) for x in priors)
        return self.are_contrasts and len(self.places) > 1 and is_normal and self._alike(priors)

    def is_free_of_reference(self, priors: Sequence[Prior]) -> bool:
        """Whether the contrasts' prior is the same whichever component they are taken against."""
        if len(self.places) == 1:
            return all(each.is_symmetric for each in priors)
        is_flat = all(each.is_flat or each == ZERO for each in priors)
        return self.correlates(priors) or (is_flat and self._alike(priors))

    def contrast_root(self) -> Floats:
        """The symmetric root of the contrasts' correlation matrix, (I + 11') / 2 for each term."""
        count, width = self.places.shape
        root = np.eye(count) + (math.sqrt(count + 1) - 1) / count
        return np.asarray(np.kron(root / math.sqrt(2), np.eye(width)), dtype=float)

    def _alike(self, priors: Sequence[Prior]) -> bool:
        return len({tuple(priors[i] for i in row) for row in self.places}) == 1
