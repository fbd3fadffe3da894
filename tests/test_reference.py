"""Agreement with R, Stan and quadrature. Each case names its source."""

import numpy as np
import pytest

from bayeszi.inference.registry import applicable_methods
from tests.support import MLE, POSTERIOR, disagreements, reference_model, slow, target_of

RUNS = [
    slow(name, method) if method == "nuts" else (name, method)  # PyMC takes long to compile
    for name, case in POSTERIOR.items()
    for method in applicable_methods(target_of(reference_model(case)))
    if method != "laplace"
]
lenient = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


def entries(series, name):
    return [value for label, value in series.items() if label.split("[")[0] == name]


@pytest.mark.parametrize("name", MLE)
def test_maximum_likelihood(name):
    case = MLE[name]
    estimate = reference_model(case).mle(seed=1)
    assert estimate.converged
    assert estimate.log_likelihood == pytest.approx(case["loglik"], abs=1e-4)
    for parameter, expected in case["params"].items():
        np.testing.assert_allclose(entries(estimate.params, parameter), expected, 5e-3, 2e-3)
        if errors := case.get(f"{parameter}_std_err"):
            np.testing.assert_allclose(entries(estimate.std_err, parameter), errors, 5e-3)


@lenient
@pytest.mark.parametrize(("name", "method"), RUNS)
def test_posterior(name, method):
    options = {"nuts": {"draws": 4000, "target_accept": 0.9}}.get(method, {})
    fit = reference_model(POSTERIOR[name]).fit(method, seed=1, **options)
    assert not disagreements(fit.summary(), POSTERIOR[name]["posterior"])


def test_the_comparison_notices_a_slightly_wrong_prior():
    case = POSTERIOR["plots_zip"]
    wrong = reference_model({**case, "priors": {"zero_prob": "beta(1, 8)"}})
    assert disagreements(wrong.fit(draws=4000, seed=1).summary(), case["posterior"])
