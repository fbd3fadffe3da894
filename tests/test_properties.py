"""What must hold for any input. The examples are the same in every run."""

import io
from contextlib import suppress
from functools import cache

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeszi as bz
from bayeszi.families.registry import FAMILIES
from bayeszi.runtime import vectormath
from tests.support import REGRESSIONS, example, finite_differences, table, target_of

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")
pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
DATA = table(40)


def between(low, high):
    return st.floats(low, high).map(lambda x: np.array([x]))


@given(
    st.sampled_from([x for x in REGRESSIONS if FAMILIES[x].support.name == "counts"]),
    between(-30, 3),
    between(-1, 30),
    between(-30, 30),
)
def test_probabilities_sum_to_one(family, eta, log_alpha, zeta):
    log_p = (
        FAMILIES[family]
        .outcome({"mu": eta, "alpha": log_alpha, "phi": -log_alpha, "zero_prob": zeta})
        .log_density(np.arange(len(FAMILIES[family].support.impossible), 3000.0))
    )
    assert np.exp(log_p).sum() == pytest.approx(1, abs=1e-11)


@cache
def target(family):
    return target_of(example(family, data=DATA))


@given(st.sampled_from(REGRESSIONS), st.lists(st.floats(-8, 8), min_size=9, max_size=9))
def test_gradients_equal_finite_differences(family, z):
    subject = target(family)
    point = subject.coordinates.start() + subject.scale @ z[: subject.size]
    [value], [gradient] = subject.with_gradient(point[None])
    expected = finite_differences(subject.log_density, point, subject.scale)
    np.testing.assert_allclose(
        gradient @ subject.scale, expected, rtol=1e-5, atol=1e-8 * abs(value)
    )


@numba.njit(error_model="numpy")
def exp_and_log(x):
    return vectormath.exp(x), vectormath.log(x)


@given(st.floats() | st.floats(-750, 750))
def test_exp_and_log_match_everywhere(x):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(exp_and_log(x), (np.exp(x), np.log(x)), rtol=1e-15, atol=1e-323)


@settings(max_examples=25)
@given(st.sampled_from(REGRESSIONS), st.integers(0, 2**32 - 1))
def test_merging_or_shuffling_rows_changes_nothing(family, seed):
    merged = DATA.assign(w=np.random.default_rng(seed).integers(1, 5, len(DATA)))
    spread = merged.loc[merged.index.repeat(merged.w)].sample(frac=1, random_state=seed)
    one, other = (
        target_of(example(family, data=merged, weights="w")),
        target_of(example(family, data=spread)),
    )
    point = one.coordinates.start()[None]
    assert one.log_density(point) == other.log_density(point)


def phrases(words, most):
    return st.lists(st.sampled_from(words), max_size=most).map("".join)


ATOMS = st.sampled_from(
    ["x", "g", "t", "w", "1", "0", "2.5", "1e999", "'a'", "TRUE", ".", "[1, 2]", "`x`", "c()"]
)
FUNCTIONS = st.sampled_from(
    [
        "",
        "I",
        "log",
        "factor",
        "bs",
        "ns",
        "poly",
        "scale",
        "offset",
        "c",
        "ifelse",
        "relevel",
        "pmin",
    ]
)
OPERATORS = st.sampled_from(
    ["+", "-", "*", ":", "/", "^", "|", ">", "==", "&", "%in%", ",", ", df=", ", levels="]
)
TERMS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("{}({})".format, FUNCTIONS, inner)
        | st.builds("{} {} {}".format, inner, OPERATORS, inner)
    ),
    max_leaves=5,
)


@settings(max_examples=800)
@given(
    st.builds("count ~ {}".format, TERMS | st.text(max_size=12))
    | st.builds("{} ~ x".format, TERMS)
    | st.text()
)
@pytest.mark.slow
def test_a_formula_is_read_or_refused(formula):
    with suppress(bz.BayesziError):
        assert bz.model(formula, DATA, "zip").priors


@settings(max_examples=400)
@given(
    st.sampled_from(["mu", "zero_prob", "alpha"]),
    st.builds(
        "{}({})".format,
        st.sampled_from(
            ["normal", "gamma", "beta", "constant", "student_t", "lognormal", "flat", "dirichlet"]
        ),
        st.lists(st.floats().map(str) | st.sampled_from(["1", "0", "sd=2", ""]), max_size=3).map(
            ",".join
        ),
    )
    | st.text(),
)
@pytest.mark.slow
def test_a_prior_is_read_or_refused(name, text):
    with suppress(bz.BayesziError):
        assert name in example("zinb", "1", "1", DATA, priors={name: text}).priors


@settings(max_examples=500)
@given(
    phrases(
        ["a", "b", "1", "2.5", "1,234", "NA", ",", ";", "\t", " ", '"', "\n", "\n", "#", "é"], 25
    ).map(str.encode)
    | st.binary()
)
@pytest.mark.slow
def test_a_file_is_read_or_refused(content):
    with suppress(bz.BayesziError):
        assert bz.read_table(io.BytesIO(content)).ndim == 2
