"""Gaussian mixtures of several responses, written `cbind(a, b) ~ 1`.

The likelihood takes each column as a normal regression on those before it: see `joint_normal`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, compress
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.data.designs.design import Design, Predictors
from bayeszi.data.designs.rank import dependencies
from bayeszi.data.formulas.formula import MEAN, WEIGHT, Formula, require_response
from bayeszi.data.formulas.left_side import LeftSide
from bayeszi.data.formulas.terms import Part
from bayeszi.data.sample import Observations
from bayeszi.errors import BayesziError, choose, listing
from bayeszi.families.augmentation import NormalRegressions
from bayeszi.families.bases.normal import normal
from bayeszi.families.contract import Options
from bayeszi.families.likelihood.blocks import JointTerm, Linear, Term
from bayeszi.families.mixtures import sharing, weights
from bayeszi.families.mixtures.joint_kernel import joint_normal_kernel
from bayeszi.families.mixtures.joint_normal import JointNormal, joint_log_density
from bayeszi.families.mixtures.kinds import away_from_zero
from bayeszi.families.mixtures.least_squares import Guess, LeastSquares
from bayeszi.families.mixtures.mixture import Alternatives, Mixture
from bayeszi.priors.column_covariances import COR, MU, SIGMA, Columns
from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import CORRELATION, POSITIVE, REAL
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.priors.transforms.column_regressions import ColumnRegressions, ConditionalSds

COVARIANCES = FULL, SHARED, DIAGONAL, SPHERICAL = "full", "shared", "diagonal", "spherical"
"""Each component has a covariance matrix, or all share one, or the columns are uncorrelated and
have an sd each, or they are uncorrelated and have one sd between them."""
MOST_COLUMNS = 30
_MOST_ROWS_FOR_SCALE = 5000
"""The rows from which the priors' scales are estimated. More are steadier, but slower to sort."""


