"""The transforms of the sds and correlations of a mixture's columns.

Their coordinates are the log s and b of `priors.column_covariances`: the residual sds and slopes of
the regression of each column on those before it. The inverse Wishart prior makes each s^2 inverse
gamma, and the slopes normal given those.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Records, Tensor
from bayeszi.errors import BayesziError
from bayeszi.priors.column_covariances import COR, MU, SIGMA, Columns, InverseWishart
from bayeszi.priors.correlations import beta_shapes, from_partials, require_definite, to_partials
from bayeszi.priors.distributions import Prior
from bayeszi.priors.transforms.contract import Context, Parts, Transform, Twin
from bayeszi.priors.transforms.intervals import Intervals
from bayeszi.runtime.records import record_type, records

_SD = record_type(
    width=int,  # the number of columns
    scale=float,  # of the inverse Wishart
    power=float,  # of 1 / s, in the prior of s and of the slopes on earlier columns
)


class ConditionalSds(Intervals):
    """The transform that gives s. `ColumnRegressions` then turns those into the columns' sds."""

    @property
    def _columns(self) -> Columns:
        assert self.layout.columns is not None
        return self.layout.columns

    def checked(self, priors: Sequence[Prior]) -> tuple[Prior, ...]:
        if any(prior.name != "inv_wishart" for prior in priors):
            raise BayesziError(
                f"With correlated columns, {SIGMA} takes only inv_wishart(df, scale), which "
                "keeps a component from collapsing onto a line. For other priors, use "
                "covariance='diagonal' or 'spherical'."
            )
        width = self._columns.width
        dofs = self._columns.by_matrix(InverseWishart.of(self._columns, priors).dofs)
        if np.ptp(dofs, axis=1).any() or dofs.min() < width:
            raise BayesziError(
                f"The df of inv_wishart must be the same for all {width} columns, and at "
                f"least {width}. Only its scale is a column's own."
            )
        return tuple(priors)

    def log_prior(self, parts: Parts, xp: Any = np) -> Tensor:
        """Give the log density of the sds given the correlations."""
        prior = InverseWishart.of(self._columns, self.parameter.priors)
        log_inflations = self._columns.log_inflations(parts[COR], xp)
        return prior.log_density_of_sds(parts[SIGMA], log_inflations, xp)

    def draw_into(self, values: Floats, rng: np.random.Generator) -> None:
        """Do nothing, since the sds are drawn with the correlations."""

    def in_pymc(self, twin: Twin) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        sds, prior = self.parameter, InverseWishart.of(self._columns, self.parameter.priors)
        return pm.CustomDist(
            sds.name,
            self._columns.log_inflations(twin[COR], pt),
            logp=lambda values, given: prior.log_density_of_sds(values, given, pt),
            random=lambda given, rng, size: prior.draw_sds(np.broadcast_to(given, size), rng),
            support_point=lambda *_: pt.as_tensor(np.exp(sds.start)),
            default_transform=pm.distributions.transforms.log,
            shape=(sds.size,),
            dims=sds.dim,
        )


