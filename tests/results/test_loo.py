import arviz_stats
import numpy as np
import pytest

import bayeszi as bz
from bayeszi.results.crossvalidation.ranking import rank_models
from bayeszi.results.crossvalidation.stacking import stacking_weights
from tests.support import MLE, example, reference_model, slow, table

pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


@pytest.mark.parametrize("method", ["auto", "gibbs", "metropolis", "laplace", "grid", slow("nuts")])
def test_equals_arvizs_on_the_full_array_after_every_method(method):
    fit = example("probit", "x", data=table(60), weights="w").fit(method, draws=500, seed=1)
    ours, theirs = fit.loo(), arviz_stats.loo(fit.extend_idata("log_likelihood"), pointwise=True)
    assert ours.elpd_i.size == table(60).w.sum()
    for name in ("elpd", "se", "p", "elpd_i", "pareto_k"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6)


def test_a_weight_of_two_is_the_row_twice():
    data = table(80)
    weighted = example("zinb", data=data, weights="w").fit(seed=1)
    repeated = example("zinb", data=data.loc[data.index.repeat(data.w)].reset_index()).fit(seed=1)
    np.testing.assert_allclose(weighted.loo().elpd_i, repeated.loo().elpd_i)
    assert bz.compare_models({"a": weighted, "b": repeated})["within_noise"].all()


def test_rows_that_no_free_parameter_touches():
    fit = example("hurdle_poisson", "1", "1", priors={"zero_prob": "constant(0.3)"}).fit(seed=1)
    np.testing.assert_allclose(fit.loo().elpd_i[table()["count"].to_numpy() == 0], np.log(0.3))


def test_ranks_the_families_for_articles():
    models = {x: reference_model(MLE[f"articles_{x}"]) for x in ("poisson", "zip", "zinb")}
    ranking = bz.compare_models({x: model.fit(draws=250, seed=1) for x, model in models.items()})
    assert list(ranking.index) == ["zinb", "zip", "poisson"]
    assert ranking["within_noise"].tolist() == [True, False, False]
    assert ranking["elpd_diff"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: example("zip", data=table().iloc[1:]), "different rows"),
        (lambda: example("zip", data=table(seed=1)), "responses differ"),
        (lambda: example("probit"), "responses differ"),
        (lambda: bz.model("count ~ x", table(), "hurdle_gamma"), "densities"),
    ],
)
def test_unlike_fits_are_not_compared(other, message):
    with pytest.raises(bz.BayesziError, match=message):
        bz.compare_models({"a": example("poisson").fit(seed=1), "b": other().fit(seed=1)})


@pytest.mark.filterwarnings("ignore")
def test_arvizs_own_functions_work_on_extended_idata():
    import arviz_plots
    import matplotlib.pyplot as plt

    trees = {
        name: example(name).fit(seed=1, draws=300).extend_idata() for name in ("poisson", "zip")
    }
    assert arviz_stats.compare(trees).index[0] == "zip"
    assert len(arviz_stats.psense_summary(trees["zip"])) == 6
    for plot in (
        arviz_plots.plot_ppc_rootogram,
        arviz_plots.plot_ppc_dist,
        arviz_plots.plot_prior_posterior,
    ):
        assert plot(trees["zip"], backend="matplotlib").viz["figure"].item().axes
    plt.close("all")


@pytest.mark.parametrize("scale", [1e6, 1e13])
def test_large_counts_give_a_finite_ranking(scale):
    rng = np.random.default_rng(3)
    x = rng.normal(size=60)
    y = np.round(rng.gamma(3, scale * np.exp(0.5 * x) / 3)) * (rng.random(60) >= 0.2)
    fits = {
        name: bz.model("y ~ x", {"x": x, "y": y}, name).fit(draws=200, seed=1)
        for name in ("poisson", "zip", "zinb")
    }
    ranking = bz.compare_models(fits)
    assert np.isfinite(ranking[["elpd", "se", "p", "dse"]]).all(axis=None)
    assert ranking["weight"]["zinb"] > 0.9
    assert ranking["warning"]["poisson"]
    assert np.isfinite(fits["poisson"].loo().pareto_k).all()


def test_stacking_weights_are_arvizs():
    results = {x: example(x).fit(seed=1, draws=200).loo() for x in ("negbin", "zip", "poisson")}
    weights, theirs = rank_models(results)["weight"], arviz_stats.compare(results)["weight"]
    assert 0.1 < weights["zip"] < 0.9
    np.testing.assert_allclose(weights, theirs[weights.index].astype(float), atol=0.01)


def test_stacking_shares_out_rows_that_every_model_finds_unlikely():
    winners = np.repeat([0, 1, 2], [9_000, 999, 1])
    elpd = np.where(winners[:, None] == np.arange(4), -1e4, -1e9)
    np.testing.assert_allclose(stacking_weights(elpd), [0.9, 0.0999, 0.0001, 0], atol=1e-6)


def test_a_model_that_rules_out_an_observation_is_not_ranked():
    fits = {
        "free": example("hurdle_poisson", "1", "1").fit(seed=1),
        "no zeros": example("hurdle_poisson", "1", "1").fit(seed=1),
    }
    posterior = fits["no zeros"]._posterior
    posterior.draws.values[0, 0, posterior.specification.layout.labels.index("zero_prob")] = 0.0
    assert fits["no zeros"].loo().elpd == -np.inf
    with pytest.raises(bz.BayesziError, match="no zeros cannot be ranked"):
        bz.compare_models(fits)
