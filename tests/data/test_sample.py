import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from tests.support import example, table


@pytest.mark.parametrize(
    ("y", "family", "message"),
    [
        ([0, 1.7, 2], "poisson", "'y' is 1.7 in row 1"),
        ([0, 1, -2], "zip", "'y' is -2 in row 2"),
        ([0, np.inf, 2], "hurdle_gamma", "'y' is inf in row 1"),
        (["a", "b", "a"], "poisson", "needs numbers"),
        ([0, 1, 2], "probit", "'y' is 2 in row 2"),
        (["no", "yes", "no", "yes", "Yes"], "logit", "'Yes' in row 4"),
        ([0, 0.25, 1], "logit", "proportion.*binomial.*beta"),
        ([], "poisson", "no rows"),
        ([None, None], "poisson", "Every row"),
        (pd.date_range("2020", periods=2), "poisson", "neither numbers nor labels"),
        ([1, 2], "poison", "Did you mean 'poisson'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*differ only in case")
def test_a_bad_response_is_named_with_its_row(y, family, message):
    with pytest.raises(bz.BayesziError, match=message):
        bz.model("y ~ 1", {"y": y}, family)


def test_whole_floats_are_counts():
    assert bz.model("y ~ 1", {"y": [0.0, 1.0, 2.0]}, "poisson").mle().params["mu"] == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    ("recode", "event"),
    [
        (lambda y: y == 1, "True"),
        (lambda y: np.where(y, "yes", "no"), "'yes'"),
        (lambda y: pd.Categorical(np.where(y, "a", "z"), ["z", "a"]), "'a'"),
        (lambda y: y + 1, "2"),
    ],
)
def test_binary_responses_agree_and_name_their_event(recode, event):
    model = example("probit", data=table().assign(event=lambda d: recode(d.event)))
    np.testing.assert_allclose(model.mle().params, example("probit").mle().params, atol=1e-6)
    assert f"The event is event = {event}" in repr(model.fit(seed=1))


def test_all_parts_drop_the_same_rows_and_count_them():
    data = table().astype({"count": float, "t": float})
    data.loc[0, "count"] = data.loc[1, "x"] = data.loc[[2, 3], "t"] = data.loc[4, "amount"] = np.nan
    with pytest.warns(bz.BayesziWarning, match="4 of 300 rows.*x: 1, t: 2, count: 1"):
        model = example("zip", "x", "t", data)
    complete = example("zip", "x", "t", table().iloc[4:])
    pd.testing.assert_frame_equal(model.fit(seed=1).summary(), complete.fit(seed=1).summary())
    with pytest.raises(bz.BayesziError, match="'count' is missing in row 0"):
        example("zip", "x", "t", data, missing="raise")


def test_a_weight_of_two_is_the_row_twice_in_any_order():
    data = table()
    data.loc[:9, "w"] = 0
    repeated = data.loc[data.index.repeat(data.w)].sample(frac=1, random_state=0)
    weighted = example("zip", "bs(x, df=4) + g", data=data, weights="w").fit(seed=1)
    plain = example("zip", "bs(x, df=4) + g", data=repeated).fit(seed=1)
    pd.testing.assert_frame_equal(weighted.summary(), plain.summary())


@pytest.mark.parametrize("weight", [-1, 0.5])
def test_weights_must_be_frequencies(weight):
    with pytest.raises(bz.BayesziError, match=r"'w' is .* in row 0.*frequencies"):
        example("poisson", data=table().assign(w=weight), weights="w")


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("x + copy", "x, copy determine one another"),
        ("x + t + w + I(x - 3 * t)", r"x, t, I\(x - 3 \* t\) determine"),
        ("x + same", "same has the same value"),
        ("x + word", "single level"),
    ],
)
def test_a_singular_design_names_its_columns(right, message):
    data = table().assign(copy=lambda d: d.x, same=0.1, word="a")
    for main, zero in ((right, "1"), ("1", right)):
        with pytest.raises(bz.BayesziError, match=message):
            example("zip", main, zero, data)


def test_the_model_keeps_its_own_copy_of_the_data():
    data = table()
    model = example("poisson", data=data)
    data.loc[:, "count"] = 0
    assert model.data["count"].sum() == table()["count"].sum()


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("poisson", {"zero_link": "probit"}),
        ("zip", {"components": 2}),
        ("zip", {"missing": "keep"}),
    ],
)
def test_an_argument_that_cannot_be_used_is_refused(family, options):
    with pytest.raises(bz.BayesziError, match=next(iter(options))):
        example(family, **options)
