"""A penalised term with a basis, which is what a group slope or a smooth comes to."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.priors.joint import log_prior
from bayeszi.target.target import Target
from tests.support import finite_differences, table, target_of


def test_each_column_of_the_basis_has_its_effects_and_its_sd():
    plain = target_of(bz.model("count ~ x + (1 | g)", table(700), "poisson"))
    design, family = plain.data.predictors["mu"], plain.family
    [intercepts], x = design.penalised, design.matrix[:, 1]
    curves = replace(intercepts, names=("x|g", "x2|g"), basis=np.c_[x, x**2] / 10)
    designs = {"mu": replace(design, penalised=(curves, intercepts))}
    data = replace(plain.data, predictors=plain.data.predictors.with_designs(designs))
    target = Target(family, data, family.layout(data))
    assert target.layout["group_sd"].coords == ("x|g", "x2|g", "g")

    point = target.coordinates.start() + np.random.default_rng(0).normal(0, 0.3, target.size)
    values = target.coordinates.values(point)
    parts = target.layout.split(values)
    effects = parts["group_effect"].reshape(3, 3)[:, intercepts.level]
    eta = design.matrix @ parts["coef"] + (effects * [x / 10, x**2 / 10, x**0]).sum(axis=0)
    expected = data.weights @ stats.poisson.logpmf(data.y, np.exp(eta))
    outcome = family.outcome(family.arguments(target.layout.linked(values), data.predictors))
    assert data.weights @ outcome.log_density(data.y) == pytest.approx(expected, rel=1e-12)

    expected += log_prior(target.layout, values).sum() + target.coordinates.log_jacobian(values)
    log_density, gradient = target.with_gradient(point[None])
    assert log_density[0] == pytest.approx(expected, rel=1e-12)
    differences = finite_differences(target.log_density, point, np.eye(point.size), 1e-5)
    np.testing.assert_allclose(gradient[0], differences, rtol=1e-6, atol=1e-6)