@dataclass(frozen=True)
class ColumnRegressions(Transform):
    """The transform of the correlations. It also changes the means and sds, which precede them."""

    columns: Columns

    is_drawn_first = True
    refusal = (
        f"{COR} has one prior with {SIGMA}: give that inv_wishart(df, scale), where a "
        "higher df holds the correlations nearer to 0. For none, use covariance='diagonal'."
    )

    @property
    def entries(self) -> slice:
        return slice(self.layout.slices[MU].start, self.layout.slices[COR].stop)

    @cached_property
    def _prior(self) -> InverseWishart:
        return InverseWishart.of(self.columns, self.layout[SIGMA].priors)

    def prior_root(self) -> Floats:
        """Give zeros, since slopes have the columns' units and no scale of their own."""
        return np.zeros((self.parameter.size, self.parameter.size))

    def linked(self, parts: Parts, xp: Any = np) -> dict[str, Tensor]:
        return self.columns.regressions(parts, xp)

    def constrain(self, values: Floats) -> None:
        parts = self.layout.split(values)
        roots = self.columns.roots(parts[SIGMA], parts[COR])
        parts[SIGMA][...], parts[COR][...] = self.columns.moments(roots)

    def unconstrain(self, values: Floats) -> None:
        parts = self.layout.split(values)
        linked = self.columns.regressions(parts)
        parts[SIGMA][...], parts[COR][...] = np.exp(linked[SIGMA]), linked[COR]

    def log_jacobian(self, values: Floats) -> Floats:
        """Give the log Jacobian of both transforms, less the sum of the logs of the sds.

        That sum is what `ConditionalSds` adds, since it is given the reported sds and not s.
        """
        parts, width = self.layout.split(values), self.columns.width
        log_s = self.columns.by_matrix(self.columns.regressions(parts)[SIGMA])
        log_sds = self.columns.by_matrix(np.log(parts[SIGMA]))
        terms = 2 * (width - np.arange(width)) * log_s - (width + 1) * log_sds
        return np.asarray(terms.sum(axis=(-2, -1)))

    def require_valid(self, values: Floats, what: str) -> None:
        super().require_valid(values, what)
        for matrix in self.columns.by_matrix(values):
            require_definite(matrix, self.columns.width, "the columns", what)

    def written_prior(self) -> dict[str, str]:
        return {self.parameter.name: "as the inv_wishart of the sds implies"}

    def log_prior(self, parts: Parts, xp: Any = np) -> Tensor:
        return self._prior.log_density_of_correlations(parts[COR], xp)

    def log_constant(self) -> float:
        scales, dofs, width = self._prior.scales, self._prior.conditional_dofs, self.columns.width
        of_sds = math.log(2) + dofs / 2 * np.log(scales**2 / 2) - special.gammaln(dofs / 2)
        later_columns = width - 1 - np.arange(dofs.size) % width
        return float(np.sum(of_sds + later_columns * np.log(scales / math.sqrt(2 * math.pi))))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self._prior.draw(count, rng)[1]

    def draw_into(self, values: Floats, rng: np.random.Generator) -> None:
        parts = self.layout.split(values)
        parts[SIGMA][:], parts[COR][:] = self._prior.draw(len(values), rng)

    def table(self, with_prior: bool) -> Records:
        """Give a record for each sd."""
        table = records(_SD, [{"width": self.columns.width}] * self.layout[SIGMA].size)
        if with_prior:
            earlier_columns = np.arange(table.size) % self.columns.width
            table["scale"] = self._prior.scales
            table["power"] = self._prior.conditional_dofs + earlier_columns + 1
        return table

    @staticmethod
    def compiled(context: Context) -> None:
        """Turn the means into the intercepts a[j] = mu[j] - sum over m < j of b[j, m] mu[m].

        Column j adds -power log s - (scale[j]^2 + sum of (b[j, m] scale[m])^2) / (2 s^2) to the
        log prior, where `scale` and `power` are those of its `_SD` record.
        """
        slots, priors, backwards = context.slots, context.table.view(_SD), context.backwards
        x, d_x = context.linked[context.first :], context.d_linked[context.first :]
        width = priors[0]["width"]
        matrices, pairs = priors.size // width, width * (width - 1) // 2
        slopes = slots.size - matrices * pairs
        sds = slopes - matrices * width
        if not backwards:
            for i in range(slopes, slots.size):
                x[i] = context.point[slots[i]["coordinate"]]
        # Forwards the later columns go first, so that those before them still hold their means.
        for means in range(0, sds, width):
            first_slope = slopes + (means // width * pairs if matrices > 1 else 0)
            for step in range(1, width):
                j = step if backwards else width - step
                for m in range(j):
                    b = first_slope + j * (j - 1) // 2 + m
                    x[means + j] += (1.0 if backwards else -1.0) * x[b] * x[means + m]
                    if backwards:
                        d_x[b] -= d_x[means + j] * x[means + m]
                        d_x[means + m] -= d_x[means + j] * x[b]
        if not backwards:
            return
        for i in range(sds, slopes):
            matrix, j = divmod(i - sds, width)
            precision, squares = math.exp(-2 * x[i]), priors[i - sds]["scale"] ** 2
            for m in range(j):
                b = slopes + matrix * pairs + j * (j - 1) // 2 + m
                scaled = x[b] * priors[matrix * width + m]["scale"] ** 2
                squares += scaled * x[b]
                context.gradient[slots[b]["coordinate"]] = d_x[b] - precision * scaled
            context.log_prior[0] -= priors[i - sds]["power"] * x[i] + precision * squares / 2
            d_x[i] += precision * squares - priors[i - sds]["power"]

    def in_pymc(self, twin: Twin) -> Tensor:
        """Declare them for PyMC to sample as partial correlations, as for a group term."""
        import pytensor.tensor as pt

        from bayeszi.priors.pymc_priors import Bijection, declare

        columns = self.columns
        powers = np.tile(beta_shapes(1.0, columns.width), columns.matrices)

        def each(function: Callable[..., Tensor], entries: Tensor) -> Tensor:
            return function(columns.by_matrix(entries), columns.width, pt).reshape(entries.shape)

        partial_correlations = Bijection(
            "partial",
            lambda values, *_: pt.arctanh(each(to_partials, values)),
            lambda y, *_: each(from_partials, pt.tanh(y)),
            lambda y, *_: -2 * powers * pt.log(pt.cosh(y)),
        )
        return declare(self, partial_correlations, np.zeros(self.parameter.size))
