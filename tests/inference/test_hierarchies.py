"""The sampler for penalised terms, against Stan, mgcv and exact answers."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.inference.geometry.frames import Frame, log_density_at
from bayeszi.inference.geometry.skewing import skewed, unskewed
from bayeszi.inference.mcmc import nuts
from bayeszi.inference.methods import plans
from bayeszi.inference.optimisers.penalised_mode import tuned
from bayeszi.runtime.jit import compiled
from tests.support import (
    PRIORS_MAY_MATTER,
    ROOT,
    disagreements,
    finite_differences,
    reference_model,
    slow,
    target_of,
)

REFERENCE = ROOT / "tests" / "reference"
STAN = json.loads((REFERENCE / "posterior_groups.json").read_text())
SLOPES = [name for name in STAN if name.endswith("slopes")]


@pytest.mark.parametrize(
    ("name", "method"),
    [*((x, "auto") for x in ("ticks_nested", *SLOPES)), *(slow(x, "nuts") for x in SLOPES)],
)
def test_the_posterior_is_stans(name, method):
    fit = reference_model(STAN[name]).fit(method, draws=4000 if method == "nuts" else None, seed=1)
    assert not disagreements(fit.summary(), STAN[name]["posterior"])


def test_the_motorcycle_curve_is_mgcvs():
    """To within one of mgcv's standard errors at every time, and half of one on average.

    They cannot be equal: mgcv has thin plate splines, and conditions on its estimates of the
    smoothing and of sigma, where we average over them. Monte Carlo error adds under 0.05.
    """
    model = bz.model(
        "accel ~ s(times, k=20); sigma ~ s(times)", bz.load_dataset("motorcycle"), "gaussian"
    )
    mgcv = pd.read_csv(REFERENCE / "motorcycle" / "gaulss.csv")
    errors = (model.fit(seed=1).predict(mgcv)["mean"] - mgcv["mean"]) / mgcv["mean_se"]
    assert errors.abs().max() < 1
    assert errors.abs().mean() < 0.5


def crossed(noise):
    rng = np.random.default_rng(0)
    a, b = np.divmod(rng.choice(40 * 30, 500, replace=False), 30)
    y = rng.normal(size=40)[a] + rng.normal(0, 0.5, 30)[b] + rng.normal(0, noise, a.size)
    priors = {"coef": "normal(0, 1)", "sigma": f"constant({noise})"}
    priors |= {"group_sd[a]": "constant(1)", "group_sd[b]": "half_normal(1)"}
    return bz.model("y ~ (1 | a) + (1 | b)", {"y": y, "a": a, "b": b}, "gaussian", priors=priors)


@pytest.mark.parametrize("noise", [0.02, 3.0], ids=["sharp", "sd near zero"])
def test_crossed_terms_that_are_transported_apart_are_exact(noise):
    """A normal model's effects integrate out, which leaves one sd for quadrature."""
    model = crossed(noise)
    assert not tuned(target_of(model))[0].quadratic.coupling.is_whole
    y, a, b = (model.data[name].to_numpy() for name in "yab")
    root = np.linalg.cholesky(1 + np.equal.outer(a, a) + noise**2 * np.eye(y.size))
    axes, sizes, _ = np.linalg.svd(np.linalg.solve(root, np.eye(30)[b]), full_matrices=False)
    sd = np.linspace(0.0005, 3, 3000)
    variances = 1 + np.outer(sd, sizes) ** 2
    terms = np.log(variances) + (axes.T @ np.linalg.solve(root, y)) ** 2 / variances
    log_density = stats.halfnorm.logpdf(sd) - terms.sum(axis=1) / 2
    mass = np.exp(log_density - log_density.max())
    mass /= mass.sum()
    low, high = np.interp([0.055, 0.945], mass.cumsum() - mass / 2, sd)
    exact = {"mean": mass @ sd, "sd": np.sqrt(np.cov(sd, aweights=mass, ddof=0))}
    fit = model.fit(seed=1)
    assert not disagreements(fit.summary(), {"group_sd[b]": exact | {"q055": low, "q945": high}})
    assert fit.idata.sample_stats["n_steps"].sum() < 100_000


@compiled
def in_frame(density, frame, z, score):
    return log_density_at(density, frame, z, score)


