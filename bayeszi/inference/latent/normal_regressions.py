"""The updates of a mixture of normal regressions, of one response or of several.

Given its rows, a component depends on them through the cross-products of its design X and responses
Y. With Omega the precision matrix of the responses, its locations B have the precision
Omega (x) X'X, and its covariance depends on the scatter (Y - XB)'(Y - XB). Components pool these
for what they share. The locations are updated first and the covariances given those, which makes
the M-step one of ECM (Meng and Rubin 1993).

Locations are held as departures from the least-squares fit to all rows, so that no digits are lost
to the data's origin. A covariance matrix is held as in `priors.column_covariances`: response j has
the slopes b_jm on the responses m before it, and the residual sd s_j.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from bayeszi.arrays import Floats, Integers, Records
from bayeszi.families.augmentation import NormalRegressions
from bayeszi.families.likelihood.kernel import TILE
from bayeszi.inference.latent.allocation import Allocation
from bayeszi.inference.latent.conditionals import draw_conditional, of_sd, store
from bayeszi.inference.latent.contract import Updates
from bayeszi.inference.latent.weights import EMPTY, TINY, draw_weights, set_weights_to_mode
from bayeszi.priors.joint import inverse_wishart
from bayeszi.priors.parameters import Parameter
from bayeszi.priors.slots import FIXED
from bayeszi.runtime.dense import factorise, solve_lower, solve_upper
from bayeszi.runtime.jit import managed, routine
from bayeszi.runtime.loops import add_products, add_scaled, copy, dot, fill, total
from bayeszi.target.target import Target

_RIDGE = 1e-10
"""A prior worth this many rows holds the locations of a component that has no rows and a flat
prior. It is small enough not to move any other component."""
_FLOOR = 1e-7
"""The least sd at a maximum, as a share of its response's. Cross-products resolve no less."""


class _Work(NamedTuple):
    variables: Floats
    """A row for each column of the centred design, and then for each response's residuals."""
    locations: Integers
    """The entry of the location parameter for each component, response and design column."""
    sds: Integers
    """The label of the sd for each component and response."""
    slopes: Integers
    """The label of each component's first slope b, or 0 for uncorrelated responses."""
    floors: Floats
    origin: Floats
    """The locations' coordinates at the least-squares fit."""
    prior: Floats
    """The prior precision P_0 of the departures. A last row holds P_0 times their prior mean."""
    prior_squares: Floats
    """What the inverse Wishart adds to the diagonal of each scatter."""
    prior_dofs: Floats
    """What the inverse Wishart adds to the degrees of freedom of each s."""

    # The rest is scratch space.
    products: Floats
    """For each component, the cross-products of `variables` over its rows."""
    counts: Floats
    """The number of rows in each component."""
    choices: Floats
    """How often each component was chosen. With units, that is less than its rows."""
    system: Floats
    """The same as `prior`, for the full conditional. Its last row ends up as the departures."""
    precision: Floats
    scatters: Floats
    vector: Floats
    zeros: Floats


def _applies(target: Target) -> bool:
    """Say whether the locations have normal or flat priors, and one centring in all components."""
    locations = target.layout.parameters[1]
    centres = np.take_along_axis(locations.centring, locations.vectors, axis=1)
    is_normal = all(prior.name in ("normal", "flat", "constant") for prior in locations.priors)
    return is_normal and not np.ptp(centres, axis=0).any()


def _prepare(target: Target) -> _Work:
    data, layout = cast(NormalRegressions, target.augmentation), target.layout
    weights, count, parameter = target.data.weights, target.data.count, layout.parameters[1]
    size, width, columns = data.locations.shape
    entries = data.locations - layout.slices[parameter.name].start

    x = data.design - parameter.centring[0, entries[0, 0]]
    weighted = x.T * weights
    lengths = np.sqrt(np.diag(weighted @ x) / count)
    gram = weighted @ x / np.outer(lengths, lengths)
    pooled = np.linalg.lstsq(gram, weighted @ data.responses / lengths[:, None])[0].T / lengths
    variables = np.vstack([x.T, data.responses.T - pooled @ x.T])
    spreads = np.sqrt(variables[columns:] ** 2 @ weights / count)
    spreads = np.where(spreads > 0, spreads, 1.0)

    origin, ridge = np.empty((2, parameter.size))
    origin[entries], ridge[entries] = pooled, _RIDGE * (lengths / spreads[:, None]) ** 2
    prior = np.ascontiguousarray(_prior_of_departures(parameter, origin))
    prior[:-1] += np.diag(ridge * parameter.flat)

    slopes, (squares, dofs) = np.zeros(size, np.int64), np.zeros((2, size, width))
    if layout.columns:
        last = layout.parameters[-1]
        slopes += layout.slices[last.name].start + last.vectors[:, 0]
    if target.with_prior and (wishart := inverse_wishart(layout)):
        squares += wishart.scales.reshape(-1, width) ** 2
        dofs += wishart.conditional_dofs.reshape(-1, width)
    return _Work(
        variables=np.ascontiguousarray(variables),
        locations=np.ascontiguousarray(entries),
        sds=np.ascontiguousarray(data.sds),
        slopes=slopes,
        floors=_FLOOR * spreads,
        origin=origin,
        prior=prior,
        prior_squares=squares,
        prior_dofs=dofs,
        products=np.empty((size, len(variables), len(variables))),
        counts=np.empty(size),
        choices=np.empty(size),
        system=np.empty_like(prior),
        precision=np.empty((width, width)),
        scatters=np.empty((size, width, width)),
        vector=np.empty(TILE),
        zeros=np.zeros(max(width, parameter.size)),
    )


