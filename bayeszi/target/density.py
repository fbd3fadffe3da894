"""The compiled log density: likelihood and prior together, at one point or at many."""

import math
from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.families.likelihood.kernel import TILE_SIZE
from bayeszi.runtime.ahead import Job
from bayeszi.runtime.jit import address_of, call_at, compiled, inline
from bayeszi.runtime.loops import aligned, fill
from bayeszi.runtime.structs import Struct
from bayeszi.runtime.workers import DONE, STOP, new_monitor
from bayeszi.target.effects.transport import Workspace
from bayeszi.target.likelihood import Batch, add_log_likelihood
from bayeszi.target.packed import PackedLikelihood, scratch_rows
from bayeszi.target.prior import PackedPrior, run_maps
from bayeszi.target.units import add_unit_terms, unit_table

BATCH = 32
"""How many points are evaluated for each pass over the data.

More points share the cost of reading a tile from memory, but their parameters must stay in cache.
"""


class Density(Struct):
    """A model's tables for compiled code, with scratch space that only one thread may use."""

    likelihood: PackedLikelihood
    prior: PackedPrior
    constant: float
    """The part of the log density that depends on no parameter."""
    tiles: Floats
    """The scratch space of the likelihood."""
    linked: Floats
    """The linked parameters of each point in a batch. `d_linked` holds the gradient in them."""
    d_linked: Floats
    work: Workspace
    unit_table: Floats
    units_address: int
    """The address of `add_unit_terms`, or 0 if there are no units, so that it is not compiled."""
    address: int = 0
    """The address of `_evaluate`, which is compiled once for all samplers."""

    @classmethod
    def of(cls, likelihood: PackedLikelihood, prior: PackedPrior, constant: float) -> "Density":
        """Allocate the scratch space, and compile or load the machine code."""
        tiles = aligned(scratch_rows(likelihood) * TILE_SIZE).reshape(-1, TILE_SIZE)
        points = 1 if prior.transport.covariances.size else BATCH  # a workspace holds one point
        linked, d_linked = np.empty((2, points, prior.slots.size))
        work, table = Workspace.of(prior.transport), unit_table(likelihood)
        batch = Batch(linked, linked[0], d_linked, True)
        of_units = likelihood.units and address_of(add_unit_terms, likelihood, batch, tiles, table)
        density = cls(likelihood, prior, constant, tiles, linked, d_linked, work, table, of_units)
        address = address_of(_evaluate, density, linked, linked[0], d_linked, True)
        return replace(density, address=address)

    @classmethod
    def empty(cls) -> "Density":
        """Give a density that cannot be evaluated, but has the type of any other."""
        likelihood, prior, table = PackedLikelihood.empty(), PackedPrior.empty(), np.zeros((1, 0))
        work = Workspace.of(prior.transport)
        return cls(likelihood, prior, 0.0, table, table, table, work, table, units_address=0)


@inline
def evaluate(
    density: Density, points: Floats, values: Floats, gradients: Floats, with_gradient: bool
) -> None:
    """Fill `values` and `gradients` for a batch of points. What cannot be computed is -inf."""
    call_at(density.address, (density, points, values, gradients, with_gradient))


def _evaluate(
    density: Density, points: Floats, values: Floats, gradients: Floats, with_gradient: bool
) -> None:
    """Run the maps forwards, add the log-likelihood, and run them backwards with the prior."""
    prior, work, linked, d_linked = density.prior, density.work, density.linked, density.d_linked
    batch, likelihood = Batch(linked, values, d_linked, with_gradient), density.likelihood
    for i in range(values.size):
        run_maps(prior, work, points[i], linked[i], d_linked[i], gradients[i], values[i:], False)
        fill(d_linked[i], 0.0)
        values[i] = density.constant
    add_log_likelihood(likelihood, batch, density.tiles)
    if density.units_address:
        call_at(density.units_address, (likelihood, batch, density.tiles, density.unit_table))
    for i in range(values.size):
        run_maps(prior, work, points[i], linked[i], d_linked[i], gradients[i], values[i:], True)
        if not values[i] < math.inf:
            values[i] = -math.inf


@compiled
def evaluate_many(
    density: Density,
    points: Floats,
    values: Floats,
    gradients: Floats,
    with_gradient: bool,
    monitor: Integers,
) -> None:
    """Evaluate any number of points in batches, reporting progress and stopping when told to.

    If no gradient is wanted, `gradients` is scratch space for one batch.
    """
    for start in range(0, values.size, len(density.linked)):
        if monitor[STOP]:
            return
        batch = values[start : start + len(density.linked)]
        evaluate(density, points[start:], batch, gradients[start * with_gradient :], with_gradient)
        monitor[DONE] += batch.size


def _rehearse_evaluate() -> None:
    table = np.zeros((0, 0))
    address_of(_evaluate, Density.empty(), table, np.zeros(0), table, True)


def _rehearse_many() -> None:
    table = np.zeros((0, 0))
    evaluate_many(Density.empty(), table, np.zeros(0), table, True, new_monitor())


EVALUATE, EVALUATE_MANY = Job(_evaluate, _rehearse_evaluate), Job(evaluate_many, _rehearse_many)
