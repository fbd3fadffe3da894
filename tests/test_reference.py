"""Agreement with R, Stan and quadrature. Each case names its source."""

import numpy as np
import pytest
from scipy import stats

from bayeszi.inference.registry import applicable_methods
from tests.support import MLE, POSTERIOR, reference_model, slow, target_of

# A random walk enters this model's long tail only once in many thousand steps. Left to stop at a
# given ESS, the runs that have not yet been there stop first, so the length is fixed in advance.
LONG_RUNS = {("articles_zinb", "metropolis"): {"draws": 400_000}}
RUNS = [
    # PyMC takes long to compile.
    slow(name, method) if method == "nuts" or (name, method) in LONG_RUNS else (name, method)
    for name, case in POSTERIOR.items()
    for method in applicable_methods(target_of(reference_model(case)))
    if method != "laplace"
]
lenient = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


def faults(fit, expected):
    """Find the errors beyond 4.5 standard errors, which count the reference's own noise too.

    An interval's end is judged by the share of draws below the reference's end. That has a binomial
    error for any shape of posterior. The end itself does not: in the long tail of a zero part it is
    nearly twice as noisy as normal theory says, and in the short tail a tenth as noisy.
    """
    summary, found = fit.summary(), {}
    draws = dict(zip(fit._specification.layout.labels, fit._posterior.values.T, strict=True))
    for label, truth in expected.items():
        row = summary.loc[label]
        ess = min(row["ess_bulk"], row["ess_tail"])
        assert ess >= 400, label
        # This is 1 / ESS, for our draws and for the reference's together.
        noise = 1 / ess + (truth["mcse_mean"] / truth["sd"]) ** 2
        kurtosis = stats.kurtosis(draws[label], fisher=False)
        errors = {
            "mean": (row["mean"] - truth["mean"]) / np.hypot(row["mcse_mean"], truth["mcse_mean"]),
            "sd": (row["sd"] / truth["sd"] - 1) / np.sqrt(noise * (kurtosis - 1) / 4),
        }
        for end, share in (("q055", 0.055), ("q945", 0.945)):
            below = np.mean(draws[label] < truth[end])
            errors[end] = (below - share) / np.sqrt(noise * share * (1 - share))
        found |= {f"{label} {name}": z for name, z in errors.items() if not abs(z) <= 4.5}
    return found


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
    options = LONG_RUNS.get((name, method), options)
    fit = reference_model(POSTERIOR[name]).fit(method, seed=1, **options)
    assert not faults(fit, POSTERIOR[name]["posterior"])


def test_the_comparison_notices_a_slightly_wrong_prior():
    case = POSTERIOR["plots_zip"]
    wrong = reference_model({**case, "priors": {"zero_prob": "beta(1, 8)"}})
    found = faults(wrong.fit(draws=4000, seed=1), case["posterior"])
    assert {"zero_prob mean", "zero_prob q055", "zero_prob q945"} <= found.keys()


def test_the_comparison_notices_an_error_in_the_short_tail_of_a_skewed_posterior():
    """The end is moved by an eighth of an sd, where normal theory would allow a quarter."""
    case = POSTERIOR["articles_zinb"]
    truth = case["posterior"]["zero_coef[ment]"]
    moved = {"zero_coef[ment]": truth | {"q945": truth["q945"] - truth["sd"] / 8}}
    assert "zero_coef[ment] q945" in faults(reference_model(case).fit(seed=1), moved)