def _prior_of_departures(parameter: Parameter, origin: Floats) -> Floats:
    """Give `_Work.prior`, from the independent normal priors on combinations of the locations."""
    basis = parameter.centred_basis
    moments = [x.arguments if x.name == "normal" else (0.0, np.inf) for x in parameter.priors]
    means, sds = np.array(moments).T
    weighted = basis.T / sds**2
    return np.vstack([weighted @ basis, weighted @ (means - basis @ origin)])


@managed
def _maximise(work: _Work, allocation: Allocation, point: Floats) -> None:
    _add_up(work, allocation.shares)
    set_weights_to_mode(allocation.slots, work.choices, point)
    _update_locations(work, allocation, point, None)
    if work.slopes[0]:
        _update_covariances(work, allocation.slots, work.floors, point, None)
        return
    for k in range(len(work.sds)):
        for j, label in enumerate(work.sds[k]):
            rows, squares = _pooled_squares(work, label)
            if rows > EMPTY:
                sd = max(math.sqrt(squares / rows), work.floors[j])
                store(allocation.slots[label], sd, point)


@managed
def _draw(work: _Work, allocation: Allocation, point: Floats, rng: np.random.Generator) -> None:
    slots = allocation.slots
    _add_up(work, allocation.shares)
    draw_weights(slots, work.choices, point, rng)
    _update_locations(work, allocation, point, rng)
    if work.slopes[0]:
        _update_covariances(work, slots, work.zeros, point, rng)
        return
    for label in range(len(work.sds) + work.origin.size, slots.size):
        rows, squares = _pooled_squares(work, label)
        sd = math.exp(allocation.linked[label])
        store(slots[label], draw_conditional(slots[label], of_sd(rows, squares), sd, rng), point)


@routine
def _add_up(work: _Work, shares: Floats) -> None:
    """Fill `products`, `counts` and `choices`. Units have the columns of shares after the rows."""
    count, rows = work.variables.shape
    for k in range(len(shares)):
        for a in range(count):
            fill(work.products[k, a], 0.0)
        work.counts[k] = total(shares[k, :rows])
        work.choices[k] = total(shares[k, rows:]) if shares.shape[1] > rows else work.counts[k]
    for start in range(0, rows, TILE):
        weighted = work.vector[: min(TILE, rows - start)]
        for k in range(len(shares)):
            for a in range(count):
                fill(weighted, 0.0)
                add_products(weighted, shares[k, start:], work.variables[a, start:])
                for b in range(a, count):
                    work.products[k, a, b] += dot(weighted, work.variables[b, start:])
                    work.products[k, b, a] = work.products[k, a, b]


@managed
def _update_locations(
    work: _Work, allocation: Allocation, point: Floats, rng: np.random.Generator | None
) -> None:
    """Find all locations at once by generalised least squares, and then fill `scatters`.

    With P = LL' their precision and P m = r, the maximum is m, and a draw is L'^-1 (L^-1 r + z) for
    standard normal z. Fixed locations move to the right-hand side.
    """
    size, width, columns = work.locations.shape
    system, precision, count = work.system, work.precision, work.origin.size
    slots, departures = allocation.slots[size:], system[count]
    for a in range(count + 1):
        copy(system[a], work.prior[a])
    for k in range(size):
        products = work.products[k]
        _fill_precision(work, allocation.linked, k)
        for j, m, a in np.ndindex(width, width, columns):
            entry = work.locations[k, j, a]
            departures[entry] += precision[j, m] * products[a, columns + m]
            for b in range(columns):
                system[entry, work.locations[k, m, b]] += precision[j, m] * products[a, b]
    for a in range(count):
        if slots[a]["coordinate"] == FIXED:
            known = slots[a]["fixed"] - work.origin[a]
            for b in range(count):
                departures[b] -= system[a, b] * known
                system[a, b] = system[b, a] = 0.0
            system[a, a], departures[a] = 1.0, known
    factorise(system[:count], work.zeros)
    solve_lower(system, departures)
    if rng is not None:
        for a in range(count):
            departures[a] += 0.0 if slots[a]["coordinate"] == FIXED else rng.standard_normal()
    solve_upper(system, departures)
    for a in range(count):
        if slots[a]["coordinate"] != FIXED:
            point[slots[a]["coordinate"]] = work.origin[a] + departures[a]
    _fill_scatters(work, departures)


