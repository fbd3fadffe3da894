import numpy as np
import pytest
from scipy import optimize

from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.lbfgs import optimise
from tests.support import REGRESSIONS, example, table, target_of


def scipys_maximum(target, start):
    def objective(point):
        values, gradients = target.with_gradient(point[None])
        return -values[0], -gradients[0]

    return -optimize.minimize(objective, start, jac=True, method="L-BFGS-B", tol=1e-14).fun


@pytest.mark.parametrize("family", REGRESSIONS)
def test_rises_at_every_step_to_scipys_maximum(family):
    target = target_of(example(family))
    start = target.coordinates.start()
    run = optimise(target, start, tolerance=1e-6)
    np.testing.assert_array_equal(run.points[0], start)
    np.testing.assert_allclose(run.log_densities, target.log_density(run.points), rtol=1e-14)
    assert (np.diff(run.log_densities) > 0).all()
    assert run.log_densities[-1] == pytest.approx(scipys_maximum(target, start), abs=1e-7)


@pytest.mark.parametrize("scale", [1e-6, 1e3])
@pytest.mark.parametrize("distance", [0.0, 8.0])
def test_recovers_from_a_wrong_scale_and_a_distant_start(scale, distance):
    target = target_of(example("hurdle_poisson"))
    start = target.coordinates.start()
    whitening = Whitening(start, scale * np.eye(target.size))
    run = optimise(target, start + distance, tolerance=1e-6 * scale, whitening=whitening)
    assert run.log_densities[-1] == pytest.approx(scipys_maximum(target, start), abs=1e-6)


def test_stops_when_told_to_or_when_the_start_is_impossible():
    target = target_of(example("zinb", data=table(20_000).assign(x=lambda t: t.x + t.index / 1e5)))
    start = target.coordinates.start()
    told = optimise(target, start, until=lambda point, log_density: True)
    assert len(told.points) < len(optimise(target, start).points)
    assert optimise(target, start + 1e6).log_densities.tolist() == [-np.inf]
