"""Decide where a grid goes: around the posterior's own shape, or in a box that the user gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.designs.rank import upper_triangle
from bayeszi.errors import BayesziError, choose, listing, whole_number
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers import penalised_mode
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.inference.quadrature.lattice import Axis, Lattice, tabulate
from bayeszi.runtime.workers import Workers
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

MOST_PARAMETERS = 3
_POINTS = {1: 2000, 2: 200, 3: 64}
"""The default nodes on each axis, by number of parameters. Their product is the cost."""
_PILOT_POINTS = {1: 200, 2: 48, 3: 28}
"""The same for the coarse lattices that find how far the posterior extends."""
_NEGLIGIBLE = 1e-9
"""The probability that an outermost slice 8 sds away may hold. Further out it is less."""
_CUT_OFF = 1e-5
"""Bounds that leave out more posterior probability than this get a warning."""
_COARSE = 2e-3
"""A lattice with a greater `coarseness` is refined, or else gets a warning."""


def objection(target: Target) -> str | None:
    """Say why a grid cannot serve this target, or give None if it can."""
    if target.layout.has_penalised_terms:
        return penalised_mode.objection(target)
    if target.size <= MOST_PARAMETERS:
        return None
    return f"a grid takes up to {MOST_PARAMETERS} free parameters, and this model has {target.size}"


def build_grid(
    target: Target, modes: Modes, points: Any, bounds: Any, workers: Workers
) -> tuple[Lattice, tuple[str, ...]]:
    """Tabulate the posterior, and give the lattice with a sentence for each of its problems.

    `points` and `bounds` are as the user gave them.
    """
    counts, box = _counts(points, target.size), _box(bounds, target)
    grids = _WhitenedGrids(modes.that_matter(), workers)
    pilot, problems = grids.pilot()
    if box:
        lattice = _boxed(modes.ordered, pilot, box, counts, workers)
        problems += _cut_off(grids.lattice([2 * n for n in pilot.probability.shape]), box)
    else:
        lattice = grids.lattice(counts)
        if points is None and lattice.coarseness() > _COARSE:
            lattice = grids.lattice([int(n * 12 ** (1 / target.size)) for n in counts])
    if lattice.coarseness() > _COARSE:
        hint = ", or leave out bounds so that the grid can follow the posterior" if box else ""
        problems += (f"The grid is too coarse for this posterior. Raise points{hint}.",)
    return lattice, problems


class _WhitenedGrids:
    """Makes lattices in the best mode's whitened coordinates, free of correlation and units.

    At first they reach 8 standard deviations beyond every mode.
    """

    def __init__(self, modes: Modes, workers: Workers) -> None:
        self.ordered, self.workers = modes.ordered, workers
        best = modes.best.whitening
        # A triangular root keeps each parameter's own tail along an axis.
        self.frame = Whitening(best.centre, upper_triangle(best.root.T).T)
        self.centres = self.frame.whiten(np.array([mode.point for mode in modes.found]))
        roots = [np.linalg.solve(self.frame.root, mode.whitening.root) for mode in modes.found]
        self.scales = np.linalg.norm(roots, axis=2)
        self.low = (self.centres - 8 * self.scales).min(axis=0)
        self.high = (self.centres + 8 * self.scales).max(axis=0)

    def lattice(self, counts: list[int]) -> Lattice:
        axes = map(Axis.warped, self.low, self.high, counts, self.centres.T, self.scales.T)
        return tabulate(self.ordered, list(axes), self._chart, self.workers)

    def _chart(self, z: Floats) -> tuple[Floats, float]:
        return self.frame.colour(z), self.frame.log_volume

    def pilot(self) -> tuple[Lattice, tuple[str, ...]]:
        """Widen a coarse lattice until its faces hold almost nothing, or report heavy tails."""
        size = self.ordered.target.size
        for _ in range(12):
            lattice = self.lattice([_PILOT_POINTS[size]] * size)
            faces = np.array([lattice.margin(k)[[0, -1]] for k in range(size)]).T
            is_heavy = faces * np.array([self.low, self.high]) ** 2 > 64 * _NEGLIGIBLE
            if not is_heavy.any():
                return lattice, ()
            self.low, self.high = np.array([self.low, self.high]) * np.where(is_heavy, 1.8, 1.0)
        problem = "The posterior's tails are too heavy for a grid to hold. Use lighter priors."
        return lattice, (problem,)


def _boxed(
    ordered: Ordered,
    pilot: Lattice,
    box: dict[int, tuple[float, float]],
    counts: list[int],
    workers: Workers,
) -> Lattice:
    """Tabulate on even cells of the reported scale, within the user's bounds.

    A parameter without bounds gets the whole range in which the pilot lattice has mass.
    """
    coordinates = pilot.target.coordinates
    occupied = pilot.values[pilot.probability > _NEGLIGIBLE / 100]
    places = np.flatnonzero(coordinates.has_coordinate).tolist()
    spans = [box.get(i) or (occupied[:, i].min(), occupied[:, i].max()) for i in places]

    def chart(given: Floats) -> tuple[Floats, Floats]:
        values = coordinates.completed(given)
        return coordinates.points(values), -coordinates.log_jacobian(values)

    axes = [Axis.even(low, high, count) for (low, high), count in zip(spans, counts, strict=True)]
    lattice = tabulate(ordered, axes, chart, workers)
    if not np.isfinite(lattice.log_evidence):
        raise BayesziError("The posterior has no mass within these bounds. Leave them out.")
    return lattice


def _cut_off(whole: Lattice, box: dict[int, tuple[float, float]]) -> tuple[str, ...]:
    """Report how much of the whole posterior lies outside the bounds, if that matters."""
    values, labels, mass = whole.values, whole.target.layout.labels, whole.probability
    outside = {i: values[..., i].clip(*bounds) != values[..., i] for i, bounds in box.items()}
    lost = mass[np.any(list(outside.values()), axis=0)].sum()
    if lost <= _CUT_OFF:
        return ()
    blamed = [labels[i] for i, cells in outside.items() if mass[cells].sum() > lost / 10]
    return (
        f"The bounds on {listing(blamed)} cut off about {100 * lost:.2g}% of the posterior mass. "
        "Widen them, or leave them out.",
    )


def _counts(points: Any, size: int) -> list[int]:
    """Check the argument `points`, and give the number of nodes on each axis."""
    points = _POINTS[size] if points is None else points
    each = points if isinstance(points, list | tuple) else [points] * size
    if len(each) != size:
        raise BayesziError(f"points must be one number, or one for each of {size} parameters.")
    counts = [whole_number("points", count, 4) for count in each]
    if (cells := np.prod(counts, dtype=float)) > limits.GRID_CELLS:
        raise BayesziError(
            f"The grid would have {cells:,.0f} cells, and the limit is "
            f"{limits.GRID_CELLS:,}. Lower points."
        )
    return counts


def _box(bounds: Any, target: Target) -> dict[int, tuple[float, float]]:
    """Check the argument `bounds`, and give each pair under its place among the labels.

    They may come by name, by label, or as a list in order.
    """
    if bounds is None:
        return {}
    layout, gridded = target.layout, np.flatnonzero(target.coordinates.has_coordinate).tolist()
    places = {layout.labels[i]: [i] for i in gridded}
    for name, at in layout.slices.items():
        if indices := [i for i in gridded if at.start <= i < at.stop]:
            places[name] = indices
    given = [(gridded, bounds)]
    if isinstance(bounds, Mapping):
        given = [(choose("parameter in bounds", key, places), x) for key, x in bounds.items()]
    box = {}
    for indices, spans in sorted(given, key=lambda item: -len(item[0])):
        try:
            pairs = np.broadcast_to(np.array(spans, dtype=float), (len(indices), 2))
        except (TypeError, ValueError):
            raise BayesziError(
                f"bounds must be pairs, as in {{'mu': (0, 10)}}, not {spans!r}."
            ) from None
        for i, (low, high) in zip(indices, pairs, strict=True):
            support = target.coordinates.supports[i]
            least, most = support.bounds
            if not (least <= low < high <= most and np.isfinite(high - low)):
                raise BayesziError(
                    f"The bounds on {layout.labels[i]} must rise and be {support.phrase}, "
                    f"but are ({low:g}, {high:g})."
                )
            box[i] = (low, high)
    return box
