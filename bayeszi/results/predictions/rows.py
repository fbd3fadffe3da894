"""Predict for each row of the fitted table or of a new one, computing each distinct row once."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats, Mask, end_to_end
from bayeszi.data.new_rows import NewRows, new_rows
from bayeszi.data.sample import Observations, Sample
from bayeszi.families.predictions import KINDS
from bayeszi.results.batches import map_batches
from bayeszi.results.credible_intervals import CredibleInterval, point_out_overflow
from bayeszi.results.headed import HEADING, HeadedTable
from bayeszi.results.predictions.needs import needed_rows
from bayeszi.results.predictions.populations import linked_with_new_groups
from bayeszi.results.predictions.quantity import Quantity
from bayeszi.target.specification import OBSERVATION

if TYPE_CHECKING:
    import xarray as xr

R = TypeVar("R")
_MEMBERSHIP = "membership"


def predict(
    quantity: Quantity,
    values: Floats,
    data: Any,
    new_levels: str = "raise",
    interval: CredibleInterval | None = None,
) -> pd.DataFrame:
    """Tabulate each row's posterior mean, sd and interval, for `data` or else the fitted table.

    Only means are given if `interval` is None, and for memberships.
    """
    rows = _rows(quantity, values, data, new_levels)
    prefixes = [x.prefix for x in quantity.outputs]
    interval = None if quantity.kind == _MEMBERSHIP else interval
    columns = [x + name for x in prefixes for name in (interval.columns if interval else ["mean"])]
    if quantity.kind == _MEMBERSHIP:
        columns = [x.removesuffix("_") for x in prefixes]

    def summarise(batch: slice, draws: list[Floats]) -> Floats:
        return np.column_stack([interval.describe(x) if interval else x.mean(0) for x in draws])

    numbers = np.vstack(_map_draws(summarise, quantity, values, rows, data is None))
    _point_out_overflow(rows, np.isfinite(numbers).all(axis=1))
    table = pd.DataFrame(rows.spread(numbers), index=rows.index, columns=columns)
    return HeadedTable.of(table, _heading(quantity))


def predict_draws(quantity: Quantity, chains: Floats, data: Any, new_levels: str) -> "xr.DataArray":
    """Return every draw of each row's prediction, from `chains` shaped (chains, draws, labels)."""
    import xarray as xr

    values = end_to_end(chains)
    rows = _rows(quantity, values, data, new_levels)
    shape = len(values), len(rows.index), len(quantity.outputs)
    fix = "Pass fewer rows at a time, or use predict, which does not hold them all at once."
    result = limits.room_for_draws("The predictions' draws", shape, fix)
    result[:, ~rows.complete], order = np.nan, np.argsort(rows.distinct_row)
    places, sources = np.flatnonzero(rows.complete)[order], rows.distinct_row[order]

    def store(batch: slice, draws: list[Floats]) -> Mask:
        in_batch = slice(*np.searchsorted(sources, [batch.start, batch.stop]))
        for k, each in enumerate(draws):
            result[:, places[in_batch], k] = each[:, sources[in_batch] - batch.start]
        return np.asarray(np.isfinite(draws).all(axis=(0, 1)))

    _point_out_overflow(rows, np.hstack(_map_draws(store, quantity, values, rows, data is None)))
    sizes = {"chain": len(chains), "draw": chains.shape[1], OBSERVATION: len(rows.index)}
    axes = {name: np.arange(size) for name, size in sizes.items()} | quantity.axes(quantity.kind)
    array = xr.DataArray(
        result.reshape([len(x) for x in axes.values()]), axes, list(axes), quantity.kind,
        {HEADING: _heading(quantity)},
    )  # fmt: skip
    return array.assign_coords({"row": (OBSERVATION, rows.index.to_flat_index())})


def _point_out_overflow(rows: NewRows, is_finite: Mask) -> None:
    point_out_overflow(rows.index[rows.complete][~is_finite[rows.distinct_row]], "row")


def _heading(quantity: Quantity) -> str:
    return f"Predictions\n{quantity}"


def _rows(quantity: Quantity, values: Floats, data: Any, new_levels: str) -> NewRows:
    """Encode the rows to predict, with their responses if the quantity is conditional on them."""
    specification, is_given = quantity.specification, quantity.needs_response
    read_response = specification.family.read_response if is_given else None
    with_groups = quantity.reads_groups
    if data is None or is_given:
        sample = specification.sample
        return new_rows(sample, data, read_response, new_levels, is_given, with_groups)
    return needed_rows(quantity, values, data, new_levels)


def _map_draws(
    use: Callable[[slice, list[Floats]], R],
    quantity: Quantity,
    values: Floats,
    rows: NewRows,
    are_fitted: bool,
) -> list[R]:
    """Call `use` with each batch of distinct rows and the draws of its predictions."""
    specification, predictors = quantity.specification, rows.predictors
    family, linked = specification.family, linked_with_new_groups(specification, values, predictors)
    related = None
    if rows.y is not None and predictors.units is not None:
        weights = _times_seen(specification.sample, rows, are_fitted)
        related = Observations(rows.y, weights, predictors)

    def work(batch: slice) -> R:
        y = None if rows.y is None else rows.y[batch]
        if related is None:
            return use(batch, quantity.evaluate(linked, predictors.take(batch), y))
        outcome = family.given_other_rows(linked, related, batch)
        return use(batch, list(KINDS[quantity.kind].of(outcome, y)))

    width = len(values) * max(family.components, len(quantity.outputs))
    return map_batches(work, len(predictors), width, "Predicting")


def _times_seen(sample: Sample, rows: NewRows, are_fitted: bool) -> Floats:
    """Return the weight with which each distinct row informs the membership of its id."""
    weights = np.ones(len(rows.index))
    if are_fitted:
        counts = np.bincount(sample.distinct_row)
        weights[~sample.used] = 0.0
        weights[sample.used] = (sample.observations.weights / counts)[sample.distinct_row]
    return np.bincount(rows.distinct_row, weights[rows.complete], len(rows.predictors))
