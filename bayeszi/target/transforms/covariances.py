"""Covariances of a mixture's columns, in the coordinates log s and b of `column_covariances`.

The inverse Wishart makes each s^2 inverse gamma, and the slopes normal given those.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Records, Tensor
from bayeszi.priors.column_covariances import COR, MU, SIGMA, Columns, InverseWishart
from bayeszi.priors.correlations import beta_shapes, from_partials, to_partials
from bayeszi.target.transforms.contract import Transform
from bayeszi.target.transforms.intervals import Intervals


class ConditionalSds(Intervals):
    """The sds become the columns' own once `Covariances` has applied."""

    def in_pymc(self, root: Callable[[], Floats], shift: Tensor = None) -> Tensor:
        """`shift` is the log inflation of each sd by the correlations."""
        import pymc as pm
        import pytensor.tensor as pt

        own = self.parameter
        assert self.layout.columns is not None
        prior = InverseWishart.of(self.layout.columns, own.priors)
        return pm.CustomDist(
            own.name,
            shift,
            logp=lambda sds, shift: prior.log_density_of_sds(sds, shift, pt),
            random=lambda shift, rng, size: prior.draw_sds(np.broadcast_to(shift, size), rng),
            support_point=lambda *_: pt.as_tensor(np.exp(own.start)),
            default_transform=pm.distributions.transforms.log,
            shape=(own.size,),
            dims=own.dim,
        )


class Covariances(Transform):
    """Of the correlations. It also changes the means and sds, which come just before them."""

    @property
    def _columns(self) -> Columns:
        assert self.parameter.columns is not None
        return self.parameter.columns

    @property
    def entries(self) -> slice:
        return slice(self.layout.slices[MU].start, self.layout.slices[COR].stop)

    @cached_property
    def _prior(self) -> InverseWishart:
        return InverseWishart.of(self._columns, self.layout[SIGMA].priors)

    def start(self) -> Floats:
        return self.parameter.start

    def constrain(self, values: Floats) -> None:
        parts, columns = self.layout.split(values), self._columns
        parts[SIGMA][...], parts[COR][...] = columns.moments(
            columns.roots(parts[SIGMA], parts[COR])
        )

    def unconstrain(self, values: Floats) -> None:
        parts = self.layout.split(values)
        linked = self._columns.regressions(parts)
        parts[SIGMA][...], parts[COR][...] = np.exp(linked[SIGMA]), linked[COR]

    def log_jacobian(self, values: Floats) -> Floats:
        """With that of `ConditionalSds`, which goes by the sds as reported."""
        parts, width = self.layout.split(values), self._columns.width
        log_s = self._columns.by_matrix(self._columns.regressions(parts)[SIGMA])
        log_sds = self._columns.by_matrix(np.log(parts[SIGMA]))
        terms = 2 * (width - np.arange(width)) * log_s - (width + 1) * log_sds
        return np.asarray(terms.sum(axis=(-2, -1)))

    def pack(self, slots: Records, with_density: bool) -> float:
        """In the slots of the sds, `factor` is the prior's scale and `dof` the power of 1 / s.

        The last slot has the number of columns as `related`, and that of matrices as `owner`.
        """
        columns = self._columns
        slots["related"][-1], slots["vectors"][-1] = columns.width, columns.matrices
        if not with_density:
            return 0.0
        scales, dofs = self._prior.scales, self._prior.conditional_dofs
        own, position = (
            slots[self.layout[MU].size :][: dofs.size],
            np.arange(dofs.size) % columns.width,
        )
        own["factor"], own["dof"] = scales, dofs + position + 1
        of_sds = math.log(2) + dofs / 2 * np.log(scales**2 / 2) - special.gammaln(dofs / 2)
        of_slopes = (columns.width - 1 - position) * np.log(scales / math.sqrt(2 * math.pi))
        return float(np.sum(of_sds + of_slopes))

    @staticmethod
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
        width, matrices = slots[slots.size - 1]["related"], slots[slots.size - 1]["vectors"]
        pairs, x, d_x = width * (width - 1) // 2, linked[first:], d_linked[first:]
        slopes = slots.size - matrices * pairs
        sds = slopes - matrices * width
        if not backwards:
            for i in range(slopes, slots.size):
                x[i] = point[slots[i]["coordinate"]]
        # Forwards the later columns go first, so that those before them still hold their means.
        for means in range(0, sds, width):
            own = slopes + (means // width * pairs if matrices > 1 else 0)
            for step in range(1, width):
                j = step if backwards else width - step
                for m in range(j):
                    b = own + j * (j - 1) // 2 + m
                    x[means + j] += (1.0 if backwards else -1.0) * x[b] * x[means + m]
                    if backwards:
                        d_x[b] -= d_x[means + j] * x[means + m]
                        d_x[means + m] -= d_x[means + j] * x[b]
        if not backwards:
            return
        for i in range(sds, slopes):
            matrix, j = divmod(i - sds, width)
            precision, squares = math.exp(-2 * x[i]), slots[i]["factor"] ** 2
            for m in range(j):
                b = slopes + matrix * pairs + j * (j - 1) // 2 + m
                scaled = x[b] * slots[i - j + m]["factor"] ** 2
                squares += scaled * x[b]
                gradient[slots[b]["coordinate"]] = d_x[b] - precision * scaled
            log_prior[0] -= slots[i]["dof"] * x[i] + precision * squares / 2
            d_x[i] += precision * squares - slots[i]["dof"]

    def in_pymc(self, root: Callable[[], Floats], shift: Tensor = None) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        from bayeszi.target.pymc_priors import Bijection, PymcTransform

        own, prior, columns = self.parameter, self._prior, self._columns
        powers = np.tile(beta_shapes(1.0, columns.width), columns.matrices)

        def each(function: Callable[..., Tensor], entries: Tensor) -> Tensor:
            return function(columns.by_matrix(entries), columns.width, pt).reshape(entries.shape)

        partial_correlations = Bijection(
            lambda values, *_: pt.arctanh(each(to_partials, values)),
            lambda y, *_: each(from_partials, pt.tanh(y)),
            lambda y, *_: -2 * powers * pt.log(pt.cosh(y)),
        )
        return pm.CustomDist(
            own.name,
            logp=lambda values: prior.log_density_of_correlations(values, pt),
            random=lambda rng, size: prior.draw(math.prod(size[:-1]), rng)[1].reshape(size),
            support_point=lambda *_: pt.zeros(own.size),
            default_transform=PymcTransform("partial", partial_correlations),
            shape=(own.size,),
            dims=own.dim,
        )