@routine
def _fill_precision(work: _Work, linked: Floats, k: int) -> None:
    """Fill `precision` with the Omega of component k.

    Omega is the sum over j of u u' / s_j^2, where u is 1 at j and -b_jm at each m before it.
    """
    u, result = work.vector, work.precision
    for j in range(len(result)):
        fill(result[j], 0.0)
    for j in range(len(result)):
        for m in range(j):
            u[m] = -linked[work.slopes[k] + j * (j - 1) // 2 + m] if work.slopes[k] else 0.0
        u[j], weight = 1.0, np.exp(-2 * linked[work.sds[k, j]])
        for a in range(j + 1):
            for b in range(j + 1):
                result[a, b] += weight * u[a] * u[b]


@routine
def _fill_scatters(work: _Work, departures: Floats) -> None:
    """Fill `scatters` with each component's Y'Y - B'X'Y - Y'XB + B'X'XB at these departures B."""
    size, width, columns = work.locations.shape
    for k in range(size):
        products = work.products[k]
        for j, m in np.ndindex(width, width):
            value = products[columns + j, columns + m]
            for a in range(columns):
                left = departures[work.locations[k, j, a]]
                value -= left * products[a, columns + m]
                value -= departures[work.locations[k, m, a]] * products[a, columns + j]
                for b in range(columns):
                    value += left * products[a, b] * departures[work.locations[k, m, b]]
            work.scatters[k, j, m] = value


@routine
def _pooled_squares(work: _Work, label: int) -> tuple[float, float]:
    """Give the rows and the sum of squares of all uncorrelated responses that have this sd."""
    rows = squares = 0.0
    for k in range(len(work.sds)):
        for j in range(work.sds.shape[1]):
            if work.sds[k, j] == label:
                rows, squares = rows + work.counts[k], squares + work.scatters[k, j, j]
    return rows, max(squares, TINY * rows)


@managed
def _update_covariances(
    work: _Work, slots: Records, floors: Floats, point: Floats, rng: np.random.Generator | None
) -> None:
    """Update the covariance matrices of correlated responses.

    Let LL' be the scatter of the rows plus the prior's scale, and n the number of rows plus the
    prior's degrees of freedom. At the maximum, s_j = L_jj / sqrt(n), and b_j solves L' b_j = (L_jm)
    in the responses m before j. With a prior, that of each slope adds 1 to this n. A draw from the
    inverse Wishart has a chi-squared in place of n, and adds N(0, s_j^2) noise to each L_jm
    (Bartlett's decomposition).
    """
    size, width = work.sds.shape
    is_shared = work.slopes[0] == work.slopes[size - 1]
    for k in range(1 if is_shared else size):
        root, rows = work.scatters[k], total(work.counts) if is_shared else work.counts[k]
        if rng is None and rows + work.prior_dofs[k, 0] < EMPTY:
            continue
        for j in range(width):
            for other in range(1, size if is_shared else 1):
                add_scaled(root[j], 1.0, work.scatters[other, j])
            root[j, j] += work.prior_squares[k, j]
            work.vector[j] = floors[j] * np.sqrt(rows)
        factorise(root, work.vector)
        for j in range(width):
            slopes, dofs = work.vector[:j], rows + work.prior_dofs[k, j]
            if rng is None:
                divisor = dofs + j * slots[work.sds[k, j]]["jacobian"]
            else:
                divisor = rng.chisquare(dofs)
            sd = root[j, j] / np.sqrt(divisor)
            for m in range(j):
                slopes[m] = root[j, m]
                if rng is not None:
                    slopes[m] += sd * rng.standard_normal()
            solve_upper(root, slopes)
            point[slots[work.sds[k, j]]["coordinate"]] = np.log(sd)
            for m in range(j):
                point[slots[work.slopes[k] + j * (j - 1) // 2 + m]["coordinate"]] = slopes[m]


UPDATES = Updates(_prepare, _maximise, _draw, _applies, outruns_lbfgs=True)
