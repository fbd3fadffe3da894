"""What a transform provides, with defaults for entries that have independent priors.

Where a method takes `xp`, that is NumPy or `pytensor.tensor`, so that one formula serves both
bayeszi and its PyMC twin.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self, cast

import numpy as np

from bayeszi.arrays import Floats, Mask, Records, Tensor
from bayeszi.errors import BayesziError
from bayeszi.priors import distributions
from bayeszi.priors.distributions import Prior, uniform
from bayeszi.priors.domains import REAL

if TYPE_CHECKING:
    from bayeszi.priors.parameters import Layout, Parameter

_LOCATED = (distributions.NORMAL, distributions.STUDENT, distributions.LOGISTIC)
_JOINT_PRIORS = {
    "lkj": "group_cor, not for",
    "dirichlet": "mixture weights, not for",
    "inv_wishart": "the sigma of several columns with full or shared covariance, not for this",
}


class Context(NamedTuple):
    """All that a compiled map reads and writes. It is called twice for each point.

    Forwards, it fills its entries of `linked` from `point`. Backwards, it adds its log prior and
    log Jacobian to `log_prior[0]`, and fills its coordinates of `gradient` with their derivative
    plus the likelihood's, which it gets from `d_linked` by the chain rule.
    """

    slots: Records
    """A `SLOT` record for each of the map's entries."""
    table: Floats
    """The numbers that `Map.table` gave. If they were records, take `table.view(their_type)`."""
    first: int
    """Where the map's entries begin in `linked`."""
    point: Floats
    linked: Floats
    """All parameters, on the scales on which the likelihood takes them."""
    d_linked: Floats
    """The gradient in `linked` of the log-likelihood and of all later maps' terms."""
    gradient: Floats
    log_prior: Floats
    backwards: bool


class Parts(Protocol):
    """The reported values of each parameter by name, with its entries along the last axis."""

    def __getitem__(self, name: str, /) -> Tensor: ...


class Twin(Parts, Protocol):
    """The PyMC model that is being built. It declares a parameter when that is first asked for."""

    def root(self, transform: "Transform") -> Floats:
        """Give a triangular root of the rough posterior precision of a parameter's coordinates."""

    def effects(self, parameter: "Parameter") -> Tensor:
        """Declare a parameter that holds the effects of penalised terms."""


class Map(ABC):
    """One step on the way from coordinates to values. It may read what earlier steps have made.

    The `values` of its methods have all the layout's entries along their last axis.
    """

    compiled: ClassVar[Callable[..., None] | None] = None
    """The step for numba, as a static function of a `Context`, or None if it has nothing to do."""

    @property
    @abstractmethod
    def entries(self) -> slice:
        """The entries of the layout that it changes."""

    @abstractmethod
    def constrain(self, values: Floats) -> None:
        """Take the step, in place."""

    @abstractmethod
    def unconstrain(self, values: Floats) -> None:
        """Undo the step, in place. A value that the prior rules out becomes NaN."""

    def log_jacobian(self, values: Floats) -> Floats:
        """Give the log of the factor by which the step stretches volume, at reported values."""
        return np.zeros(values.shape[:-1])

    def table(self, with_prior: bool) -> Floats | Records:
        """Give the numbers that `compiled` needs beside the slots.

        If `with_prior` is false, they must make it add nothing to the log prior.
        """
        return np.zeros(0)

    def log_constant(self) -> float:
        """Give the part of the log prior that neither `compiled` nor the slots' constants hold."""
        return 0.0


@dataclass(frozen=True)
class ParameterMap(Map):
    """A step for one parameter. It is declared by itself, and a layout then binds a copy."""

    parameter: "Parameter" = field(default=cast(Any, None), kw_only=True, compare=False, repr=False)
    layout: "Layout" = field(default=cast(Any, None), kw_only=True, compare=False, repr=False)

    def bound(self, parameter: "Parameter", layout: "Layout") -> Self:
        """Give a copy that knows its parameter and the layout."""
        return replace(self, parameter=parameter, layout=layout)

    @property
    def entries(self) -> slice:
        return self.layout.slices[self.parameter.name]


