"""A fit says when a prior decides a main coefficient or conflicts with the data, and not else."""

import json

import numpy as np
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.cli.app import run
from bayeszi.errors import held_warnings
from tests.support import REGRESSIONS, ROOT, example, table

ARTICLES = bz.load_dataset("articles")


def notices(model, method="auto"):
    """Each is also one warning, and a line of the verdict."""
    with held_warnings() as said:
        fit = model.fit(method, seed=1)
    found = fit.diagnostics.notices
    assert said == fit.diagnostics.problems + found
    assert len(found) <= 1
    assert all("prior" in each and each in repr(fit) for each in found)
    return " ".join(found)


def articles(priors, family="zinb", formula="art ~ fem + ment"):
    return bz.model(formula, ARTICLES, family, priors=priors)


@pytest.mark.parametrize("family", REGRESSIONS)
def test_informative_data_get_no_notice(family):
    data = table(600)
    if family.startswith("truncated"):  # a pile of ones would leave the mean open
        data = data.query("count > 0").eval("count = count - 1")
    assert not notices(example(family, "x * g", data=data))


@pytest.mark.parametrize(
    "priors",
    [
        {"coef": "normal(0, 1)", "alpha": "gamma(0.01, 0.01)", "zero_prob": "beta(0.5, 0.5)"},
        {"coef": "student_t(3, 0, 1000)", "alpha": "half_normal(1e9)"},
        {"coef[ment]": "uniform(0, 1e6)", "alpha": "inv_gamma(0.001, 0.001)"},
        {"coef[ment]": "half_normal(1)", "alpha": "constant(2)"},
    ],
)
def test_vague_or_fixed_priors_get_no_notice(priors):
    assert not notices(articles(priors))


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ({"coef[ment]": "normal(0, 0.003)"}, "conflict with the prior of coef[ment]"),
        ({"coef[ment]": "normal(1, 0.1)"}, "conflict with the prior of coef[ment]"),
        ({"coef[ment]": "normal(0.026, 0.001)"}, "interval of coef[ment]"),
        ({"coef[ment]": "student_t(4, 0.026, 0.001)"}, "interval of coef[ment]"),
        ({"coef[fem[T.Women]]": "half_normal(1)"}, "interval of coef[fem[T.Women]]"),
        ({"coef[ment]": "uniform(0.025, 0.026)"}, "interval of coef[ment]"),
        ({"zero_prob": "beta(900, 100)"}, "conflict with the prior of zero_prob"),
        ({"alpha": "gamma(100, 1000)"}, "conflict with the prior of alpha"),
        ({"alpha": "gamma(10000, 100)"}, "conflict with the prior of alpha"),
        ({"zero_prob": "uniform(0.5, 1)"}, "conflict with the prior of zero_prob"),
    ],
)
def test_a_given_prior_that_decides_or_conflicts_is_named(priors, words):
    assert words in notices(articles(priors))


@pytest.mark.parametrize(("shift", "is_noticed"), [(0.4, False), (1.1, True)])
@pytest.mark.parametrize("method", ["auto", "laplace", "grid"])
def test_a_shift_of_one_standard_error_is_noticed(shift, is_noticed, method):
    """With an sd of 2 standard errors, the prior takes the estimate a fifth of the way to it."""
    priors = {"mu": f"normal({5 * shift * 0.1}, 0.2)", "sigma": "constant(1)"}
    model = bz.model("y ~ 1", {"y": [-1.0, 1.0] * 50}, "gaussian", priors=priors)
    assert bool(notices(model, method)) == is_noticed


@pytest.mark.usefixtures("without_pictures")
def test_a_default_that_decides_is_noticed_and_the_fit_stays_ok(tmp_path):
    x = np.linspace(-1, 1, 200)
    y = x > 0
    y[[98, 101]] = True, False
    with pytest.warns(bz.BayesziWarning, match=r"prior decides .* coef\[x\]"):
        fit = bz.model("y ~ x", {"x": x, "y": y}, "logit").fit(seed=1)
    assert fit.diagnostics.ok
    assert "Diagnostics: ok, but the priors matter." in repr(fit)
    assert bz.load(fit.save(tmp_path / "fit.nc")).diagnostics == fit.diagnostics
    assert "decides much of" in fit.report(tmp_path / "fit.html").read_text()


