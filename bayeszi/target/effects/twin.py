"""The effects of penalised terms as PyMC variables.

Their transport is a simpler one than the compiled code's: it takes each level of each covariance
by itself. Like any transport it is only a change of variables, so it is valid for related levels.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from operator import mul, sub
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeszi.arrays import Floats, Tensor
from bayeszi.priors.parameters import Parameter
from bayeszi.priors.pymc_priors import Bijection
from bayeszi.priors.transforms.contract import Parts
from bayeszi.priors.transforms.population import Population
from bayeszi.target.effects.coupling import separate_sets
from bayeszi.target.effects.mapping import EffectMap
from bayeszi.target.effects.placement import placed, predictor_spans
from bayeszi.target.effects.quadratic import Dispersion, Quadratic

_WIDEST = 4
"""The most correlated columns that the transport handles. Wider blocks are non-centred.

They may sample more slowly, but the graph, and so the time to compile it, grows as a high power of
the width.
"""
Triangle = list[list[Tensor]]
"""The rows of a lower triangle, each element a number or a vector over the levels."""


@dataclass(frozen=True, eq=False)
class EffectsTwin:
    """The builder of the parameters that hold effects, which all use one map's quadratic."""

    mapping: EffectMap

    @cached_property
    def _quadratic(self) -> Quadratic:
        layout = self.mapping.layout
        return self.mapping.quadratic.within(separate_sets(layout), layout)

    def declare(self, parameter: Parameter, values: Parts) -> Tensor:
        """Add a parameter of effects to the model in context, given the other parameters."""
        layout, quadratic = self.mapping.layout, self._quadratic
        blocks = [each for each in placed(layout) if each.population is parameter.population]
        population = blocks[0].population.bound(parameter, layout)
        name = population.coefficients
        first = blocks[0].effects[0, 0] - predictor_spans(layout)[name].start
        given = quadratic.potentials[name][first : first + parameter.size]
        potential = given[:, 0] + (given[:, 1:] * values[name]).sum(axis=1)
        weight = self._weight(quadratic.dispersions[name], values)
        curvatures = [quadratic.curvature[each.within_levels()] for each in blocks]
        sizes = {x: layout[x].size for x in population.hyperparameters}
        return _Effects(population, sizes, curvatures).declare(potential, weight, values)

    def _weight(self, dispersion: Dispersion, values: Parts) -> Tensor:
        """Give the factor by which a `Dispersion` multiplies H and r."""
        if not dispersion.exponent:
            return pt.as_tensor(np.float64(1.0))
        layout, slices = self.mapping.layout, self.mapping.layout.slices
        parameter = next(each for each in layout if slices[each.name].start == dispersion.entry)
        linked = parameter.domain.link(values[parameter.name], pt)
        at_centre = linked[0] + (linked * self.mapping.centres[slices[parameter.name]]).sum()
        exponent, share, anchor = map(np.float64, dispersion[1:])
        return 1 / (1 - share + share * pt.exp(exponent * (at_centre - anchor)))


class _Conditional(NamedTuple):
    """The approximate posterior of a level's effects u = root v.

    v is normal with the precision F F' and the mean (F F')^-1 potential, where F is `factor`. For a
    non-centred block, the factor and the potential are empty.
    """

    root: Triangle
    factor: Triangle
    potential: list[Tensor]


