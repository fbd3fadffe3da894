"""Adjusted predictions and contrasts, against emmeans and against arithmetic on the draws."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayeszi as bz
from tests.support import ROOT, example, table

EMMEANS = ROOT / "tests" / "reference" / "emmeans"


@cache
def two_part(family="zinb"):
    return example(family, "x * g + offset(log(t))", "x + g").fit(seed=1)


@cache
def grouped():
    rng = np.random.default_rng(0)
    data = table().assign(site=np.arange(300) % 12)
    data["y"] = rng.poisson(np.exp(1 + 0.2 * data["x"] + rng.normal(0, 0.6, 12)[data["site"]]))
    return bz.model("y ~ x + g + (1 | site)", data, "poisson").fit(seed=1)


def flat(array):
    return array.to_numpy().reshape(-1, *array.shape[2:])


def described(draws, prob=0.89):
    ends = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2])
    return [draws.mean(), draws.std(ddof=1), *ends]


def by_hand(fit, rows):
    """The count part's mean and the zero part's probability, from the coefficients' own draws."""
    columns = {"Intercept": 1.0, "x": rows["x"]}
    for level in "bc":
        columns[f"g[T.{level}]"] = 1.0 * (rows["g"] == level)
        columns[f"x:g[T.{level}]"] = rows["x"] * (rows["g"] == level)
    design, draws = pd.DataFrame(columns), fit.idata["posterior"]
    eta, zeta = (
        flat(draws[name]) @ design[draws[name][dim].to_numpy()].to_numpy().T
        for name, dim in (("coef", "term"), ("zero_coef", "zero_term"))
    )
    return np.exp(eta) * rows["t"].to_numpy(), special.expit(zeta)


@pytest.mark.parametrize("family", ["poisson", "negbin", "logit"])
def test_balanced_means_and_contrasts_are_those_of_emmeans(family):
    data, formula = pd.read_csv(EMMEANS / "data.csv.gz"), "a * b + factor(k) + x + offset(log(t))"
    priors = {"coef": "flat"}  # a flat prior on alpha would be improper
    fit = bz.model(f"{family} ~ {formula}", data, family, priors=priors).fit(seed=1)
    ratio = "odds_ratio" if family == "logit" else "ratio"
    ours = {
        "link": fit.means("a", over="balanced", kind="link"),
        "link contrasts": fit.contrasts("a", "b", over="balanced", kind="link"),
        "means": fit.means("a", over="balanced"),
        "cell means": fit.means(["b", "a"], over="balanced"),
        "differences": fit.contrasts("a", over="balanced"),
        "ratios": fit.contrasts("a", "b", ratio, over="balanced"),
        "means at": fit.means("x", {"x": [0, 2]}, "balanced"),
    }
    theirs = pd.read_csv(EMMEANS / "results.csv").query("family == @family").set_index("name")
    noise = 4.5 / np.sqrt(fit.summary()["ess_bulk"].min())
    for name, found in ours.items():
        labels = [", ".join(map(str, np.atleast_1d(key)[::-1])) for key in found.index]
        written = theirs.loc[name, "label"].str.replace(r" [-/] ", " vs ", regex=True)
        assert [label.removesuffix(".0") for label in labels] == written.tolist()
        estimate, error = theirs.loc[name, ["estimate", "se"]].to_numpy().T
        # A posterior mean is not the maximum. A ratio's lies higher by error^2 / (2 estimate).
        assert np.abs((found["mean"] - estimate) / error).max() < noise + 0.08
        np.testing.assert_allclose(found["sd"], error, rtol=noise)
    observed, (estimate, error) = fit.means("a"), theirs.loc["means", ["estimate", "se"]].T.values
    assert np.abs((observed["mean"] - estimate) / error).max() > 1