@dataclass(frozen=True)
class ColumnsMixture(Mixture):
    """A mixture of multivariate normals, in which only the weights may have predictors."""

    names: tuple[str, ...] = ()
    """The names of the responses."""
    covariance: str = FULL
    column: int | None = None
    """The response whose marginal distribution is predicted, or None for all of them jointly."""

    options = ("components", "shared", "membership_by", "covariance")

    @property
    def _is_correlated(self) -> bool:
        return self.covariance in (FULL, SHARED)

    def left_side(self, left: LeftSide) -> LeftSide:
        return left

    def configured(self, formula: Formula, options: Options) -> "ColumnsMixture":
        family, names = self.with_options(formula, options), [x.label for x in formula.left.joint]
        if any(name != WEIGHT and not part.is_constant for name, part in formula.predictors):
            raise BayesziError(
                f"With several columns, only the weights take predictors. Write "
                f"'{formula.left.name} ~ 1' or '{formula.left.name} ~ 1 | z', or fit one column."
            )
        for response in formula.left.joint:
            require_response(formula, response)
        if len(set(names)) < len(names) or len(names) > MOST_COLUMNS:
            raise BayesziError(
                f"cbind takes up to {MOST_COLUMNS} columns, each once, but has {listing(names)}. "
                "Leave some out."
            )
        given = FULL if options.covariance is None else options.covariance
        covariance = choose("covariance", given, {name: name for name in COVARIANCES})
        family = replace(family, names=tuple(names), covariance=covariance)
        if family._is_correlated and family.shared:
            # An unknown name is refused first, with its own message.
            sharing.shared_terms(family.shared, family._terms(), {})
            raise BayesziError(
                f"Correlated columns cannot share {listing(family.shared)} alone. For one "
                "covariance matrix, give covariance='shared' and leave out shared. To share single "
                "means or sds, give covariance='diagonal' or 'spherical'."
            )
        return family

    def margin(self, column: int) -> "ColumnsMixture":
        return replace(self, column=column)

    def _terms(self) -> dict[str, tuple[str, ...]]:
        """Name the entries of each parameter of one component: columns, or pairs of columns."""
        terms = {MU: self.names, SIGMA: () if self.covariance == SPHERICAL else self.names}
        pairs = tuple(map("~".join, combinations(self.names, 2)))
        return terms | {COR: pairs} if self._is_correlated else terms

    def _shared(self) -> dict[str, Mask]:
        """For each parameter, mark the entries that all components share."""
        names = (SIGMA, COR) if self.covariance == SHARED else self.shared
        return sharing.shared_terms(names, self._terms(), {})

    def component_equations(self, formula: Formula) -> list[str]:
        arguments = (name if x.all() else f"{name}[k]" for name, x in self._shared().items())
        return [f"{'Mv' if self._is_correlated else ''}Normal({', '.join(arguments)})"]

    def component_parameters(self, data: Observations) -> list[Parameter]:
        self._refuse_dependent_columns(data.y)
        ols, terms = self.least_squares(data), self._terms()
        size, width, sds = self.size, len(self.names), ols.sds / self.size
        assert self.kind.mean_prior is not None
        priors = tuple(self.kind.mean_prior(replace(data, y=column)) for column in data.y.T)
        means = Parameter(MU, REAL, priors, ols.pooled[0], sds**-2)
        scales = _prior_scales(ols, size, self._is_correlated)
        priors = tuple(Prior("inv_wishart", (width + 1.0, float(x))) for x in scales)
        if self.covariance == SPHERICAL:
            sds, scales = (np.sqrt([np.mean(x**2)]) for x in (sds, scales))
        if not self._is_correlated:
            priors = tuple(away_from_zero(2 * float(x)) for x in scales)
        found = [means, Parameter(SIGMA, POSITIVE, priors, np.log(sds), 2.0 * width / sds.size)]
        if self._is_correlated:
            found[1] = replace(found[1], transform=ConditionalSds())
            columns = Columns(width, 1 if self.covariance == SHARED else size)
            (later, earlier), implied = columns.slopes, (Prior("implied"),) * len(terms[COR])
            information = (sds[earlier] / sds[later]) ** 2
            correlations = Parameter(COR, CORRELATION, implied, 0 * information, information)
            found.append(replace(correlations, transform=ColumnRegressions(columns)))
        shared, labelled = self._shared(), (_labelled(x, terms[x.name], size) for x in found)
        return [sharing.for_each_component(each, size, shared[each.name]) for each in labelled]

    def _refuse_dependent_columns(self, y: Floats) -> None:
        for name in compress(self.names, np.ptp(y, axis=0) == 0):
            raise BayesziError(
                f"{name} has the same value in every row used, so it has no spread to model. Leave "
                "it out of cbind."
            )
        tied = list(compress(self.names, dependencies(np.c_[np.ones(len(y)), y], True)[1:]))
        if tied and len(y) <= len(self.names) and self._is_correlated:
            raise BayesziError(
                f"{len(self.names)} correlated columns need more than {len(y)} distinct rows. "
                "Leave some out of cbind, or give covariance='diagonal'."
            )
        if tied and len(y) > len(self.names):
            raise BayesziError(
                f"The columns {listing(tied)} are collinear: they determine one another, as shares "
                "of a total do. Leave one out of cbind."
            )

    def component_linears(self, predictors: Predictors) -> list[dict[str, Linear]]:
        entries = {name: sharing.places(self.size, mask) for name, mask in self._shared().items()}
        if self.covariance == SPHERICAL:
            entries[SIGMA] = [places * len(self.names) for places in entries[SIGMA]]
        return [
            {name: Linear(name, entries=places[k]) for name, places in entries.items()}
            for k in range(self.size)
        ]

    def component(self, eta: Mapping[str, Tensor]) -> Any:
        joint = JointNormal(len(self.names), eta)
        return joint if self.column is None else joint.margin(self.column)

    def component_terms(
        self, data: Observations
    ) -> Iterator[tuple[Observations, Alternatives, float]]:
        responses = Design(Part(terms=()), self.names, data.y)

        def terms(component: dict[str, Linear]) -> Iterator[Term | JointTerm]:
            if self._is_correlated:
                arguments = tuple(component[name] for name in (MU, SIGMA, COR))
                yield JointTerm(joint_normal_kernel, joint_log_density, responses, arguments)
                return
            for j, column in enumerate(data.y.T):
                arguments = tuple(component[name].part(slice(j, j + 1)) for name in (MU, SIGMA))
                yield Term(normal, (column,), arguments)

        yield data, [tuple(terms(each)) for each in self.component_linears(data.predictors)], 0.0

    def augmentation(self, data: Observations, layout: Layout) -> NormalRegressions | None:
        if weights.design_of(data.predictors, self.size):
            return None
        means, sds = (sharing.component_places(layout, layout[x], self.size) for x in (MU, SIGMA))
        design = data.predictors[MEAN].matrix
        return NormalRegressions(design, data.y, means[..., None], sds + 0 * means)

    def as_regression(self, data: Observations) -> LeastSquares:
        return LeastSquares(data, data.predictors[MEAN], data.y, np.array([True]))

    def component_values(self, data: Observations, guess: Guess) -> list[Floats]:
        shared, covariances = self._shared(), guess.covariances
        variances = np.diagonal(covariances, axis1=-2, axis2=-1)
        if self.covariance == SPHERICAL:
            variances = variances.mean(axis=-1, keepdims=True)
        found = [
            sharing.pooled_entries(guess.coefficients[..., 0, :], guess.shares, shared[MU]),
            np.sqrt(sharing.pooled_entries(variances, guess.shares, shared[SIGMA])),
        ]
        if self._is_correlated:
            earlier, later = np.triu_indices(len(self.names), 1)
            sds = found[1].reshape(len(covariances), -1, len(self.names))
            pairs = covariances[..., earlier, later]
            products = sharing.pooled_entries(pairs, guess.shares, shared[COR])
            found.append(products / (sds[..., earlier] * sds[..., later]).reshape(products.shape))
        return found

    def fits_exactly(self, ols: LeastSquares, rows: Mask) -> bool:
        y = ols.responses[rows]
        if len(y) <= (len(self.names) + 1 if self._is_correlated else 2):
            return True
        if self._is_correlated:
            return bool(dependencies(np.c_[np.ones(len(y)), y], True).any())
        is_tied = np.ptp(y, axis=0) == 0
        return bool(is_tied.all() if self.covariance == SPHERICAL else is_tied.any())


