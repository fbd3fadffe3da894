"""One contract for every sampler: the right posterior, in one kind of result, from a seed."""

from functools import cache

import numpy as np
import pytest

import bayeszi as bz
from bayeszi.inference.registry import applicable_methods
from bayeszi.results.validation import against_grid
from tests.support import PRIORS_MAY_MATTER, example, slow, table, target_of

SMALL = table(25)
PROBIT15 = bz.load_dataset("probit15").assign(w=np.arange(15) % 3 + 1, o=np.linspace(-1, 2, 15))


def probit(right="x", **options):
    return lambda: bz.model(f"y ~ {right}", PROBIT15, "probit", **options)


def constant(family, **priors):
    return lambda: example(family, "1", "1", SMALL, priors=priors)


MODELS = {
    "flat probit": probit(priors="flat"),
    "weighted probit with offset": probit("x + offset(o)", weights="w"),
    "probit, off-centre prior": probit(priors={"coef": "normal(1, 0.7)"}),
    "probit, non-normal priors": probit(
        priors={"coef": "student_t(5, 0, 1)", "coef[x]": "gamma(2, 3)"}
    ),
    "probit, uniform slope": probit(priors={"coef[x]": "uniform(-0.2, 0.6)"}),
    "probit, fixed slope": probit("x + o", priors={"coef[x]": "constant(0.5)"}),
    "poisson": constant("poisson"),
    "zip": constant("zip"),
    "zip, not conjugate": constant("zip", mu="lognormal(1, 0.3)", zero_prob="normal(0.2, 0.1)"),
    "zip, uniform priors": constant("zip", mu="uniform(2, 5.5)", zero_prob="uniform(0.2, 0.9)"),
    "zip at the boundary": lambda: bz.model("y ~ 1", {"y": [0, 1, 1, 2, 3, 2, 4, 1] * 3}, "zip"),
    "hurdle, rare counts": lambda: bz.model(
        "y ~ 1", {"y": [0] * 9 + [1] * 12 + [2, 2]}, "hurdle_poisson"
    ),
    "hurdle_gamma": constant("hurdle_gamma"),
    "negbin": constant("negbin", alpha="gamma(2, 1)"),
}
EXACT = ["auto", "gibbs", "metropolis", "grid"]


@cache
def model(name):
    return MODELS[name]()


RUNS = [
    (name, method)
    for name in MODELS
    for method in EXACT
    if method in applicable_methods(target_of(model(name)))
]


@pytest.mark.parametrize(
    ("name", "method"), [*RUNS, ("poisson", "nuts"), slow("probit, non-normal priors", "nuts")]
)
@PRIORS_MAY_MATTER
def test_draws_match_the_grid(name, method):
    check = model(name).fit(method, draws=10_000, seed=1).validate()
    assert check["ok"].all(), check


@pytest.mark.parametrize("method", EXACT)
def test_draws_from_a_wrong_target_do_not(method):
    wrong = constant("zip", zero_prob="beta(1, 2)")().fit(method, draws=10_000, seed=1)
    check = against_grid(
        wrong._posterior.draws,
        target_of(model("zip")).layout,
        model("zip").grid()._quadrature.marginals,
    )
    assert not check["ok"]["zero_prob"]


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.parametrize("method", [*EXACT, "laplace", slow("nuts")])
def test_one_seed_gives_one_result_on_any_number_of_cores(method):
    subject = model("probit, non-normal priors")
    one, two = (subject.fit(method, draws=50, chains=3, seed=1, cores=n).idata for n in (1, 2))
    assert one.identical(two)
    assert set(one.children) == {"posterior", "sample_stats", "observed_data"}
    assert one.posterior["coef"].dims == ("chain", "draw", "term")
    assert one.sample_stats["lp"].shape == (3, 50)
    assert len({chain.tobytes() for chain in one.posterior["coef"].values}) == 3


@pytest.mark.parametrize(("method", "cause"), [("gibbs", "exist for probit"), ("grid", "up to 3")])
def test_a_method_that_does_not_apply_lists_those_that_do(method, cause):
    with pytest.raises(bz.BayesziError, match=f"{cause}.*use auto, nuts, metropolis, laplace"):
        example("zinb").fit(method)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("laplace", {"tune": 5}),
        ("grid", {"init": {}}),
        ("gibbs", {"expansion": False}),
        ("metropolis", {"step_size": 0}),
        ("auto", {"step_size": 1}),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(method, options):
    with pytest.raises(bz.BayesziError, match=next(iter(options))):
        model("zip").fit(method, **options)
