"""Build a model's twin in PyMC, either on sufficient statistics or row by row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode

from bayeszi.arrays import Floats, Tensor
from bayeszi.families.contract import Outcome
from bayeszi.families.likelihood.backends import pytensor_backend
from bayeszi.families.likelihood.blocks import Block, Linked
from bayeszi.priors.column_covariances import COR, MU, SIGMA
from bayeszi.priors.parameters import Parameter
from bayeszi.priors.transforms.contract import Transform
from bayeszi.target.effects.twin import EffectsTwin
from bayeszi.target.scaling import rough_root
from bayeszi.target.specification import OBSERVATION, Specification
from bayeszi.target.target import Target

_OPS = pytensor_backend()
PLAIN = Mode(linker="py", optimizer=None)
"""A mode that evaluates a small graph at once, where compiling it would take seconds."""


def compressed_model(target: Target) -> pm.Model:
    """Build a twin whose likelihood is one potential, at a cost that follows the distinct rows."""
    with _empty_model(target) as model:
        linked = _declare_parameters(target)
        likelihood = target.likelihood()
        used = [block for block in likelihood.blocks if block.weights.size]
        blocks = [_block(block, linked) for block in used if block.units is None]
        if of_units := [block for block in used if block.units is not None]:
            blocks.append(_units(of_units, likelihood.units, linked))
        pm.Potential("likelihood", sum(blocks) + np.float64(likelihood.constant))
    return model


def row_by_row_model(specification: Specification, target: Target) -> pm.Model:
    """Build a twin with an observed variable, which has an entry for each observation."""
    family = specification.family
    _, rows = specification.sample.each_observation()
    data = target.data
    largest = np.max(data.y if data.predictors.trials is None else data.predictors.trials)
    ops = _OPS._replace(may_exceed=lambda y, bound: largest > bound)

    def outcome(inputs: Sequence[Tensor]) -> Outcome:
        pairs = zip(arguments, inputs, strict=True)
        return family.outcome({key: x.ravel() if key in vectors else x for key, x in pairs})

    def log_density(y: Tensor, *inputs: Tensor) -> Tensor:
        weights = np.ones(rows.size) if data.multipliers is None else data.multipliers[rows]
        return family.log_likelihood_terms(outcome(inputs), y, weights, ops)

    def draw(*inputs: Floats, rng: np.random.Generator, size: tuple[int, ...] | None) -> Floats:
        return outcome(inputs).sample(rows.shape if size is None else tuple(size), rng)

    # Several responses have vectors as their parameters, which PyMC must not take for rows.
    columns, linears = specification.response_dims, family.linears(data.predictors)
    vectors = {
        key: f"n{len(x.entries or ())}"
        for key, x in linears.items()
        if columns and x.parameter in (MU, SIGMA, COR)
    }
    with _empty_model(target) as model:
        model.add_coord(OBSERVATION, np.arange(rows.size))
        linked = _declare_parameters(target)
        arguments = family.arguments(linked, data.predictors.take(rows))
        model.add_coords(columns)
        inputs = ",".join(f"({vectors.get(key, '')})" for key in arguments)
        pm.CustomDist(
            specification.observed_name,
            *arguments.values(),
            logp=log_density,
            random=draw,
            observed=data.y[rows],
            dtype="int64" if family.support.is_discrete else "float64",
            dims=(OBSERVATION, *columns),
            signature=f"{inputs}->(n{data.y.shape[-1]})" if columns else None,
        )
    return model


def unconstrained(model: pm.Model, target: Target, values: Floats) -> list[Floats]:
    """Convert rows of reported values to rows of each of the twin's unconstrained variables."""
    columns, parts = [], target.layout.split(values)
    for variable in model.free_RVs:
        column, transform = parts[variable.name], model.rvs_to_transforms[variable]
        if target.layout[variable.name].population:  # whose transform reads the other variables
            z = transform.forward(variable, *variable.owner.inputs)
            of_row = pytensor.function(model.free_RVs, z, mode=PLAIN, on_unused_input="ignore")
            rows = [parts[x.name].reshape(len(values), *[-1] * x.ndim) for x in model.free_RVs]
            column = np.array(list(map(of_row, *rows)))
        elif transform:
            z = transform.forward(pt.as_tensor(column), *variable.owner.inputs)
            column = z.eval(mode=PLAIN)
        columns.append(column)
    return columns


@dataclass(frozen=True)
class _Twin:
    """The twin's parameters. Each is declared on first use, so that it can depend on others."""

    target: Target
    declared: dict[str, Tensor] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Tensor:
        if name not in self.declared:
            parameter = self.target.layout[name]
            transform = parameter.transform.bound(parameter, self.target.layout)
            is_free = parameter.free.any()
            values = transform.in_pymc(self) if is_free else pt.as_tensor(parameter.constants)
            self.declared[name] = pt.specify_shape(values, (parameter.size,))
        return self.declared[name]

    def root(self, transform: Transform) -> Floats:
        return rough_root(transform, self.target.data)

    def effects(self, parameter: Parameter) -> Tensor:
        return self._effects.declare(parameter, self)

    @cached_property
    def _effects(self) -> EffectsTwin:
        return EffectsTwin(self.target.coordinates.effects)


def _declare_parameters(target: Target) -> Linked:
    """Add the parameters to the model in context, and give each on its link scale."""
    return target.layout.linked_parts(_Twin(target), pt)


def _empty_model(target: Target) -> pm.Model:
    return pm.Model(coords={p.dim: list(p.coords) for p in target.layout if p.dim}, model=None)


def _block(block: Block, linked: Linked) -> Tensor:
    """Give the log-likelihood of a block of independent rows."""
    return pt.sum(block.weights * reduce(_OPS.logaddexp, block.evaluate(linked, _OPS)))


def _units(blocks: list[Block], count: int, linked: Linked) -> Tensor:
    """Give the log-likelihood of blocks in which all rows of a unit share one alternative."""
    totals = [pt.zeros(count)] * len(blocks[0].alternatives)
    for block in blocks:
        for k, log_density in enumerate(block.evaluate(linked, _OPS)):
            totals[k] = totals[k][block.units].inc(block.weights * log_density)
    return pt.sum(reduce(_OPS.logaddexp, totals))