def test_a_frame_with_skews_and_stretches_has_the_density_of_its_coordinates():
    target, mode = tuned(target_of(crossed(0.02)))
    whitening, skews = mode.whitening, np.array([0.6, -0.4])
    assert whitening.stretches.size
    y = np.random.default_rng(0).normal(size=target.size)
    np.testing.assert_allclose(
        unskewed(whitening.whiten(whitening.colour(skewed(y, skews))), skews), y
    )

    def expected(rows):
        slopes = 1 + skews * rows[:, :2] / np.hypot(1, rows[:, :2])
        return target.log_density(whitening.colour(skewed(rows, skews))) + np.log(slopes).sum(
            axis=1
        )

    score = np.empty(y.size)
    found = in_frame(target.density(), Frame.of(whitening, skews), y, score)
    assert found == pytest.approx(expected(y[None])[0], rel=1e-10)
    np.testing.assert_allclose(score, finite_differences(expected, y, np.eye(y.size)), atol=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_an_effect_for_each_row_beside_a_dispersion_finds_the_narrow_arm():
    """In it alpha is large, and the effects explain all. The rows integrate out one by one."""
    rng = np.random.default_rng(0)
    y = rng.gamma(3, np.exp(0.7 * rng.normal(size=200)))
    priors = {"coef": "constant(1)", "alpha": "lognormal(0.5, 1.5)", "group_sd": "exponential(1)"}
    fit = bz.model("y ~ (1 | row)", {"y": y, "row": range(200)}, "gamma", priors=priors).fit(seed=1)

    sd, log_alpha = np.linspace(0.005, 1.5, 150), np.linspace(-1, 8, 91)
    eta = np.arange(-7, 9, 0.005)
    population = stats.norm.pdf(eta[:, None], 1, sd)
    log_density = stats.norm.logpdf(log_alpha, 0.5, 1.5)[:, None] - sd
    for row, alpha in zip(log_density, np.exp(log_alpha), strict=True):
        rows = stats.gamma.pdf(y[:, None], alpha, scale=np.exp(eta) / alpha)
        row += np.log(rows @ population + 1e-300).sum(axis=0)
    mass = np.exp(log_density - log_density.max()).sum(axis=0)
    found = fit.summary().loc["group_sd[row]"]
    assert found["mean"] == pytest.approx(mass @ sd / mass.sum(), abs=4.5 * found["mcse_mean"])


def unidentified():
    rng = np.random.default_rng(0)
    data = {"y": rng.poisson(np.exp(5 + rng.normal(0, 0.5, 150))), "row": range(150)}
    data["site"] = np.arange(150) % 10
    return bz.model("y ~ (1 | site) + (1 | row); alpha ~ (1 | row)", data, "negbin")


def test_a_hopeless_fit_stops_within_its_budget_and_names_the_term(monkeypatch):
    monkeypatch.setattr(plans, "PENALISED_GRADIENTS", 40_000)
    with pytest.warns(bz.BayesziWarning):
        fit = unidentified().fit(seed=1)
    term, stopped, *_ = fit.diagnostics.problems
    assert term.startswith("The trouble is the term (1 | row) in the formula of")
    assert "stopped early" in stopped
    assert fit.idata.sample_stats["n_steps"].sum() < 80_000


def test_draws_that_were_asked_for_are_made_whatever_they_cost(monkeypatch):
    monkeypatch.setattr(plans, "PENALISED_GRADIENTS", 1000)
    with pytest.warns(bz.BayesziWarning):
        fit = unidentified().fit(draws=150, seed=1)
    assert fit.idata.posterior.sizes["draw"] == 150
    assert "stopped early" not in repr(fit)


def test_the_draws_do_not_depend_on_the_cores():
    model = reference_model(STAN["seizures_slopes"])
    pd.testing.assert_frame_equal(*(model.fit(seed=1, cores=x).summary() for x in (1, 2)))


def many_bends(k):
    x = np.linspace(0, 1, 100)
    y = np.sin(24 * np.pi * x) + np.random.default_rng(2).normal(0, 0.2, 100)
    return bz.model(f"y ~ s(x, k={k})", {"x": x, "y": y}, "gaussian")


@PRIORS_MAY_MATTER
def test_a_curve_that_could_pass_for_noise_is_found():
    """By quadrature sigma is 0.202. In the other mode, which has no mass, it is 0.71."""
    sigma = many_bends(40).fit(seed=1).summary().loc["sigma"]
    assert sigma["mean"] == pytest.approx(0.202, abs=0.0005 + 4.5 * sigma["mcse_mean"])


@PRIORS_MAY_MATTER
def test_where_noise_and_signal_both_have_mass_the_fit_says_so():
    with pytest.warns(bz.BayesziWarning, match="whatever R-hat says. The data allow both"):
        many_bends(30).fit(seed=1)


def test_effects_alone_can_be_free():
    y, priors = np.array([1.0, -2.0, 4.0]), {"coef": "constant(0)", "sigma": "constant(1)"}
    priors["group_sd"] = "constant(1)"
    summary = (
        bz.model("y ~ (1 | g)", {"y": y, "g": [*"abc"]}, "gaussian", priors=priors)
        .fit(seed=1)
        .summary()
    )
    assert np.all(abs(summary["mean"] - y / 2) < 4.5 * summary["mcse_mean"])


def test_a_long_warm_up_does_not_come_out_of_the_draws(monkeypatch):
    monkeypatch.setattr(plans, "PENALISED_GRADIENTS", 60_000)
    fit = reference_model(STAN["cbpp_herds"]).fit(tune=4000, seed=1)
    assert fit.idata.posterior.sizes["draw"] >= 1000


def test_draws_made_in_pieces_are_as_right(monkeypatch):
    monkeypatch.setattr(nuts, "_NUMBERS_AT_ONCE", 3000)
    fit = reference_model(STAN["cbpp_herds"]).fit(seed=1)
    assert fit.idata.sample_stats["lp"].shape == fit.idata.posterior["coef"].shape[:2]
    assert not disagreements(fit.summary(), STAN["cbpp_herds"]["posterior"])