@dataclass(frozen=True, eq=False)
class _Effects:
    """The variable for one parameter's effects.

    PyMC shows a transform only its variable's inputs, which must broadcast to the variable. So the
    inputs are the potential, its weight, and each entry of the hyperparameters as a scalar.
    """

    population: Population
    sizes: Mapping[str, int]
    """The size of each hyperparameter."""
    curvatures: list[Floats]
    """For each covariance, the elements of H within each level."""

    def declare(self, potential: Tensor, weight: Tensor, values: Parts) -> Tensor:
        parameter = self.population.parameter
        numbers = [values[name][i] for name, size in self.sizes.items() for i in range(size)]
        steps = (partial(self._blockwise, x) for x in (_unconstrain, _constrain, _log_jacobian))
        return pm.CustomDist(
            parameter.name,
            potential,
            weight,
            *numbers,
            logp=self._log_density,
            random=self._draw,
            support_point=lambda *_: pt.zeros(parameter.size),
            default_transform=Bijection("transported", *steps),
            shape=(parameter.size,),
            dims=parameter.dim,
        )

    def _parts(self, inputs: tuple[Tensor, ...], xp: Any) -> dict[str, Tensor]:
        """Gather the scalar inputs into a vector for each hyperparameter."""
        numbers = iter(inputs[-sum(self.sizes.values()) :])
        return {
            name: xp.concatenate([xp.atleast_1d(next(numbers)) for _ in range(size)], axis=-1)
            for name, size in self.sizes.items()
        }

    def _log_density(self, effects: Tensor, *inputs: Tensor) -> Tensor:
        parts = self._parts(inputs, pt) | {self.population.parameter.name: effects}
        return self.population.log_prior(parts, pt)

    def _draw(self, *inputs: Floats, rng: np.random.Generator, size: tuple[int, ...]) -> Floats:
        return self.population.coloured(self._parts(inputs, np), rng.standard_normal(size))

    def _blockwise(self, step: Callable[..., list[Tensor]], x: Tensor, *inputs: Tensor) -> Tensor:
        """Apply a step of the transport to each block of x, and join the results."""
        parts, results = self._parts(inputs, pt), list[Tensor]()
        potential, weight = inputs[-sum(self.sizes.values()) - 2 :][:2]
        for block, curvature in zip(self.population.covariances, self.curvatures, strict=True):
            root, h = self.population.root(block, parts, pt), curvature.reshape(-1, block.levels)
            rows = step(_conditional(root, h, block.by_row(potential), weight), block.by_row(x))
            results += (row + pt.zeros(block.levels) for row in rows)
        return pt.concatenate(results)


def _conditional(
    root: Tensor, curvature: Floats, potential: list[Tensor], weight: Tensor
) -> _Conditional:
    """Give the posterior of v = C^-1 u, where C C' is the prior covariance of a level's effects.

    It has the precision I + C'HC and the potential C'r.
    """
    width = len(potential)
    c = [[root[i, j] for j in range(i + 1)] for i in range(width)]
    if width > _WIDEST:
        return _Conditional(c, [], [])
    h = np.empty((width, width, curvature.shape[1]))
    h[np.tril_indices(width)] = h.swapaxes(0, 1)[np.tril_indices(width)] = curvature

    def from_data(i: int, j: int) -> Tensor:
        pairs = product(range(i, width), range(j, width))
        return weight * sum(c[a][i] * c[b][j] * h[a, b] for a, b in pairs)

    factor: Triangle = []
    for i in range(width):
        row = _solve(factor, [from_data(i, j) for j in range(i)])
        factor.append([*row, pt.sqrt(1 + from_data(i, i) - sum(x**2 for x in row))])
    return _Conditional(c, factor, [weight * x for x in _transposed_times(c, potential)])


def _constrain(conditional: _Conditional, z: list[Tensor]) -> list[Tensor]:
    """Give the effects u = C F'^-1 (z + F^-1 potential)."""
    (root, factor, potential), v = conditional, list(z)
    for i, shift in reversed(list(enumerate(_solve(factor, potential)))):
        later = sum(factor[m][i] * v[m] for m in range(i + 1, len(v)))
        v[i] = (z[i] + shift - later) / factor[i][i]
    return [sum(map(mul, row, v)) for row in root]


def _unconstrain(conditional: _Conditional, effects: list[Tensor]) -> list[Tensor]:
    """Give the coordinates z = F' C^-1 u - F^-1 potential."""
    root, factor, potential = conditional
    v = _solve(root, effects)
    return list(map(sub, _transposed_times(factor, v), _solve(factor, potential))) if factor else v


def _log_jacobian(conditional: _Conditional, z: list[Tensor]) -> list[Tensor]:
    """Give log(C[i, i] / F[i, i]) for each column i."""
    root, factor, _ = conditional
    return [pt.log(row[-1] / (factor[i][-1] if factor else 1)) for i, row in enumerate(root)]


def _solve(triangle: Triangle, vector: list[Tensor]) -> list[Tensor]:
    solution: list[Tensor] = []
    for row, x in zip(triangle, vector, strict=True):
        solution.append((x - sum(map(mul, row, solution))) / row[-1])
    return solution


def _transposed_times(triangle: Triangle, vector: list[Tensor]) -> list[Tensor]:
    size = len(vector)
    return [sum(triangle[m][i] * vector[m] for m in range(i, size)) for i in range(size)]
