"""Compiled: the complete-data updates of a mixture of normal regressions, of one response or more.

Given its rows, a component depends on them through the cross-products of (x, y). With Omega the
precision of its responses, its locations B then have the precision Omega (x) X'X, and its
covariance depends on the scatter (Y - XB)'(Y - XB). What components share, they pool.

EM takes the maximum of each conditional, and Gibbs a draw. Locations are held as departures from
the least-squares fit to all rows, so that no digits are lost to the data's origin.
"""

from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.families.augmentation import NormalComponents
from bayeszi.families.likelihood.kernel import TILE
from bayeszi.priors.parameters import Parameter
from bayeszi.runtime.dense import factorise, solve_lower, solve_upper
from bayeszi.runtime.jit import managed, routine
from bayeszi.runtime.loops import add_products, dot, fill, total
from bayeszi.target.density import Density
from bayeszi.target.responsibilities import share_rows, table_for
from bayeszi.target.slots import FIXED
from bayeszi.target.target import Target

_RIDGE = 1e-10
"""In rows. It holds the locations of a component that has no rows, and no prior."""


def applies(target: Target) -> bool:
    """Locations need normal or flat priors, and the same centring in every component."""
    if not isinstance(target.augmentation, NormalComponents):
        return False
    own = _locations(target)
    centres = np.take_along_axis(own.centring, own.vectors, axis=1)
    is_normal = all(prior.name in ("normal", "flat", "constant") for prior in own.priors)
    return is_normal and not np.ptp(centres, axis=0).any()


def _locations(target: Target) -> Parameter:
    return target.layout.parameters[1]


class Regressions(NamedTuple):
    """A mixture's data, with scratch space. Each thread needs its own."""

    density: Density
    variables: Floats
    """A row for each column of the centred design, and then for each response's residuals."""
    locations: Integers
    """Among the location parameter's entries, for each component, response and design column."""
    sds: Integers
    """Among the labels, for each component and response. `slopes` has where its b begin, or 0."""
    slopes: Integers
    spreads: Floats
    """Of the residuals."""
    origin: Floats
    """The locations' coordinates at the least-squares fit."""
    prior: Floats
    """The departures' precision, and in a last row that times their mean."""
    table: Floats
    products: Floats
    system: Floats
    """Like `prior`, for their full conditional. Its last row ends up as the departures."""
    scatters: Floats
    """Of each component. The last is spare."""
    counts: Floats
    """Of each component: its rows, and how often it was chosen, which differs with units."""
    spare: Floats

    @classmethod
    def of(cls, target: Target) -> "Regressions":
        own, layout, density = target.augmentation, target.layout, target.density()
        assert isinstance(own, NormalComponents)
        parameter, (size, width, columns) = _locations(target), own.locations.shape
        entries = own.locations - layout.slices[parameter.name].start
        x = own.design - parameter.centring[0, entries[0, 0]]
        weighted = x.T * target.data.weights
        lengths = np.sqrt(np.diag(weighted @ x) / target.data.count)
        gram = weighted @ x / np.outer(lengths, lengths)
        pooled = np.linalg.lstsq(gram, weighted @ own.responses / lengths[:, None])[0].T / lengths
        variables = np.vstack([x.T, own.responses.T - pooled @ x.T])
        spreads = np.sqrt(variables[columns:] ** 2 @ target.data.weights / target.data.count)
        spreads = np.where(spreads > 0, spreads, 1.0)
        origin, ridge = np.empty((2, parameter.size))
        origin[entries], ridge[entries] = pooled, _RIDGE * (lengths / spreads[:, None]) ** 2
        prior = _prior(parameter, origin)
        prior[:-1] += np.diag(ridge * parameter.flat)
        slopes = np.zeros(size, np.int64)
        if layout.columns:
            last = layout.parameters[-1]
            slopes += layout.slices[last.name].start + last.vectors[:, 0]
        table = table_for(density) if size > 1 else target.data.weights[None].copy()
        return cls(
            density, np.ascontiguousarray(variables), np.ascontiguousarray(entries),
            np.ascontiguousarray(own.sds), slopes, spreads, origin, prior, table,
            np.empty((size, len(variables), len(variables))), np.empty_like(prior),
            np.empty((size + 1, width, width)), np.empty((2, size)),
            np.zeros((2, max(TILE, parameter.size))),
        )  # fmt: skip

    def with_own_scratch(self, target: Target) -> "Regressions":
        scratch = self._fields[self._fields.index("table") :]
        copies = {name: getattr(self, name).copy() for name in scratch}
        return self._replace(density=target.density(), **copies)


def _prior(parameter: Parameter, origin: Floats) -> Floats:
    basis = parameter.centred_basis
    means, sds = np.array(
        [x.arguments if x.name == "normal" else (0.0, np.inf) for x in parameter.priors]
    ).T
    weighted = basis.T / sds**2
    return np.vstack([weighted @ basis, weighted @ (means - basis @ origin)])


@managed
def tally(own: Regressions, point: Floats, rng: np.random.Generator | None) -> float:
    """Share out the rows, and fill `products` and `counts`. Gives what `share_rows` does."""
    log_likelihood = share_rows(own.density, point, own.table, rng)
    count, rows = own.variables.shape
    for k in range(len(own.table)):
        for a in range(count):
            fill(own.products[k, a], 0.0)
        own.counts[0, k] = total(own.table[k, :rows])
        own.counts[1, k] = total(own.table[k, rows if own.table.shape[1] > rows else 0 :])
    for start in range(0, rows, TILE):
        weighted = own.spare[0, : min(TILE, rows - start)]
        for k in range(len(own.table)):
            for a in range(count):
                fill(weighted, 0.0)
                add_products(weighted, own.table[k, start:], own.variables[a, start:])
                for b in range(a, count):
                    own.products[k, a, b] += dot(weighted, own.variables[b, start:])
                    own.products[k, b, a] = own.products[k, a, b]
    return log_likelihood