class Transform(ParameterMap):
    """The first map of a parameter, together with its prior.

    Transforms apply in the layout's order, before all other maps.
    """

    refusal: ClassVar[str | None] = None
    """Why users cannot give the parameter a prior, if they cannot. It may refer to {self}."""
    is_drawn_first: ClassVar[bool] = False
    """Whether it is drawn before the other parameters, which fixes the draws that a seed gives."""

    # These members describe its coordinates.

    @property
    def has_coordinate(self) -> Mask:
        """For each entry, whether samplers move a coordinate for it."""
        return self.parameter.free

    def start(self) -> Floats:
        """Give plausible coordinates. By default they are the parameter's `start` as it stands."""
        return self.parameter.start

    def complete(self, values: Floats) -> None:
        """Fill in the free entries that have no coordinate, from those that have."""

    def prior_root(self) -> Floats:
        """Give a matrix R such that R'R is roughly the prior precision of the coordinates."""
        parameter, root = self.parameter, np.eye(self.parameter.size)
        for i, prior in enumerate(parameter.priors):
            if parameter.supports[i] == REAL:
                form = prior.distribution.form(*prior.arguments)
                root[i] = parameter.centred_basis[i] * ((form.shape in _LOCATED) / form.scale)
        return root

    def linked(self, parts: Parts, xp: Any = np) -> dict[str, Tensor]:
        """Give the parameter as likelihoods take it, by name."""
        return {self.parameter.name: self.parameter.domain.link(parts[self.parameter.name], xp)}

    def as_compiled(self, values: Floats) -> Floats:
        """Convert the parameter's reported values to what `compiled` leaves in `linked`."""
        return self.parameter.link(values)

    # These members describe its prior.

    def checked(self, priors: Sequence[Prior]) -> tuple[Prior, ...]:
        """Refuse priors that do not suit the parameter, and name flat ones that are proper."""
        name, domain = self.parameter.name, self.parameter.domain
        for label, prior in zip(self.parameter.labels, priors, strict=True):
            if use := _JOINT_PRIORS.get(prior.name):
                raise BayesziError(f"{prior.name} is a prior for {use} {name}.")
            if prior.is_truncated(domain) and not prior.mass(domain) > 1e-12:
                raise BayesziError(
                    f"{label} is {domain.phrase}, where its prior {prior} has next to no mass. "
                    "A prior applies to the parameter as reported, not to its log or log odds."
                )
        return tuple(uniform(domain) if x.is_flat and domain.is_finite else x for x in priors)

    def require_valid(self, values: Floats, what: str) -> None:
        """Refuse values of the parameter that break its constraint. NaN is an entry not given."""
        domain = self.parameter.domain
        for label, x in zip(self.parameter.labels, values, strict=True):
            if (x <= domain.low or x >= domain.high) and x not in domain.usable_bounds:
                raise BayesziError(f"{label} must be {domain.phrase}, but {what} has {x:g}.")

    def written_prior(self) -> dict[str, str] | None:
        """Give the prior as text by label, unless it is to be written entry by entry."""
        return None

    def log_prior(self, parts: Parts, xp: Any = np) -> Tensor:
        """Give a term for each entry. They add up to the log prior density of the values."""
        parameter, values = self.parameter, parts[self.parameter.name]
        if parameter.prior_basis is not None:
            values = values @ parameter.prior_basis.T
        if xp is not np:
            from bayeszi.priors.pymc_priors import log_densities

            return log_densities(parameter, values) + parameter.log_basis_volumes
        pairs = zip(parameter.priors, np.moveaxis(values, -1, 0), strict=True)
        terms = np.stack([prior.log_density(x, parameter.domain) for prior, x in pairs], axis=-1)
        return terms + parameter.log_basis_volumes

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw from the prior, in the shape (count, entries)."""
        parameter = self.parameter
        if parameter.flat.any():
            raise BayesziError(
                f"The prior of {parameter.name} is flat, so nothing can be drawn from it. "
                "Give it a proper prior, or give the parameters' values."
            )
        values = np.stack([each.draw(parameter.domain, count, rng) for each in parameter.priors], 1)
        if (basis := parameter.prior_basis) is not None:
            is_mixed = np.any(basis != np.eye(parameter.size), axis=1) & parameter.free
            values = np.where(is_mixed, np.linalg.solve(basis, values.T).T, values)
        # Vague priors on positive numbers yield draws that round to zero.
        return values if parameter.domain.low else values.clip(min=np.finfo(float).tiny)

    def draw_into(self, values: Floats, rng: np.random.Generator) -> None:
        """Fill its entries in each row with a draw, given the parameters drawn before it."""
        values[:, self.entries] = self.draw(len(values), rng)

    @abstractmethod
    def in_pymc(self, twin: Twin) -> Tensor:
        """Add the parameter to the PyMC model in context, and give its values."""


class OneToOne(Transform):
    """A transform with a coordinate for each entry. Its twin follows from three formulas."""

    pymc_name: ClassVar[str] = "free"
    """What PyMC adds to the name of the unconstrained variable."""

    @abstractmethod
    def to_values(self, u: Tensor, xp: Any = np) -> Tensor:
        """Map the parameter's coordinates, along the last axis, to its values."""

    @abstractmethod
    def to_coordinates(self, x: Tensor, xp: Any = np) -> Tensor:
        """Invert `to_values`."""

    @abstractmethod
    def log_jacobians(self, u: Tensor, xp: Any = np) -> Tensor:
        """Give a term for each entry. They add up to the log Jacobian of `to_values`."""

    def checked(self, priors: Sequence[Prior]) -> tuple[Prior, ...]:
        if len({prior.is_fixed for prior in priors}) > 1:
            raise BayesziError(f"Fix all entries of {self.parameter.name}, or none of them.")
        return super().checked(priors)

    def constrain(self, values: Floats) -> None:
        values[..., self.entries] = self.to_values(values[..., self.entries])

    def unconstrain(self, values: Floats) -> None:
        values[..., self.entries] = self.to_coordinates(values[..., self.entries])

    def log_jacobian(self, values: Floats) -> Floats:
        u = self.to_coordinates(values[..., self.entries])
        return np.asarray(self.log_jacobians(u).sum(axis=-1))

    def in_pymc(self, twin: Twin) -> Tensor:
        import pytensor.tensor as pt

        from bayeszi.priors.pymc_priors import Bijection, declare

        bijection = Bijection(
            self.pymc_name,
            lambda x, *_: self.to_coordinates(x, pt),
            lambda u, *_: self.to_values(u, pt),
            lambda u, *_: self.log_jacobians(u, pt),
        )
        return declare(self, bijection, self.to_values(self.start()))
