from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeszi as bz
from tests.support import (
    ROOT,
    disagreements,
    example,
)


@cache
def salamanders():
    return bz.load_model(ROOT / "models" / "salamanders_zip_sites.toml").fit(seed=1)


@pytest.mark.parametrize(("groups", "size"), [(200, 2), (8, 2000)], ids=["many small", "few large"])
def test_the_group_sd_is_exact_for_small_groups_and_large(groups, size):
    """With sigma known, the effects of a normal model integrate out in closed form."""
    rng, site = np.random.default_rng(0), np.arange(groups).repeat(size)
    log_y = rng.normal(0, 0.7, groups)[site] + rng.normal(size=site.size)
    priors = {
        "coef": "normal(0, 1)",
        "sigma": "constant(1)",
        "zero_prob": "constant(0.1)",
        "group_sd": "half_normal(1)",
    }
    fit = bz.model(
        "y ~ (1 | site)", {"y": np.exp(log_y), "site": site}, "hurdle_lognormal", priors=priors
    ).fit(seed=1)

    sd, means = np.linspace(0.001, 5, 2500), log_y.reshape(groups, size).mean(axis=1)
    variance = sd**2 + 1 / size
    log_density = stats.halfnorm.logpdf(sd) + stats.norm.logpdf(
        means.mean(), 0, np.sqrt(1 + variance / groups)
    )
    log_density -= (groups - 1) / 2 * np.log(variance) + groups * means.var() / variance / 2
    mass = np.exp(log_density - log_density.max())
    mass /= mass.sum()
    low, high = np.interp([0.055, 0.945], mass.cumsum() - mass / 2, sd)
    exact = {
        "mean": mass @ sd,
        "sd": np.sqrt(mass @ (sd - mass @ sd) ** 2),
        "q055": low,
        "q945": high,
    }
    assert not disagreements(fit.summary(), {"group_sd[site]": exact})
    assert fit.idata.sample_stats["n_steps"].mean() < 32


def test_new_groups_are_refused_or_drawn_from_the_population():
    fit, rows = (
        salamanders(),
        pd.DataFrame({"spp": "DF", "mined": "no", "site": ["R-1", "new", "other", "new"]}),
    )
    with pytest.raises(bz.BayesziError, match="site is 'new' in row 1.*new_levels"):
        fit.predict(rows)
    found, posterior = fit.predict(rows, new_levels="sample"), fit.idata.posterior
    pd.testing.assert_frame_equal(found[:1], fit.predict(rows[:1]))
    pd.testing.assert_frame_equal(found[3:], fit.predict(rows[3:], new_levels="sample"))
    log_mean = posterior["coef"][..., :2].sum("term") + posterior["group_sd"][..., 0] ** 2 / 2
    exact = (np.exp(log_mean) / (1 + np.exp(posterior["zero_coef"][..., 0]))).mean()
    assert found["mean"][1] == pytest.approx(exact, abs=5 * found["sd"][1] / np.sqrt(4000))
    assert found["sd"][1] > found["sd"][0]
    assert fit.posterior_predictive(rows, new_levels="sample").shape[2] == 4


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.usefixtures("without_pictures")
def test_the_whole_workflow_takes_groups(tmp_path):
    fit = salamanders()
    assert "group_sd[site]" in repr(fit)
    assert "R-1" not in repr(fit) + repr(fit.model)
    assert "group_effect[site[R-1]]" in fit.summary().index
    loaded = bz.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.loo().elpd == fit.loo().elpd
    assert set(loaded.effects(100).index.get_level_values("variable")) == {"spp", "mined"}
    prior = loaded.extend_idata(["prior", "log_prior"]).prior
    assert (
        stats.kstest(
            (prior["group_effect"] / prior["group_sd"][..., 0]).values.ravel(), "norm"
        ).pvalue
        > 1e-4
    )
    assert "Group effects" in loaded.report(tmp_path / "fit.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: example("poisson", "x * (1 | g)"), "on its own"),
        (lambda: example("poisson", "(1 | gg)"), "Did you mean 'g'"),
        (lambda: example("poisson", "(1 | I(t > 9))"), "single group"),
        (lambda: example("poisson_mixture", "(1 | g)", components=2), "no group terms"),
        (lambda: example("poisson", "(1 | g)", priors="flat"), "improper"),
        (
            lambda: example("poisson", "(1 | g)", priors={"group_effect": "normal(0, 1)"}),
            "group_sd",
        ),
        (lambda: example("poisson", "(1 | g)").mle(), "group terms or smooths"),
        *(
            (lambda x=x: example("probit", "(1 | g)").fit(x), "use auto, nuts.$")
            for x in ("gibbs", "metropolis", "laplace", "grid")
        ),
    ],
)
def test_what_does_not_apply_is_refused(act, message):
    with pytest.raises(bz.BayesziError, match=message):
        act()