def test_under_separation_the_verdict_has_the_notice_and_one_warning_serves():
    with held_warnings() as said:
        fit = bz.model("y ~ x", {"x": range(40), "y": [0] * 20 + [1] * 20}, "logit").fit(seed=1)
    assert "coef[x]" in fit.diagnostics.notices[0]
    assert ["prior" in each for each in said] == [True]


def test_a_prior_that_acts_through_another_parameter_is_named():
    """The smaller a truncated negative binomial's alpha, the smaller its mean before truncation."""
    y = np.arange(1, 90)
    data = {"y": y, "w": np.round(300_000 * 0.8**y / y)}  # the limit of alpha = 0
    model = bz.model("y ~ 1", data, "truncated_negbin", weights="w")
    assert "The prior of alpha decides" in notices(model)


@pytest.mark.parametrize(
    ("prior", "is_noticed"),
    [("half_normal(0.03)", True), ("uniform(0, 0.2)", True), ("lognormal(0, 0.02)", False)],
)
def test_a_tight_prior_on_a_groups_sd_is_held_against_the_likelihood(prior, is_noticed):
    site = np.arange(200) % 20
    y = np.random.default_rng(0).normal(stats.norm.ppf((site + 0.5) / 20))
    model = bz.model(
        "y ~ (1 | site)", {"y": y, "site": site}, "gaussian", priors={"group_sd": prior}
    )
    assert ("conflict with the prior of group_sd[site]" in notices(model)) == is_noticed


@pytest.mark.parametrize("terms", ["poly(year, 2)", "year + I(year^2)"])
def test_the_notice_does_not_depend_on_the_origin(terms):
    t = np.linspace(-15, 15, 150)
    y = t > 0
    y[[70, 73, 76, 79]] ^= True
    assert "decides" in notices(bz.model(f"y ~ {terms}", {"y": y, "year": 2000 + t}, "logit"))


def test_a_mixtures_prior_is_noticed():
    data, options = bz.load_dataset("faithful"), {"components": 2}
    assert not notices(bz.model("waiting ~ 1", data, "gaussian_mixture", **options))
    options["priors"] = {"mu": "normal(70, 1)"}
    assert "mu[0]" in notices(bz.model("waiting ~ 1", data, "gaussian_mixture", **options))


def test_group_slopes_far_from_their_origin_are_noticed():
    data = table().assign(year=lambda d: 2000 + d.x, site=lambda d: d.index % 10)
    with held_warnings():
        model = bz.model("count ~ year + (year | site)", data, "negbin")
    assert "Write center(year)" in notices(model)
    assert not notices(bz.model("count ~ year + (center(year) | site)", data, "negbin"))


def test_an_old_fit_that_its_defaults_overruled_says_so():
    fit = bz.load(ROOT / "tests" / "fixtures" / "format5_priors" / "raw_powers.nc")
    assert "coef[I(age + 1900)]" in fit.diagnostics.notices[0]


def test_the_command_line_gives_the_notice_and_succeeds(tmp_path, capsys):
    ARTICLES.to_csv(path := tmp_path / "articles.csv")
    arguments = ["fit", str(path), "art ~ ment", "--family", "poisson", "--seed", "1", "--json"]
    prior = ["--prior", "coef[ment] ~ normal(0, 0.002)"]
    code = run([*arguments, *prior])
    verdict = json.loads(capsys.readouterr().out)["diagnostics"]
    assert (code, verdict["ok"], verdict["problems"]) == (0, True, [])
    assert "conflict with the prior of coef[ment]" in verdict["notices"][0]
