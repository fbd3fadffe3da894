"""Hold a model's compiled density and its PyMC twin against the row-wise formulas."""

import numpy as np
import pytensor
import pytest

from bayeszi.priors.joint import log_prior
from bayeszi.target.pymc_model import PLAIN, unconstrained
from tests.support import finite_differences, target_of


def log_joint(model, values):
    layout = target_of(model).layout
    return model.log_likelihood(layout.split(values)) + log_prior(layout, values).sum()


def assert_compiled_density(model, target, point, axes):
    """Check the inverse map, the gradient, the Jacobian and the value. `axes` scale the steps."""
    coordinates, values = target.coordinates, target.coordinates.values(point)
    np.testing.assert_allclose(coordinates.points(values), point, atol=1e-8)

    [log_density], [gradient] = target.with_gradient(point[None])
    differences = finite_differences(target.log_density, point, axes)
    np.testing.assert_allclose(gradient @ axes, differences, 1e-5, 1e-5)

    moves = finite_differences(coordinates.values, point, axes, 1e-5)[:, coordinates.has_coordinate]
    log_jacobian = np.linalg.slogdet(moves)[1] - np.linalg.slogdet(axes)[1]
    assert coordinates.log_jacobian(values) == pytest.approx(log_jacobian, abs=1e-5)
    assert log_density == pytest.approx(log_joint(model, values) + log_jacobian, abs=1e-5)


def assert_twin_density(model, target, point, compress=True):
    """Check the twin's density, and the Jacobian of its own coordinates."""
    twin, values = model.to_pymc(compress), target.coordinates.values(point)
    outputs = [twin.logp(jacobian=False), twin.logp(), *twin.replace_rvs_by_values(twin.free_RVs)]
    compute = pytensor.function(twin.value_vars, outputs, mode=PLAIN)
    pieces = [x.ravel() for x in unconstrained(twin, target, values[None])]

    def at(flat):
        split = np.split(flat, np.cumsum([x.size for x in pieces[:-1]]))
        given = (x.reshape([-1] * v.ndim) for x, v in zip(split, twin.value_vars, strict=True))
        return compute(*given)

    start = np.concatenate(pieces)
    joint, with_jacobian, *_ = at(start)
    assert joint == pytest.approx(log_joint(model, values), rel=1e-9)
    if compress and all(each.free.all() for each in target.layout):

        def constrained(rows):
            return np.array([np.hstack(at(row)[2:]) for row in rows])

        moves = finite_differences(constrained, start, np.eye(start.size), 1e-5)
        assert with_jacobian - joint == pytest.approx(np.linalg.slogdet(moves)[1], abs=1e-4)


def summary_of(grid, density):
    """Summarise a density at the midpoints of equal cells, as a reference for `disagreements`."""
    shares = density / density.sum()
    mean = shares @ grid
    low, high = np.interp([0.055, 0.945], shares.cumsum() - shares / 2, grid)
    return {"mean": mean, "sd": np.sqrt(shares @ (grid - mean) ** 2), "q055": low, "q945": high}
