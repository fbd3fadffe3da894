"""A model's parameters as users see them: named, labelled, and laid end to end in one vector."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, Mask, Tensor
from bayeszi.errors import BayesziError, choose, counted, listing
from bayeszi.priors.column_covariances import Columns
from bayeszi.priors.components import ByComponent
from bayeszi.priors.distributions import ZERO, Prior
from bayeszi.priors.domains import REAL, Interval
from bayeszi.priors.joint_normal import JointNormal
from bayeszi.priors.transforms.column_regressions import ColumnRegressions
from bayeszi.priors.transforms.contract import Parts, Transform
from bayeszi.priors.transforms.intervals import Intervals
from bayeszi.priors.transforms.population import Population
from bayeszi.priors.transforms.shear import Shear


@dataclass(frozen=True)
class Parameter:
    """A number or a labelled vector, with a prior for each entry."""

    name: str
    domain: Interval
    priors: tuple[Prior, ...]
    start: Floats
    """A plausible value on the link scale; for an intercept, at the predictors' means."""
    information: float | Floats
    """Roughly what one observation adds to the curvature on the link scale."""
    dim: str | None = None
    """The name of the dimension along which `coords` label its entries. A number has none."""
    coords: tuple[Any, ...] = ()
    predictor: str | None = None
    """If it holds coefficients, the parameter of the distribution that they predict."""
    means: Floats | None = None
    """If its coefficients begin with an intercept, the mean of each column, with 0 for that."""
    joint: JointNormal | None = None
    """If it holds coefficients, the default prior of each of their `vectors`."""
    by_component: ByComponent | None = None
    """In a mixture, the entries that each component uses."""
    transform: Transform = field(default_factory=Intervals)
    """Its constraint, with the map from unconstrained coordinates and the priors that suit it."""

    @property
    def population(self) -> Population | None:
        """The distribution of its entries, if they are the effects of penalised terms."""
        return self.transform if isinstance(self.transform, Population) else None

    @property
    def size(self) -> int:
        return len(self.priors)

    @property
    def labels(self) -> list[str]:
        return [f"{self.name}[{coord}]" for coord in self.coords] if self.dim else [self.name]

    @cached_property
    def supports(self) -> list[Interval]:
        """For each entry, the values that both the domain and its prior allow."""
        return [self.domain & prior.support for prior in self.priors]

    @cached_property
    def free(self) -> Mask:
        """For each entry, whether it is estimated, and not fixed by a constant prior."""
        return np.array([not prior.is_fixed for prior in self.priors])

    @cached_property
    def vectors(self) -> Integers:
        """The entries of each vector of coefficients. A mixture has a row for each component."""
        return np.arange(self.size)[None] if self.by_component is None else self.by_component.places

    @cached_property
    def centring(self) -> Floats:
        """The means by which the columns of the design are centred, in a row for each vector.

        Centring adds `row @ values` to that vector's intercept. Only a free and unbounded intercept
        under the default transform can absorb this, so the row is otherwise 0.
        """
        result = np.zeros((len(self.vectors), self.size))
        if self.means is None or not isinstance(self.transform, Intervals):
            return result
        for row, entries in zip(result, self.vectors, strict=True):
            if self.free[entries[0]] and self.supports[entries[0]] == REAL:
                row[entries] = self.means[entries]
        return result

    def with_priors(self, priors: tuple[Prior, ...]) -> "Parameter":
        """Give it these priors. The joint defaults among them become conditional on the rest.

        So a prior that a user gives is that entry's marginal prior, whatever stands beside it.
        """
        changed = replace(self, priors=priors)
        if not any(prior.is_joint for prior in priors):
            return changed
        _, means, sds = changed._joint_defaults
        normals = zip(priors, means.tolist(), sds.tolist(), strict=True)
        priors = tuple(replace(x, arguments=(m, sd)) if x.is_joint else x for x, m, sd in normals)
        return replace(self, priors=priors)

    @cached_property
    def _joint_defaults(self) -> tuple[Floats, Floats, Floats]:
        """A row, a mean and an sd for each entry, such that `row @ values` has that normal prior.

        An entry that components share must not depend on any one of them. So it comes last in the
        chain of conditionals. Where components differ in which priors were given, it takes the
        average over them.
        """
        assert self.joint is not None
        rows, moments = np.zeros((self.size, self.size)), np.zeros((2, self.size))
        is_joint = np.array([prior.is_joint for prior in self.priors])
        users = np.bincount(self.vectors.ravel())
        for entries in self.vectors:
            order = np.flatnonzero(is_joint[entries])
            order = order[np.argsort(users[entries[order]], kind="stable")]
            (links, sds), places = self.joint.conditionals(order), entries[order]
            rows[np.ix_(places, entries)] += links / users[places, None]
            moments[:, places] += np.array([links @ self.joint.mean, sds]) / users[places]
        np.fill_diagonal(rows, 1.0)
        return rows, moments[0], moments[1]

    @cached_property
    def _basis(self) -> Floats:
        """The matrix `prior_basis`, before any correlation between components is applied."""
        has_joint = any(prior.is_joint for prior in self.priors)
        basis = self._joint_defaults[0].copy() if has_joint else np.eye(self.size)
        intercepts = self.vectors[:, 0]
        at_centre = np.array([self.priors[i].at_centre for i in intercepts])
        basis[intercepts] += self.centring * at_centre[:, None]
        return basis

    @cached_property
    def prior_basis(self) -> Floats | None:
        """The matrix P such that P x has the independent `priors`, or None if P is the identity."""
        if self.predictor is None:
            return None
        if self.by_component and self.has_correlated_contrasts:
            return np.asarray(np.linalg.solve(self.by_component.contrast_root(), self._basis))
        return None if np.count_nonzero(self._basis) == self.size else self._basis

    @cached_property
    def centred_basis(self) -> Floats:
        """The matrix of the priors for samplers, whose intercepts are at the predictors' means.

        It leaves out the correlation between components, which is a later map of the coordinates.
        """
        return np.asarray(self._basis - self._basis[:, self.vectors[:, 0]] @ self.centring)

    @cached_property
    def has_prior_on_sum(self) -> Mask:
        """For each entry, whether its row of `centred_basis` involves other entries."""
        if self.predictor is None:
            return np.zeros(self.size, bool)
        return np.asarray(np.count_nonzero(self.centred_basis, axis=1) > 1)

    @property
    def log_basis_volumes(self) -> Floats:
        """The log determinant of `prior_basis`, spread over the free entries."""
        if not (self.by_component and self.has_correlated_contrasts):
            return np.zeros(self.size)
        log_volume = np.linalg.slogdet(self.by_component.contrast_root())[1]
        return np.asarray(-log_volume / self.size * self.free)

    def default_marginals(self) -> tuple[Floats, Floats]:
        """Give each entry's mean and sd under the defaults, with the other free entries at 0."""
        means, sds = np.nan_to_num(self.constants), np.zeros(self.size)
        for i, prior in enumerate(self.priors):
            if prior.is_joint or prior.at_centre:
                means[i], sds[i] = prior.arguments
        inverse = np.linalg.inv(self._basis)
        return inverse @ means, np.linalg.norm(inverse * sds, axis=1)

    @cached_property
    def has_correlated_contrasts(self) -> bool:
        """Whether it holds log odds of components whose priors correlate by 1/2."""
        return bool(self.by_component and self.by_component.correlates(self.priors))

    @property
    def flat(self) -> Mask:
        """For each entry, whether its prior is flat."""
        return np.array([prior.is_flat for prior in self.priors])

    @property
    def constants(self) -> Floats:
        """The fixed entries, with NaN for the free ones."""
        return np.array([each.arguments[0] if each.is_fixed else np.nan for each in self.priors])

    def link(self, values: Floats) -> Floats:
        """Put values on the scale that likelihoods take: as they are, as logs, or as log odds."""
        return self.domain.link(values)

    def unlink(self, linked: Floats) -> Floats:
        return self.domain.unlink(linked)


