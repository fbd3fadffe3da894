import numpy as np
import pytest

import bayeszi as bz
from tests.support import design_of, example, table, target_of

DATA = table().assign(site=lambda d: d.index % 7, height=lambda d: d["site"] ** 2)


def poisson(terms):
    return example("poisson", terms, data=DATA)


@pytest.mark.parametrize(
    ("terms", "sds", "correlations"),
    [
        ("(x | site)", ["site", "x|site"], ["Intercept~x|site"]),
        ("(1 + x | site)", ["site", "x|site"], ["Intercept~x|site"]),
        ("(x || site)", ["site", "x|site"], []),
        ("(0 + x | site)", ["x|site"], []),
        ("(1 | site) + (x - 1 | site)", ["site", "x|site"], []),
        ("(g || site)", ["site", "g[T.b]|site", "g[T.c]|site"], []),
        (
            "(0 + g | site)",
            ["g[a]|site", "g[b]|site", "g[c]|site"],
            ["g[a]~g[b]|site", "g[a]~g[c]|site", "g[b]~g[c]|site"],
        ),
        (
            "(log(t) | site/g)",
            ["site", "log(t)|site", "site:g", "log(t)|site:g"],
            ["Intercept~log(t)|site", "Intercept~log(t)|site:g"],
        ),
    ],
)
def test_terms_are_read_as_in_lme4(terms, sds, correlations):
    labels = target_of(poisson(terms)).layout.labels
    assert [x for x in labels if x.startswith("group_sd")] == [f"group_sd[{x}]" for x in sds]
    found = [x for x in labels if x.startswith("group_cor")]
    assert found == [f"group_cor[{x}]" for x in correlations]


def test_slopes_are_on_the_columns_as_given():
    [term] = design_of(poisson("(x * t | site)")).penalised
    expected = np.c_[np.ones(len(DATA)), DATA["x"], DATA["t"], DATA["x"] * DATA["t"]]
    np.testing.assert_array_equal(term.basis, expected)
    np.testing.assert_array_equal(term.level, DATA["site"])


def test_other_parameters_take_their_prefix():
    priors = example("zinb", "1", "(x | site)", DATA, "; alpha ~ (0 + x | g)").priors
    assert {"zero_group_cor[Intercept~x|site]", "alpha_group_sd[x|g]"} <= set(priors)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("(height | site)", "height is constant within every group of site"),
        ("(0 + I(site > 2) | site)", "constant within every group"),
        ("(x | site:x)", "constant within every group"),
        ("(x | site) + (x | site)", "written twice"),
        ("(1 | site) + (x | site)", r"the intercept vary by site.*0 \+"),
        ("(x || site:g) + (0 + x | g:site)", "x vary by g:site"),
        ("(x + I(2 * x) | site)", "determine one another"),
        ("(0 | site)", "what varies between groups"),
        ("(s(x) | site)", r"s\(x, by=site\)"),
        ("(offset(x) | site)", "what varies between groups"),
        ("(x | p | site)", "one bar"),
        ("t:(x || site)", "on its own"),
        ("(factor(x) | g)", "at most 20 can be correlated"),
    ],
)
def test_what_cannot_be_estimated_is_refused(terms, message):
    with pytest.raises(bz.BayesziError, match=message):
        poisson(terms)


def test_an_intercept_written_twice_counts_once_as_it_did():
    with pytest.warns(bz.BayesziWarning, match="written twice"):
        model = poisson("(1 | site/g) + (1 | site)")
    assert model.priors == poisson("(1 | site/g)").priors


def test_a_slope_far_from_its_origin_is_pointed_out():
    with pytest.warns(bz.BayesziWarning, match=r"center\(year\)"):
        example("poisson", "(year | site)", data=DATA.assign(year=2000 + DATA["t"]))


def test_a_factor_that_is_constant_in_groups_can_give_them_different_sds():
    assert "group_sd[I(site > 2)[False]|site]" in poisson("(0 + I(site > 2) || site)").priors
