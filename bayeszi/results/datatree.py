"""Convert a fit to an xarray DataTree that follows ArviZ's schema."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayeszi.arrays import Floats
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.results.frequencies import can_list, row_frequencies
from bayeszi.results.posterior import Posterior
from bayeszi.results.simulation import whole_if_discrete
from bayeszi.target.specification import OBSERVATION, Specification
from bayeszi.version import __version__

SAMPLE_DIMS = ("chain", "draw")


def to_datatree(posterior: Posterior) -> xr.DataTree:
    """Build the groups of draws, sampler statistics and data, and any of constants and warm-up."""
    specification, draws = posterior.specification, posterior.draws
    layout = specification.layout
    groups = {
        "posterior": parameter_group(layout, draws.values).assign_attrs(_attributes(posterior)),
        "sample_stats": group({name: (SAMPLE_DIMS, x) for name, x in draws.stats.items()}),
        "observed_data": _observed_data(specification),
    }
    if fixed := [each for each in layout if not each.free.any()]:
        groups["constant_data"] = group({p.name: _labelled(p, p.constants, ()) for p in fixed})
    if draws.warmup is not None:
        groups["warmup_posterior"] = parameter_group(layout, draws.warmup)
    return xr.DataTree.from_dict(groups)


def _observed_data(specification: Specification) -> xr.Dataset:
    """List each observation's response, or if they are too many each row's with its frequency."""
    sample, is_listed = specification.sample, can_list(specification.sample)
    rows = sample.each_observation()[1] if is_listed else sample.distinct_row
    y = whole_if_discrete(specification, sample.observations.y[rows])
    dataset = response_group(specification, y, ())
    if not is_listed:
        frequencies = {f"{specification.observed_name}_frequency": ("row", row_frequencies(sample))}
        return dataset.rename({OBSERVATION: "row"}).assign_coords(frequencies)
    if rows.size > sample.distinct_row.size:  # repeats then take hardly any room in a file
        for name in (specification.observed_name, OBSERVATION):
            dataset[name].encoding = {"zlib": True, "shuffle": True}
    return dataset


def parameter_group(layout: Layout, values: Floats) -> xr.Dataset:
    """Label values shaped (chains, draws, labels), leaving out parameters that are wholly fixed."""
    parts = layout.split(values.copy())
    return group({p.name: _labelled(p, parts[p.name], SAMPLE_DIMS) for p in layout if p.free.any()})


def response_group(specification: Specification, y: Floats, leading: tuple[str, ...]) -> xr.Dataset:
    """Label `y`, whose axes are the `leading` ones, the observations, and perhaps the responses."""
    columns = specification.response_dims if y.ndim > len(leading) + 1 else {}
    array = xr.DataArray(y, columns, (*leading, OBSERVATION, *columns))
    return group({specification.observed_name: array})


def group(variables: Mapping[str, Any]) -> xr.Dataset:
    """Make a dataset in which every dimension has coordinates, as ArviZ expects."""
    dataset = xr.Dataset(variables)
    bare = [dim for dim in dataset.dims if dim not in dataset.coords]
    return dataset.assign_coords({dim: np.arange(dataset.sizes[dim]) for dim in bare})


def _labelled(parameter: Parameter, values: Floats, leading: tuple[str, ...]) -> xr.DataArray:
    if parameter.dim is None:
        return xr.DataArray(values[..., 0], dims=leading)
    coords = {parameter.dim: list(parameter.coords)}
    return xr.DataArray(values, dims=(*leading, parameter.dim), coords=coords)


def _attributes(posterior: Posterior) -> dict[str, Any]:
    return {
        "inference_library": "bayeszi",
        "inference_library_version": __version__,
        "method": posterior.method,
        "sampler": posterior.draws.sampler,
        "sampler_reason": posterior.draws.reason,
        "seed": str(posterior.seed),
        **posterior.draws.facts,
    }
