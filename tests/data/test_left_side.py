"""Trials and real weights: `cbind(s, f)`, `y | trials(n)` and `y | weights(w)`."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import special, stats

import bayeszi as bz
from bayeszi.target.pymc_model import PLAIN, unconstrained
from tests.support import slow, table, target_of

LITTERS = bz.load_dataset("litters").assign(alive=lambda d: d.N - d.R)
PARAMS = {"coef": [3.0, -0.4]}
DATA = table(120).assign(v=np.random.default_rng(0).gamma(2, 0.5, 120))


def litters(left="R | trials(N)", data=LITTERS, family="binomial", **options):
    return bz.model(f"{left} ~ hb", data, family, **options)


@pytest.mark.parametrize(
    "left",
    [
        "R | trials(N)",
        "cbind(R, alive)",
        "cbind(R, N - R)",
        "cbind(dead = R, live = N - R)",
        "R | trials(R + alive)",
        "I(R / N * N) | trials(N)",
        "R | weights(1) + trials(N)",
    ],
)
def test_every_way_to_give_trials_has_the_binomial_likelihood(left):
    expected = stats.binom.logpmf(LITTERS.R, LITTERS.N, special.expit(3 - 0.4 * LITTERS.hb)).sum()
    assert litters(left).log_likelihood(PARAMS) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_trials_equal_their_yes_or_no_rows(link):
    rows = LITTERS.loc[LITTERS.index.repeat(LITTERS.N)]
    rows = rows.assign(dead=rows.groupby(level=0).cumcount() < rows.R)
    expected = litters(link=link).mle().summary()
    for family in ("bernoulli", "binomial", *([link] if link != "cloglog" else [])):
        found = litters("dead", rows, family, link=link).mle().summary()
        pd.testing.assert_frame_equal(found, expected, rtol=1e-5)


def test_a_bar_between_columns_is_still_a_logical_or():
    data = {"a": [True, False, False, False], "b": [False, True, False, False]}
    assert bz.model("a | b ~ 1", data, "logit").mle().params.iloc[0] == pytest.approx(0, abs=1e-8)


def test_a_dot_leaves_out_trials_and_weights():
    model = bz.model("R | trials(N) + weights(grp) ~ .", LITTERS.drop(columns="alive"), "binomial")
    assert list(model.priors) == ["coef[Intercept]", "coef[hb]"]


@pytest.mark.parametrize(
    ("left", "given", "lacking"),
    [
        ("R | trials(N) + weights(grp)", {"N": [1, 20]}, "N"),
        ("cbind(R, N - R)", {"N": [1, 20]}, "N"),
        ("cbind(R, alive)", {"R": [0, 5], "alive": [1, 15]}, "R', 'alive"),
    ],
)
def test_new_rows_need_their_trials_and_the_mean_counts_successes(left, given, lacking, tmp_path):
    fit = bz.load(litters(left).fit(draws=200, seed=1).save(tmp_path / "fit.nc"))
    one, twenty = fit.predict({"hb": 7, **given})["mean"]
    assert (0 < one < 1, twenty) == (True, pytest.approx(20 * one))
    assert fit.posterior_predictive({"hb": -20, **given}).values.max(axis=(0, 1)).tolist() == [
        1,
        20,
    ]
    with pytest.raises(bz.BayesziError, match=f"lack the column '{lacking}'.*need their trials"):
        fit.predict({"hb": [7]})


def test_a_simulated_table_keeps_its_trials():
    simulated = litters("cbind(R, alive)").simulate(PARAMS, seed=1)
    assert (simulated.R + simulated.alive).equals(LITTERS.N)
    assert not simulated.R.equals(LITTERS.R)


def test_rows_without_trials_are_left_out_with_a_warning():
    data = pd.concat([LITTERS, pd.DataFrame({"N": 0, "R": 0, "hb": [3.0, 4.0]})], ignore_index=True)
    with pytest.warns(bz.BayesziWarning, match="Left out 2 rows with no trials"):
        model = litters(data=data, family="hurdle_binomial")
    expected = litters(family="hurdle_binomial").mle().log_likelihood
    assert model.mle().log_likelihood == pytest.approx(expected)
    assert "58 of 60 rows" in repr(model)


def changed(**cells):
    data = LITTERS.astype(float)
    data.loc[7, list(cells)] = list(cells.values())
    return data


@pytest.mark.parametrize(
    ("left", "data", "family", "message"),
    [
        ("R | trials(N)", changed(R=40), "binomial", "'R' is 40.0 in row 7.*trials, 'N'.*negbin"),
        ("cbind(R, N - R)", changed(R=40), "zi_binomial", "'R' is 40.0 in row 7.*above its trials"),
        ("R | trials(N)", changed(N=0), "binomial", "in row 7.*above its trials"),
        ("cbind(R, alive)", changed(alive=-1), "binomial", "failures 'alive' is -1.0 in row 7"),
        ("R | trials(N)", changed(N=20.5), "binomial", "trials 'N' is 20.5 in row 7.*whole"),
        ("R | trials(N)", changed(R=0.5), "binomial", r"0.5 in row 7.*round\(R \* n\).*beta"),
        ("R", LITTERS, "beta_binomial", r"in row 1.*R \| trials\(n\)"),
        ("R | trials(N)", LITTERS, "poisson", "takes no trials.*binomial"),
        ("cbind(R, alive)", LITTERS, "logit", "takes no trials.*binomial"),
        ("cbind(R)", LITTERS, "binomial", r"cbind\(successes, failures\)"),
        ("cbind(R, alive) | trials(N)", LITTERS, "binomial", "either"),
        ("R | trials(N) + trials(N)", LITTERS, "binomial", "each once"),
        ("R | trials(N) + cens(grp)", LITTERS, "binomial", "each once"),
        ("R | trials()", LITTERS, "binomial", "missing"),
        ("p(R, N)", LITTERS, "binomial", r"successes \| trials\(n\)"),
        ("R | trials(N)", LITTERS, "truncated_binomial", "is 0.* in row.*hurdle_binomial"),
        ("R | weights(grp)", changed(grp=-2), "poisson", "weight 'grp' is -2.0 in row 7.*negative"),
        ("R | weights(0 * grp)", LITTERS, "poisson", "0 in every row"),
        ("R | weights(ifelse(grp > 1, 'a', 'b'))", LITTERS, "poisson", "number"),
        ("I(100 * R / N)", LITTERS, "beta", r"in row 0.*percentages.* / 100\).*zero_one_beta"),
        ("I(R / N)", LITTERS, "hurdle_beta", r"is 1.0 in row \d+.*zero_one_beta"),
        ("I(R / N)", LITTERS, "beta", r"is 1.0 in row \d+.*zero_one_beta"),
        ("I(R / 20)", LITTERS, "beta", r"is 0.0 in row \d+.*hurdle_beta"),
        ("R", LITTERS, "gamma", r"'R' is 0 in row \d+.*hurdle_gamma or tweedie"),
        ("R", LITTERS, "truncated_negbin1", r"'R' is 0 in row \d+.*hurdle_negbin1"),
        ("I(-R)", LITTERS, "tweedie", "negative.*gaussian"),
    ],
)
def test_bad_input_names_the_column_the_row_and_what_would_fit(left, data, family, message):
    with pytest.raises(bz.BayesziError, match=message):
        litters(left, data, family)


def test_single_trials_cannot_inform_a_second_parameter():
    with pytest.raises(bz.BayesziError, match="one trial"):
        bz.model("event ~ x", DATA, "beta_binomial").mle()


def test_real_weights_multiply_each_rows_log_likelihood():
    model = bz.model("count | weights(v) ~ x", DATA, "poisson", weights="w")
    params = {"coef": np.array([1.0, 0.2])}
    terms = DATA.v * stats.poisson.logpmf(DATA["count"], np.exp(1 + 0.2 * DATA.x))
    assert model.log_likelihood(params) == pytest.approx(terms @ DATA.w, rel=1e-12)
    assert "multiplied by v. These weights are no survey design" in repr(model)
    assert len(model.simulate(params, seed=1)) == DATA.w.sum()

    target = target_of(model)
    point = target.without_prior().coordinates.points(params["coef"])
    assert target.without_prior().log_density(point[None]) == pytest.approx(terms @ DATA.w)
    for compress in (True, False):
        twin = model.to_pymc(compress)
        likelihood = twin.logp(twin.potentials + twin.observed_RVs)
        [[z]] = unconstrained(twin, target, params["coef"][None])
        found = pytensor.function(twin.value_vars, likelihood, mode=PLAIN)(z)
        assert found == pytest.approx(terms @ DATA.w)


@pytest.mark.parametrize(
    ("right", "family", "options"),
    [
        ("x | x", "zinb", {}),
        ("g; sigma ~ g", "hurdle_lognormal", {}),
        ("1", "poisson_mixture", {"components": 2}),
    ],
)
def test_whole_real_weights_give_the_posterior_of_frequencies(right, family, options):
    data = DATA.assign(w=DATA.w * (DATA.index % 9 > 0))
    real = bz.model(f"count | weights(w) ~ {right}", data, family, **options)
    counted = bz.model(f"count ~ {right}", data, family, weights="w", **options)
    assert real.priors == counted.priors
    point = target_of(counted).coordinates.start()[None]
    assert target_of(real).log_density(point) == pytest.approx(
        target_of(counted).log_density(point)
    )


def test_what_needs_whole_observations_refuses_real_weights():
    model = bz.model("event | weights(v) ~ x", DATA, "probit")
    with pytest.raises(bz.BayesziError, match="whole-number weights.*use auto, nuts"):
        model.fit("gibbs")
    with pytest.raises(bz.BayesziError, match="cannot be calibrated"):
        bz.calibrate(model)
    fits = {"a": model.fit(seed=1), "b": bz.model("event ~ x", DATA, "probit").fit(seed=1)}
    with pytest.raises(bz.BayesziError, match="weights differ"):
        bz.compare_models(fits)


def test_a_mixture_takes_real_weights():
    model = bz.model("count | weights(v) ~ 1", DATA, "poisson_mixture", components=2)
    assert model.fit(draws=4000, seed=1).validate()["ok"].all()
    em, lbfgs = (model.mle(method, seed=1).params for method in ("em", "lbfgs"))
    np.testing.assert_allclose(em, lbfgs, rtol=1e-3)


def test_checks_weigh_the_rows_as_the_fit_does():
    """Zeros were sampled at a tenth of the rate, so that unweighted the data have far too few."""
    y = np.random.default_rng(0).poisson(1.0, 6000)
    y = y[(y > 0) | (np.arange(y.size) % 10 == 0)]
    model = bz.model("y | weights(w) ~ 1", {"y": y, "w": np.where(y, 0.1, 1.0)}, "poisson")
    checks = model.fit(seed=1).check()
    assert checks.table.loc["zeros", "observed"] == pytest.approx(np.exp(-1), abs=0.06)
    assert checks.ok


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("R | trials(N) + weights(grp) ~ hb", "zi_beta_binomial"),
        slow("R ~ hb; phi ~ hb", "tweedie"),
    ],
)
def test_pymcs_predictive_functions_take_trials_weights_and_tilted_priors(formula, family):
    model = bz.model(formula, LITTERS, family)
    with model.to_pymc(compress=False):
        prior = pm.sample_prior_predictive(400, random_seed=1, compile_kwargs={"mode": PLAIN})
    assert prior.prior_predictive["R"].shape == (1, 400, 58)
    ours = model.fit(draws=10, seed=1).extend_idata("prior")
    for name, theirs in prior.prior.items():
        first = (x.to_numpy().reshape(x.shape[1], -1)[:, 0] for x in (theirs, ours["prior"][name]))
        assert stats.ks_2samp(*first).pvalue > 1e-4


def test_a_new_row_without_trials_gets_no_prediction():
    predicted = litters(family="hurdle_binomial").mle().predict({"hb": 5, "N": [0, 3]})
    assert predicted["mean"].isna().tolist() == [True, False]


def test_weights_that_add_up_to_one_are_pointed_out():
    with pytest.warns(bz.BayesziWarning, match=r"adds up to 1,.*weights\(v / mean\(v\)\)"):
        bz.model("count | weights(v) ~ x", DATA.assign(v=DATA.v / DATA.v.sum()), "poisson")
    model = bz.model("count | weights(v / mean(v)) ~ x", DATA, "poisson")
    assert "count as 120 observations" in repr(model)


def test_a_simulated_expression_says_where_it_went():
    model = bz.model("I(R / 20) ~ hb", LITTERS, "hurdle_beta")
    with pytest.warns(bz.BayesziWarning, match="new column 'I.R / 20.', not in R"):
        simulated = model.simulate(model.mle().params, seed=1)
    assert bz.model("`I(R / 20)` ~ hb", simulated, "hurdle_beta").data.shape == (58, 2)