@dataclass(frozen=True)
class Layout:
    """A model's parameters in order.

    Throughout the package, `values` is an array whose last axis follows `labels`.
    """

    parameters: tuple[Parameter, ...]

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self.parameters)

    def __contains__(self, name: str) -> bool:
        return name in self.slices

    def __getitem__(self, name: str) -> Parameter:
        return next(each for each in self if each.name == name)

    def owner(self, key: object) -> Parameter | None:
        """Find the parameter that a user's key refers to, as a whole or by one of its entries."""
        return next((each for each in self if each.name == str(key).partition("[")[0]), None)

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each parameter lies among the labels, by name."""
        ends = accumulate(each.size for each in self)
        return {p.name: slice(end - p.size, end) for p, end in zip(self, ends, strict=True)}

    @cached_property
    def labels(self) -> list[str]:
        return [label for each in self for label in each.labels]

    @cached_property
    def free(self) -> Mask:
        return np.concatenate([each.free for each in self])

    @cached_property
    def free_labels(self) -> list[str]:
        return [label for label, free in zip(self.labels, self.free, strict=True) if free]

    @cached_property
    def transforms(self) -> list[Transform]:
        """Each parameter's transform, bound to it and to this layout.

        A wholly fixed parameter needs only its constants, so it gets the default transform.
        """
        return [(p.transform if p.free.any() else Intervals()).bound(p, self) for p in self]

    @cached_property
    def shears(self) -> dict[str, Shear]:
        """The shear of each parameter that has tilted priors, by the parameter's name."""
        tilted = (each for each in self if any(prior.tilt for prior in each.priors))
        return {each.name: Shear().bound(each, self) for each in tilted}

    @cached_property
    def populations(self) -> list[tuple[Parameter, Population]]:
        """The parameters that hold effects, each with its population. They come last."""
        return [(each, each.population) for each in self if each.population]

    @property
    def has_penalised_terms(self) -> bool:
        return bool(self.populations)

    @cached_property
    def outliers(self) -> int:
        """The most observations that the default of any coefficients left out of its scaling."""
        return max((each.joint.outliers for each in self if each.joint), default=0)

    @cached_property
    def effect_labels(self) -> list[str]:
        return [label for each, _ in self.populations for label in each.labels]

    @cached_property
    def constants(self) -> Floats:
        return np.concatenate([each.constants for each in self])

    def with_priors(self, priors: Mapping[str, tuple[Prior, ...]]) -> "Layout":
        """Replace the priors of the named parameters, without checking them."""
        return Layout(tuple(p.with_priors(priors[p.name]) if p.name in priors else p for p in self))

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each entry, by label."""
        return {label: x for p in self for label, x in zip(p.labels, p.priors, strict=True)}

    def with_labelled_priors(self, priors: Mapping[str, Prior]) -> "Layout":
        return self.with_priors({p.name: tuple(priors[x] for x in p.labels) for p in self})

    def holding_at_zero(self, labels: Iterable[str]) -> "Layout":
        """Fix the entries with these labels at 0."""
        return self.with_labelled_priors(self.priors | dict.fromkeys(labels, ZERO))

    def free_coefficients(self, predictor: str, columns: Integers | list[int]) -> list[str]:
        """Give the labels of the free coefficients of these columns of a predictor's design."""
        return [
            each.labels[entry]
            for each in self
            if each.predictor == predictor
            for entry in np.unique(each.vectors[:, columns])
            if each.free[entry]
        ]

    def split(self, values: Floats) -> dict[str, Floats]:
        """Give a view of each parameter's values, by name."""
        return {name: values[..., place] for name, place in self.slices.items()}

    def joined(self, variables: Mapping[str, Floats]) -> Floats:
        """Join arrays of shape (chains, draws, ...) into values. Fixed parameters need no array."""
        values = np.tile(self.constants, (*next(iter(variables.values())).shape[:2], 1))
        for each in self:
            if each.free.any():
                values[..., self.slices[each.name]] = np.atleast_3d(variables[each.name])
        return values

    def linked(self, values: Floats) -> dict[str, Floats]:
        """Give each parameter by name, on the scale on which likelihoods take it."""
        return self.linked_parts(self.split(values))

    def linked_parts(self, parts: Parts, xp: Any = np) -> dict[str, Tensor]:
        """Do as `linked` does, from values by name in NumPy or PyTensor."""
        return {name: x for each in self.transforms for name, x in each.linked(parts, xp).items()}

    @cached_property
    def columns(self) -> Columns | None:
        """The shape of the covariances of a mixture's columns, if those are correlated."""
        return next((x.columns for x in self.transforms if isinstance(x, ColumnRegressions)), None)

    def read(self, given: Any, what: str, fallback: Floats | None = None) -> Floats:
        """Read values from a user's dict by name or label, and take the rest from `fallback`.

        `what` names the dict in messages.
        """
        if not isinstance(given, Mapping | pd.Series):
            raise BayesziError(
                f"{what} must be a dict by parameter name ({listing(self.slices)}), not {given!r}."
            )
        places = {label: slice(i, i + 1) for i, label in enumerate(self.labels)} | self.slices
        constants = self.constants
        values = constants.copy() if fallback is None else fallback.copy()
        for key, entry in sorted(given.items(), key=lambda item: item[0] not in self.slices):
            place = choose(f"parameter in {what}", key, places)
            values[place] = _numbers(entry, f"{what}[{key!r}]", self.labels[place])
        if absent := [label for label, x in zip(self.labels, values, strict=True) if np.isnan(x)]:
            raise BayesziError(f"{what} lacks {listing(absent)}. Give every free parameter.")
        for i in np.flatnonzero(~self.free & ~np.isclose(values, constants, rtol=1e-9, atol=0)):
            raise BayesziError(
                f"{self.labels[i]} is fixed at {constants[i]:g} by its prior, but {what} sets it "
                f"to {values[i]:g}. Leave it out."
            )
        self.require_valid(values, what)
        return values

    def require_valid(self, values: Floats, what: str) -> None:
        """Refuse values that the likelihood cannot take. NaN stands for an entry not given."""
        for each in self:
            each.transform.bound(each, self).require_valid(values[self.slices[each.name]], what)


def _numbers(entry: Any, subject: str, labels: list[str]) -> Floats:
    array = np.asarray(entry, dtype=object).ravel()
    try:
        numbers = array.astype(float)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if array.size != len(labels) or not np.isfinite(numbers).all():
        raise BayesziError(
            f"{subject} needs {counted(len(labels), 'finite number')}, for {listing(labels)}, "
            f"not {entry!r}."
        )
    return numbers