@pytest.mark.parametrize("family", ["zinb", "hurdle_poisson"])
def test_each_kind_of_mean_is_arithmetic_on_the_draws(family):
    fit = two_part(family)
    mu, zero = by_hand(fit, table().assign(g="b"))
    if family == "zinb":
        alpha = flat(fit.idata["posterior"]["alpha"])[:, None]
        mean, prob_zero = (1 - zero) * mu, zero + (1 - zero) * (alpha / (alpha + mu)) ** alpha
    else:
        mean, prob_zero = (1 - zero) * mu / -np.expm1(-mu), zero
    kinds = {"mean": mean, "prob_zero": prob_zero, "base_mean": mu, "zero_prob": zero}
    for kind, draws in (kinds | {"link": np.log(mu)}).items():
        found = fit.means("g", kind=kind, prob=0.95)
        assert f"Quantity ({kind})" in repr(found)
        np.testing.assert_allclose(found.loc["b"], described(draws.mean(axis=1), 0.95), rtol=1e-9)
        np.testing.assert_allclose(flat(fit.predict_draws(table().assign(g="b"), kind)), draws)


def test_contrasts_compare_the_averages_draw_by_draw():
    fit = two_part()
    (mu_a, zero_a), (mu_c, zero_c) = (by_hand(fit, table().assign(g=g, x=3.0)) for g in "ac")
    a, c = ((1 - zero_a) * mu_a).mean(axis=1), ((1 - zero_c) * mu_c).mean(axis=1)
    odds = np.exp(special.logit(zero_c[:, 0]) - special.logit(zero_a[:, 0]))
    for scale, kind, draws, null in (
        ("difference", "mean", c - a, 0),
        ("ratio", "mean", c / a, 1),
        ("odds_ratio", "zero_prob", odds, 1),
    ):
        found = fit.contrasts("g", "x", scale, at={"x": [1, 3]}, kind=kind)
        assert found.loc[3].index.tolist() == ["b vs a", "c vs a", "c vs b"]
        np.testing.assert_allclose(
            found.loc[3, "c vs a"], [*described(draws), np.mean(draws > null)]
        )


def test_a_balanced_mean_weighs_levels_equally_and_holds_numbers_at_their_means():
    fit, data = two_part(), table()
    grid = pd.DataFrame(product("abc", [0, 4]), columns=["g", "x"]).assign(t=data["t"].mean())
    mu, zero = by_hand(fit, grid)
    found = fit.means(at={"x": [0, 4]}, over="balanced")
    np.testing.assert_allclose(found.iloc[0], described(((1 - zero) * mu).mean(axis=1)))
    assert "equal weights over g" in repr(found)
    assert "equal weights over x = 0, 4" in repr(found)


def test_effects_of_levels_are_contrasts_with_the_baseline():
    fit = two_part()
    effects = fit.effects(10**6, kind="base_mean", prob=0.5).loc["g"]
    contrasts = fit.contrasts("g", kind="base_mean", prob=0.5)
    np.testing.assert_allclose(effects, contrasts.iloc[:2, :4])


def test_a_number_takes_its_few_values_or_else_percentiles():
    fit = two_part()
    assert fit.means("t").index.tolist() == [1, 2, 3]
    expected = np.quantile(table()["x"], [0.1, 0.25, 0.5, 0.75, 0.9], method="inverted_cdf")
    assert fit.means("x").index.tolist() == expected.tolist()
    assert fit.contrasts("x", at={"x": [0.5, 2]}).index.tolist() == ["2 vs 0.5"]


def test_weights_count_in_an_average():
    fit = example("poisson", weights="w").fit(seed=1)
    rows = flat(fit.predict_draws(table().assign(g="c")))
    expected = np.average(rows, 1, table()["w"])
    np.testing.assert_allclose(fit.means("g").loc["c"], described(expected))


def test_ordered_factors_logicals_and_numbered_levels_keep_their_meaning():
    data = table().assign(
        dose=lambda d: pd.Categorical(d["g"], ["c", "a", "b"], ordered=True), big=lambda d: d.x > 2
    )
    formula = "count ~ I(dose > 'c') + big + factor(t, levels=1:3, labels=c('p', 'q', 'r'))"
    fit = bz.model(formula, data, "negbin").fit(seed=1)
    means = fit.means(["dose", "big", "t"], {"t": "3"})
    assert means.index[:3].tolist() == [("c", False, 3), ("c", True, 3), ("a", False, 3)]
    row = data[(data["dose"] == "a") & data["big"] & (data["t"] == 3)].head(1)
    np.testing.assert_allclose(means.loc["a", True, 3], fit.predict(row).iloc[0])


