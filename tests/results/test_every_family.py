"""All that follows a fit works for each family, and its parts agree with one another."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from bayeszi.families.registry import FAMILIES
from tests.mixtures import FORMS, mixture
from tests.support import REGRESSIONS, TWO_PART, example

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")]


@pytest.mark.parametrize("family", REGRESSIONS)
def test_a_regression(family):
    fit = example(family, "x + g").fit(seed=1, draws=100)
    data, support = fit.model.data, FAMILIES[family].support
    for kind in set(FAMILIES[family].predictions) - {"structural_zero"}:
        rows = fit.predict_draws(data.assign(g="b"), kind).mean().item()
        assert fit.means("g", kind=kind).loc["b", "mean"] == pytest.approx(rows)
        assert np.isfinite(fit.contrasts("g", kind=kind, over="balanced")).all(axis=None)
        assert np.isfinite(fit.effects(20, kind=kind)).all(axis=None)
    is_truncated = family.startswith(("truncated", "hurdle")) and support.is_discrete
    if not (is_truncated or family == "zero_one_beta"):
        whole = fit.predict_draws(kind="base_mean") * (
            data["n"].to_numpy() if support.has_trials else 1
        )
        whole = whole * (1 - fit.predict_draws(kind="zero_prob")) if family in TWO_PART else whole
        np.testing.assert_allclose(whole, fit.predict_draws())
    assert 0 < fit.r2()["mean"].item() < 1
    assert np.isfinite(fit.sensitivity()[["prior", "likelihood"]]).all(axis=None)
    assert "g[T.b]" in fit.table()
    plt.close(fit.plot("effect", variable="x", by="g", show_data=True))


@pytest.mark.parametrize("form", FORMS)
def test_a_mixture(form):
    fit = mixture(form).fit(seed=1)
    weights, means = (fit.predict_draws(kind=kind) for kind in ("weight", "base_mean"))
    whole = (weights * means).sum("component").transpose(*fit.predict_draws().dims)
    np.testing.assert_allclose(whole * (40 if form == "binomial" else 1), fit.predict_draws())
    assert len(fit.means(kind="base_mean")) == 3 * len(fit.means()) == 3 * len(fit.r2())
    assert np.isfinite(fit.sensitivity()[["prior", "likelihood"]]).all(axis=None)
    assert len(fit.table(format="csv").splitlines()) == 1 + len(fit.summary())


@pytest.mark.parametrize(
    "model",
    [
        lambda: example("zi_binomial", "x + g"),
        lambda: example("tweedie", "x + g", others="; phi ~ x"),
        lambda: example("zero_one_beta", "x + g"),
        lambda: example("hurdle_gamma", "g + s(x)"),
        lambda: mixture("gaussian"),
        lambda: mixture("columns by id"),
    ],
)
def test_refits(model):
    fit = model().fit(seed=1)
    folds, loo = fit.kfold(5), fit.loo(refit=True)
    is_scored = folds.elpd_i.notnull()
    gaps = (folds.elpd_i - loo.elpd_i)[is_scored]
    # With a fifth fewer rows, K-fold expects to lose an eighth of the effective parameters.
    assert abs(gaps.sum() + loo.p / 8) < 4.5 * gaps.std() * np.sqrt(gaps.size)
    assert np.isfinite(fit.drop_terms()["elpd_diff"]).any()
