import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayeszi as bz
from tests.support import MLE, ROOT, example, reference_model, table


@pytest.fixture(scope="module")
def flexible():
    return example("zip", "bs(x, df=4) + g + offset(log(t))", "scale(x) + factor(w)").fit(seed=1)


@pytest.mark.parametrize("name", [name for name, case in MLE.items() if "mean_first_rows" in case])
def test_predictions_at_the_mle_equal_rs(name):
    estimate = reference_model(MLE[name]).mle(seed=1)
    for kind in ("mean", "prob_zero"):
        if expected := MLE[name].get(f"{kind}_first_rows"):
            np.testing.assert_allclose(estimate.predict(kind=kind)["mean"][:3], expected, rtol=2e-4)


@pytest.mark.parametrize("count", [0, 1, 7, 100])
@pytest.mark.parametrize("kind", ["mean", "prob_zero", "structural_zero"])
def test_each_row_gets_its_own_answer_in_any_company(flexible, count, kind):
    rows = table().sample(count, random_state=0)
    pd.testing.assert_frame_equal(
        flexible.predict(rows, kind), flexible.predict(kind=kind).loc[rows.index]
    )


def test_a_missing_predictor_gives_a_missing_prediction_in_its_place(flexible):
    rows = (
        table().head(3).drop(columns="count").set_axis(["a", "a", "c"]).assign(x=[1.0, None, 50.0])
    )
    assert flexible.predict(rows, "prob_zero").isna().all(axis=1).tolist() == [False, True, False]
    simulated = flexible.posterior_predictive(rows[:2], seed=1)
    assert simulated.isnull().all(["chain", "draw"]).values.tolist() == [False, True]
    assert simulated["row"].values.tolist() == ["a", "a"]


def test_a_training_row_without_its_response_is_still_predicted():
    with pytest.warns(bz.BayesziWarning):
        model = example(
            "poisson", data=table().assign(count=lambda d: d["count"].mask(d.index == 5))
        )
    assert model.fit(seed=1).predict().notna().all(axis=None)


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        ({"g": "z"}, "mean", "g is 'z' in row 0"),
        ({"g": 3}, "mean", "g is 3 in row 0"),
        ({"w": 9}, "mean", r"factor\(w\) is 9"),
        ({"x": "n/a"}, "mean", "needs numbers"),
        ({}, "membership", "for mixtures"),
        ({}, "maen", "Did you mean 'mean'"),
    ],
)
def test_bad_new_data_are_refused(flexible, change, kind, message):
    with pytest.raises(bz.BayesziError, match=message):
        flexible.predict(table().assign(**change), kind)


def test_text_where_numbers_were_fitted_and_absent_columns_are_refused():
    fit = example("poisson", "x").fit(seed=1)
    with pytest.raises(bz.BayesziError, match="'high' in row 1"):
        fit.predict({"x": ["1", "high"]})
    with pytest.raises(bz.BayesziError, match="lack the column 'x'"):
        fit.predict({"z": [1]})


@pytest.mark.parametrize("family", ["poisson_mixture", "gaussian_mixture"])
@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_a_mixtures_simulations_average_to_the_predictions(family):
    model = example(family, "1", components=2)
    fit, rows = model.fit(seed=1), table().head(5)
    y = fit.posterior_predictive(rows, seed=1).values.reshape(-1, 5)
    for kind, values in (("mean", y), ("prob_zero", y == 0)):
        error = (values.std(axis=0) + 1 / np.sqrt(len(y))) / np.sqrt(len(y))
        assert (abs(values.mean(axis=0) - fit.predict(rows, kind)["mean"]) < 5 * error).all()


def test_structural_zeros_and_memberships_follow_bayes_rule():
    estimate = bz.load_model(ROOT / "models" / "plots_zip.toml").mle()
    mu, t = estimate.params
    np.testing.assert_allclose(
        estimate.predict({"plants": [0, 2]}, "structural_zero")["mean"],
        [t / (t + (1 - t) * np.exp(-mu)), 0],
    )
    estimate = bz.load_model(ROOT / "models" / "faithful.toml").mle(restarts=5, seed=1)
    shares = estimate.predict(kind="membership")
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(shares.mean(), estimate.params[:2], rtol=1e-6)


def test_effects_go_through_both_parts_and_every_column_of_a_variable():
    data = table()
    fit = example("zip", "x + I(x^2) + g + offset(log(t))", "x", weights="w").fit(seed=1)
    b, c = (
        fit.idata.posterior[name].values.reshape(-1, 1, size).T
        for name, size in (("coef", 5), ("zero_coef", 2))
    )
    x, t, g = (data[[name]].to_numpy() for name in "xtg")
    zero = special.expit(c[0] + c[1] * x)
    base = (1 - zero) * t * np.exp(b[0] + b[1] * x + b[2] * x**2)
    slope = (
        base * np.exp(b[3] * (g == "b") + b[4] * (g == "c")) * (b[1] + 2 * b[2] * x - zero * c[1])
    )
    effects = fit.effects(draws=10**6)
    assert effects.index.droplevel("outcome").unique().tolist() == [
        ("x", "slope"),
        ("g", "b vs a"),
        ("g", "c vs a"),
    ]
    for key, exact in ((("x", "slope"), slope), (("g", "c vs a"), base * np.expm1(b[4]))):
        draws = np.average(exact, axis=0, weights=data.w)
        np.testing.assert_allclose(
            effects.loc[(*key, "mean")],
            [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.055, 0.945])],
            rtol=1e-5,
        )


def test_steps_and_numeric_factors_get_differences_not_derivatives():
    effects = example("logit", "I(x > 2) + relevel(t, ref=3) + sqrt(w - 1)").fit(seed=1).effects()
    assert effects.index.get_level_values("change")[::2].tolist() == [
        "+1",
        "1 vs 3",
        "2 vs 3",
        "+1",
    ]
    np.testing.assert_allclose(effects["mean"][::2], -effects["mean"][1::2])
    assert example("zip", "1", "1").fit(seed=1).effects().empty