def test_a_mean_for_each_group_moves_all_rows_there():
    fit = grouped()
    expected = flat(fit.predict_draws(fit.model.data.assign(site=7))).mean(axis=1)
    np.testing.assert_allclose(fit.means("site").loc[7], described(expected))
    with pytest.raises(bz.BayesziError, match="only names groups"):
        fit.means("site", groups="typical")


@pytest.mark.parametrize("groups", ["fitted", "typical", "average"])
def test_means_take_groups_as_predictions_do(groups):
    fit, data = grouped(), grouped().model.data
    expected = flat(fit.predict_draws(data.assign(g="b"), groups=groups)).mean(axis=1)
    found = fit.means("g", groups=groups)
    np.testing.assert_allclose(found.loc["b"], described(expected))
    assert f"Groups ({groups})" in repr(found.round(2))
    grid = {"g": "b", "x": data["x"].mean(), "site": range(12)}
    expected = flat(fit.predict_draws(pd.DataFrame(grid), groups=groups)).mean(axis=1)
    np.testing.assert_allclose(
        fit.means("g", over="balanced", groups=groups).loc["b"], described(expected)
    )


def test_nested_groups_move_with_their_outer_group():
    data = grouped().model.data.assign(plot=np.arange(300) // 12 % 2)
    fit = bz.model("y ~ x + (1 | site/plot)", data, "poisson").fit(seed=1)
    expected = flat(fit.predict_draws(data.assign(site=7))).mean(axis=1)
    np.testing.assert_allclose(fit.means("site", {"site": 7}).loc[7], described(expected))
    fit = bz.model("y ~ x + (1 | site/plot)", data.query("site > 0 or plot == 0"), "poisson").fit(
        seed=1
    )
    with pytest.raises(bz.BayesziError, match="no site:plot 0:1"):
        fit.means("site")


def test_an_exposure_of_1_gives_a_rate():
    fit = two_part()
    mu, zero = by_hand(fit, pd.DataFrame({"g": ["b"], "x": table()["x"].mean(), "t": 1}))
    found = fit.means("g", {"t": 1}, "balanced")
    np.testing.assert_allclose(found.loc["b"], described((1 - zero) * mu))
    assert "each with its own log(t)" in repr(fit.means("g"))


def test_what_cannot_be_meant_is_pointed_out():
    with pytest.warns(bz.BayesziWarning, match="overflow at g = a, x = 1e"):
        two_part().means("g", {"x": 1e6})
    with pytest.warns(bz.BayesziWarning, match="t has no part in zero_prob"):
        two_part().contrasts("t", kind="zero_prob")


def test_with_trials_odds_are_of_a_success():
    fit = example("binomial", "g").fit(seed=1)
    odds = fit.contrasts("g", scale="odds_ratio")
    np.testing.assert_allclose(odds.iloc[0, :4], fit.ratios().iloc[0, :4].astype(float))
    np.testing.assert_allclose(fit.means("g", {"n": 1}), fit.means("g", kind="base_mean"))


def test_r2_is_the_share_of_variance_in_each_draw():
    fit = grouped()
    for name, groups in (("conditional", "fitted"), ("marginal", "typical")):
        means = flat(fit.predict_draws(groups=groups))
        explained, rest = means.var(axis=1), (fit.model.data["y"].to_numpy() - means).var(axis=1)
        np.testing.assert_allclose(fit.r2().loc[name], described(explained / (explained + rest)))
    assert two_part().r2().index.tolist() == ["r2"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.means("G"), "Did you mean 'g'"),
        (lambda fit: fit.means("amount"), "no predictor in this model"),
        (lambda fit: fit.means("g", {"x": True}), "holds numbers"),
        (lambda fit: fit.means("g", {"X": 1}), "Did you mean 'x'"),
        (lambda fit: fit.means("g", {"g": ["B"]}), "level of g: 'B'. Did you mean 'b'"),
        (lambda fit: fit.means("g", {"x": "2"}), "holds numbers"),
        (lambda fit: fit.means("g", {"x": [np.nan]}), "finite"),
        (lambda fit: fit.means("g", {"x": []}), "one or more"),
        (lambda fit: fit.means("x", {"x": [1, 1.0]}), "twice"),
        (lambda fit: fit.means("g", {"t": 0}), "no prediction at g = a, t = 0"),
        (lambda fit: fit.means("g", over="balance"), "Did you mean 'balanced'"),
        (lambda fit: fit.means("g", groups="typcal"), "Did you mean 'typical'"),
        (lambda fit: fit.means("g", kind="structural_zero"), "own response.*zero_prob"),
        (lambda fit: fit.means("g", prob=95), "Write 0.95"),
        (lambda fit: fit.contrasts("g", "g"), "one variable"),
        (lambda fit: fit.contrasts("g", at={"g": "a"}), "two values"),
        (lambda fit: fit.contrasts("g", scale="odds_ratio"), "Odds need a probability"),
        (lambda fit: fit.contrasts("g", scale="ratio", kind="link"), "only differences"),
        (lambda fit: fit.means("x", {"x": range(10**12)}), "GiB"),
        (lambda fit: fit.means(["x", "t"], {"x": range(999), "t": range(1, 999)}), "GiB"),
        (lambda fit: fit.contrasts("x", at={"x": range(2000)}), "GiB"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bz.BayesziError, match=message):
        call(two_part())


def test_a_ratio_of_negative_means_is_refused():
    fit = bz.model("I(x - 2) ~ g", table(), "gaussian").fit(seed=1)
    with pytest.raises(bz.BayesziError, match="need positive numbers"):
        fit.contrasts("g", scale="ratio")


def test_a_balanced_grid_too_large_for_memory_is_refused():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(0, 2, (400, 40))).add_prefix("f").assign(y=rng.poisson(9, 400))
    fit = bz.model("y ~ .", data, "poisson").fit(seed=1)
    with pytest.raises(bz.BayesziError, match=r"grid of 549,755,813,888 rows.*observed"):
        fit.means("f0", over="balanced")