@managed
def update_locations(own: Regressions, point: Floats, rng: np.random.Generator | None) -> None:
    """By generalised least squares, given the covariances at the last tally. Fills `scatters`."""
    size, width, columns = own.locations.shape
    system, count = own.system, own.origin.size
    slots, departures = own.density.prior.slots[size:], system[count]
    for a in range(count + 1):
        for b in range(count):
            system[a, b] = own.prior[a, b]
    for k in range(size):
        precision, products = own.scatters[size], own.products[k]
        _fill_precision(own, k, precision)
        for j, m, a in np.ndindex(width, width, columns):
            entry = own.locations[k, j, a]
            departures[entry] += precision[j, m] * products[a, columns + m]
            for b in range(columns):
                system[entry, own.locations[k, m, b]] += precision[j, m] * products[a, b]
    for a in range(count):
        if slots[a]["coordinate"] == FIXED:
            known = slots[a]["fixed"] - own.origin[a]
            for b in range(count):
                departures[b] -= system[a, b] * known
                system[a, b] = system[b, a] = 0.0
            system[a, a], departures[a] = 1.0, known
    factorise(system[:count], own.spare[1])
    solve_lower(system, departures)
    if rng is not None:
        for a in range(count):
            departures[a] += 0.0 if slots[a]["coordinate"] == FIXED else rng.standard_normal()
    solve_upper(system, departures)
    for a in range(count):
        if slots[a]["coordinate"] != FIXED:
            point[slots[a]["coordinate"]] = own.origin[a] + departures[a]
    _scatter(own, departures)


@routine
def _fill_precision(own: Regressions, k: int, result: Floats) -> None:
    """The sum over responses of u u' / s^2, where u is 1 for that response and -b before it."""
    linked, u = own.density.linked[0], own.spare[0]
    for j in range(len(result)):
        fill(result[j], 0.0)
    for j in range(len(result)):
        for m in range(j):
            u[m] = -linked[own.slopes[k] + j * (j - 1) // 2 + m] if own.slopes[k] else 0.0
        u[j], weight = 1.0, np.exp(-2 * linked[own.sds[k, j]])
        for a in range(j + 1):
            for b in range(j + 1):
                result[a, b] += weight * u[a] * u[b]


@routine
def _scatter(own: Regressions, departures: Floats) -> None:
    size, width, columns = own.locations.shape
    for k in range(size):
        products = own.products[k]
        for j in range(width):
            for m in range(width):
                value = products[columns + j, columns + m]
                for a in range(columns):
                    left = departures[own.locations[k, j, a]]
                    value -= left * products[a, columns + m]
                    value -= departures[own.locations[k, m, a]] * products[a, columns + j]
                    for b in range(columns):
                        value += left * products[a, b] * departures[own.locations[k, m, b]]
                own.scatters[k, j, m] = value


@routine
def pooled_squares(own: Regressions, entry: int) -> tuple[float, float]:
    """The rows and the sum of squares of one sd, for uncorrelated responses."""
    rows = squares = 0.0
    for k in range(len(own.sds)):
        for j in range(own.sds.shape[1]):
            if own.sds[k, j] == entry:
                rows, squares = rows + own.counts[0, k], squares + own.scatters[k, j, j]
    return rows, max(squares, 1e-300 * rows)


@managed
def update_covariances(
    own: Regressions, floors: Floats, point: Floats, rng: np.random.Generator | None
) -> None:
    """For correlated responses. A draw is from the inverse Wishart, as by Bartlett."""
    slots, (size, width) = own.density.prior.slots, own.sds.shape
    is_shared = own.slopes[0] == own.slopes[size - 1]
    for k in range(1 if is_shared else size):
        root, rows = own.scatters[k], total(own.counts[0]) if is_shared else own.counts[0, k]
        if rng is None and rows < 1e-200:
            continue
        for j in range(width):
            for other in range(1, size if is_shared else 1):
                for m in range(width):
                    root[j, m] += own.scatters[other, j, m]
            root[j, j] += slots[own.sds[k, j]]["factor"] ** 2
            own.spare[0, j] = floors[j] * np.sqrt(rows)
        factorise(root, own.spare[0])
        for j in range(width):
            slot, slopes, squares = slots[own.sds[k, j]], own.spare[0, :j], rows
            if rng is not None:
                squares = rng.chisquare(rows + slot["dof"] - j - 1)
            sd = root[j, j] / np.sqrt(squares)
            for m in range(j):
                slopes[m] = root[j, m]
                if rng is not None:
                    slopes[m] += sd * rng.standard_normal()
            solve_upper(root, slopes)
            point[slot["coordinate"]] = np.log(sd)
            for m in range(j):
                point[slots[own.slopes[k] + j * (j - 1) // 2 + m]["coordinate"]] = slopes[m]


@routine
def set_weights(own: Regressions, odds: Floats, point: Floats) -> None:
    slots, last = own.density.prior.slots, odds.size - 1
    for k in range(last if slots[0]["coordinate"] != FIXED else 0):
        point[slots[k]["coordinate"]] = np.log(max(odds[k], 1e-300) / max(odds[last], 1e-300))