def _labelled(one: Parameter, terms: tuple[str, ...], size: int) -> Parameter:
    """Label one component's parameter by its terms, and give it its share of the information."""
    dim = f"{one.name}_columns" if terms else None
    return replace(one, dim=dim, coords=terms, information=one.information / size)


def _prior_scales(ols: LeastSquares, size: int, is_correlated: bool) -> Floats:
    """Scale each column's prior on the sds to the components' widths, however far apart they lie.

    Take the intervals that hold half as many values as one of `size` equal components. Up to half
    of them span a gap between components, so a width is a lower quantile of their lengths. Where
    values are rounded, the scale keeps a component on the commonest value about as wide as the
    rounding.
    """
    weights, count = ols.data.weights, ols.data.count
    levels = (np.arange(_MOST_ROWS_FOR_SCALE) + 0.5) / _MOST_ROWS_FOR_SCALE
    y = ols.responses[np.searchsorted(weights.cumsum(), levels * count)]
    ordered, span = np.sort(y, axis=0), levels.size // (2 * size)
    widths = np.quantile(ordered[span:] - ordered[:-span], 0.3, axis=0)
    ends = ols.responses.min(axis=0), ols.responses.max(axis=0)
    distinct = [np.unique(column, return_counts=True) for column in np.vstack([y, *ends]).T]
    steps = np.array([np.median(np.diff(values)) for values, _ in distinct])
    tied = np.array([counts.max() for _, counts in distinct]) / levels.size * count
    if not is_correlated:  # on tied rows, the sd is the scale over their number
        return np.asarray(np.maximum.reduce([widths / 2, steps / 2, steps * tied / 7]))
    z = ols.residuals / ols.sds
    given_others = ols.sds / np.sqrt(np.diag(np.linalg.inv((z.T * weights) @ z / count)))
    # The inverse Wishart counts as df rows, here with 0.6 of the spread that is expected.
    as_rows = 0.6 * np.sqrt(widths.size + 1) * np.minimum(widths, given_others)
    return np.asarray(np.maximum(as_rows, steps * np.sqrt(tied / 12)))
