"""What a transform provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats, Mask, Records, Tensor
from bayeszi.priors.parameters import Layout, Parameter


@dataclass(frozen=True)
class Map(ABC):
    """A change to one parameter's entries, which may depend on what earlier maps have made.

    `values` has all the layout's entries along its last axis.
    """

    parameter: Parameter
    layout: Layout

    @property
    def entries(self) -> slice:
        return self.layout.slices[self.parameter.name]

    @abstractmethod
    def constrain(self, values: Floats) -> None:
        """Replace the coordinates in this parameter's entries by its values."""

    @abstractmethod
    def unconstrain(self, values: Floats) -> None:
        """The inverse. A value that the prior rules out becomes NaN."""

    @abstractmethod
    def pack(self, slots: Records, with_density: bool) -> float:
        """Write what `compiled` needs into this parameter's slots. Gives a constant to add."""

    @staticmethod
    @abstractmethod
    def compiled(
        slots: Records,
        basis: Floats,
        first: int,
        point: Floats,
        linked: Floats,
        d_linked: Floats,
        gradient: Floats,
        log_prior: Floats,
        backwards: bool,
    ) -> None:
        """For numba. `slots` are this parameter's, and its entries in `linked` begin at `first`.

        `basis` holds the rows that its slots point to.

        Forwards, fill those entries from `point`. Backwards, add the log prior and Jacobian to
        `log_prior[0]`, and fill `gradient` with theirs plus the likelihood's, given as `d_linked`.
        """


class Transform(Map):
    """The map from a parameter's coordinates. They apply in the layout's order."""

    @property
    def has_coordinate(self) -> Mask:
        return self.parameter.free

    @property
    def centres(self) -> Floats:
        """What the likelihood must subtract from each entry's column of the design."""
        return np.zeros(self.parameter.size)

    @abstractmethod
    def start(self) -> Floats:
        """Plausible coordinates."""

    def complete(self, values: Floats) -> None:
        """Fill in the free entries that have no coordinate, from those that have."""

    @abstractmethod
    def log_jacobian(self, values: Floats) -> Floats:
        """The log of the volume of values per volume of coordinates."""

    @abstractmethod
    def in_pymc(self, root: Callable[[], Floats], shift: Tensor = None) -> Tensor:
        """Add the parameter to the model in context, and give its values.

        `root` gives a root of the coordinates' precision.
        `shift` moves the priors on the link scale, if they are tilted.
        """
