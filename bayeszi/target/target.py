"""A family, data and priors as one log density, which is all that an inference method is given."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import Augmentation
from bayeszi.families.contract import Family
from bayeszi.families.likelihood.blocks import Likelihood
from bayeszi.priors.distributions import Prior
from bayeszi.priors.parameters import Layout
from bayeszi.priors.relabelling import Relabelling
from bayeszi.runtime.workers import Workers, new_monitor
from bayeszi.target.coordinates import Coordinates
from bayeszi.target.density import BATCH, Density, evaluate_many
from bayeszi.target.packed import PackedLikelihood
from bayeszi.target.packing import pack_likelihood
from bayeszi.target.prior import PackedPrior, pack_prior
from bayeszi.target.scaling import rough_scale

if TYPE_CHECKING:
    from bayeszi.target.effects.quadratic import Quadratic

_WORTH_A_THREAD = 400_000
"""With fewer points times numbers of data, handing work to a thread costs more than it saves."""
_BRIEF = 100_000_000
"""Less work than this takes about a tenth of a second at most, and needs no progress bar."""


@dataclass(frozen=True, eq=False)
class Target:
    """A log density on unconstrained points, all constants included."""

    family: Family
    data: Observations
    layout: Layout
    with_prior: bool = True
    given_likelihood: Likelihood | None = None
    quadratic: "Quadratic | None" = None
    """It chooses the coordinates of effects, and changes nothing about the posterior."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # The packed tables hold addresses of machine code, which mean nothing in another process.
        return Target, tuple(getattr(self, field.name) for field in fields(self))

    def without_prior(self) -> "Target":
        """Give the target that is the log-likelihood alone. Fixed parameters stay fixed."""
        flat = Prior("flat")
        priors = {p.name: tuple(x if x.is_fixed else flat for x in p.priors) for p in self.layout}
        return replace(self, layout=self.layout.with_priors(priors), with_prior=False)

    def with_likelihood(self, likelihood: Likelihood) -> "Target":
        return replace(self, given_likelihood=likelihood)

    def coreset(self) -> "Target":
        """Give a target on fewer, weighted rows with nearly the same modes, or else this one."""
        return self._coreset or self

    @cached_property
    def _coreset(self) -> "Target | None":
        data = self.family.search.coreset(self.data)
        return None if data is self.data else replace(self, data=data)

    @cached_property
    def relabelling(self) -> Relabelling:
        """How a mixture's components can change places, and the order in which users see them."""
        return Relabelling(self.layout)

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.layout, self.quadratic)

    @property
    def size(self) -> int:
        return self.coordinates.size

    @cached_property
    def scale(self) -> Floats:
        """A guess at a root of the posterior covariance, from the data alone."""
        return rough_scale(self.coordinates, self.data)

    def is_degenerate(self, point: Floats) -> bool:
        """Say whether a point lies on a spike of the likelihood, such as an sd near 0."""
        values = self.coordinates.values(point)
        return self.family.search.is_degenerate(self.data, self.layout, values)

    @cached_property
    def augmentation(self) -> Augmentation | None:
        """The form of the likelihood given latent data, if a Gibbs sampler knows it."""
        return self.family.augmentation(self.data, self.layout)

    def likelihood(self) -> Likelihood:
        return self.given_likelihood or self.family.likelihood(self.data)

    @cached_property
    def _packed(self) -> tuple[PackedLikelihood, PackedPrior, float]:
        likelihood = self.likelihood()
        prior, constant = pack_prior(self.coordinates, self.with_prior)
        packed = pack_likelihood(likelihood, self.layout)
        return packed, prior, constant + likelihood.constant

    def density(self) -> Density:
        """Give the target as compiled code takes it, with scratch space for one thread."""
        return Density.of(*self._packed)

    @cached_property
    def _scratch(self) -> threading.local:
        return threading.local()

    def density_of_this_thread(self) -> Density:
        """Keep a density for each thread, since to make one takes as long as a few points do."""
        if not hasattr(self._scratch, "density"):
            self._scratch.density = self.density()
        return cast(Density, self._scratch.density)

    def log_density(
        self, points: Floats, workers: Workers | None = None, stage: str = ""
    ) -> Floats:
        """Give the log density at each row of `points`."""
        return self._evaluate(points, False, workers, stage)[0]

    def with_gradient(
        self, points: Floats, workers: Workers | None = None, stage: str = ""
    ) -> tuple[Floats, Floats]:
        """Give the log density and its gradient at each row of `points`."""
        return self._evaluate(points, True, workers, stage)

    def _evaluate(
        self, points: Floats, with_gradient: bool, workers: Workers | None, stage: str
    ) -> tuple[Floats, Floats]:
        points = np.ascontiguousarray(points, dtype=float)
        values, gradients = np.empty(len(points)), np.empty(points.shape if with_gradient else 0)

        def run(pieces: Iterator[slice], monitor: Integers) -> None:
            density = self.density_of_this_thread()
            for piece in pieces:
                room = gradients[piece] if with_gradient else np.empty((BATCH, self.size))
                evaluate_many(density, points[piece], values[piece], room, with_gradient, monitor)

        work = len(points) * self._packed[0].numbers.size
        if workers is None or work < 2 * _WORTH_A_THREAD:
            run(iter([slice(None)]), new_monitor())
        else:
            share = workers.join_in if work < _BRIEF else workers.share
            share(run, len(points), work // _WORTH_A_THREAD, stage)
        return values, gradients