@pytest.mark.parametrize("right", ["g", "g + log(hours)"])
@pytest.mark.parametrize("hours", [[1, 99], [1, 9, 140]])
def test_a_balanced_row_has_one_value_of_an_exposure(right, hours):
    """It is the mean, unless the exposure is also a predictor with two values."""
    data = pd.DataFrame(product("ab", hours * 8), columns=["g", "hours"])
    data["y"] = np.random.default_rng(0).poisson(2 * data["hours"])
    fit = bz.model(f"y ~ {right} + offset(log(hours))", data, "poisson").fit(seed=1)
    held = hours if "hours" in right and len(hours) == 2 else [50]
    for kind in ("mean", "link"):
        expected = flat(fit.predict_draws({"g": "b", "hours": held}, kind)).mean(axis=1)
        found = fit.means("g", over="balanced", kind=kind)
        np.testing.assert_allclose(found.loc["b"], described(expected))


@pytest.mark.parametrize(("sizes", "held"), [([4, 20], [4, 20]), ([4, 9, 21], [11])])
def test_a_balanced_row_has_one_value_of_trials_that_are_a_predictor_too(sizes, held):
    data = pd.DataFrame(product("ab", sizes * 8), columns=["g", "n"])
    data["y"] = np.random.default_rng(0).binomial(data["n"], data["n"] / 30)
    fit = bz.model("y | trials(n) ~ g + n", data, "binomial").fit(seed=1)
    for at, values in ((None, held), ({"n": 6}, [6])):
        expected = flat(fit.predict_draws({"g": "b", "n": values})).mean(axis=1)
        np.testing.assert_allclose(fit.means("g", at, "balanced").loc["b"], described(expected))
