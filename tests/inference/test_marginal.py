"""Linear mixed models, whose effects `auto` integrates out and draws afterwards."""

import numpy as np
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.inference.geometry.marginal import integrated
from bayeszi.inference.optimisers.sd_modes import find_marginal_modes
from tests.support import disagreements, example, finite_differences, table, target_of
from tests.target.comparisons import log_joint

DATA = table().assign(
    site=lambda d: d.index % 7, a=lambda d: d.index % 41, b=lambda d: d.index % 37
)
EXACT = {
    "nested": lambda: example("gaussian", "x + offset(t) + (1 | site/g)", data=DATA, weights="w"),
    "slopes": lambda: example("lognormal", "0 + g + (x + t | site) + (x || w)", data=DATA),
    "crossed": lambda: example("gaussian", "(1 | a) + (1 | g)", data=DATA),
    "hurdle": lambda: example("hurdle_lognormal", "s(x, k=6) + (1 | site)", "x", DATA),
    "fixed sigma": lambda: example(
        "gaussian", "x + (1 | a)", data=DATA, priors={"sigma": "constant(3)"}
    ),
}
INEXACT = {
    "counts": lambda: example("poisson", "x + (1 | site)", data=DATA),
    "sigma varies": lambda: example("gaussian", "(1 | site)", data=DATA, others="; sigma ~ x"),
    "zeros vary": lambda: example("hurdle_gaussian", "(1 | site)", "(1 | g)", DATA),
    "much fill": lambda: example("gaussian", "(x | a) + (1 | b)", data=DATA),
    "an effect a row": lambda: example("gaussian", "(1 | row)", data=DATA.assign(row=DATA.index)),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_density_is_the_joint_one_over_that_of_any_draw_of_the_effects(name):
    """That holds for all draws only if the effects are exactly normal given the rest."""
    model, rng = EXACT[name](), np.random.default_rng(0)
    modes = find_marginal_modes(target_of(model))
    target, whitening = modes.ordered.target, modes.best.whitening
    point, coordinates = whitening.colour(rng.normal(size=target.size)), target.coordinates
    [log_density], [gradient] = target.with_gradient(point[None])
    differences = finite_differences(target.log_density, point, whitening.root)
    np.testing.assert_allclose(gradient @ whitening.root, differences, 1e-5, 1e-5)

    for values in coordinates.values(np.tile(point, (3, 1)), rng):
        joint = log_joint(model, values) + coordinates.log_jacobian(values)
        coordinates.effects.unconstrain(values)
        z = values[coordinates.effects.entries]
        assert z.std() > 0.3
        assert log_density == pytest.approx(joint - stats.norm.logpdf(z).sum(), abs=1e-8)


@pytest.mark.parametrize("name", INEXACT)
def test_other_effects_are_not_integrated_out(name):
    assert integrated(target_of(INEXACT[name]())) is None


def one_way(noise):
    rng, group = np.random.default_rng(0), np.arange(8).repeat(4)
    data = {"y": rng.normal(size=8)[group] + rng.normal(0, noise, group.size), "group": group}
    priors = {"coef": "constant(0)", "sigma": f"constant({noise})", "group_sd": "half_normal(1)"}
    return bz.model("y ~ (1 | group)", data, "gaussian", priors=priors)


@pytest.mark.parametrize(("noise", "is_integrated"), [(2.0, True), (1e-7, False)])
def test_effects_have_their_exact_posterior_however_precise_the_rows(noise, is_integrated):
    model = one_way(noise)
    assert (find_marginal_modes(target_of(model)) is not None) == is_integrated
    means, error = model.data["y"].to_numpy().reshape(8, 4).mean(axis=1), noise / 2
    rng, grid = np.random.default_rng(1), np.linspace(0.0005, 5, 5000)
    mass = stats.norm.pdf(means, 0, np.hypot(grid, error)[:, None]).prod(1) * stats.norm.pdf(grid)
    sd = rng.choice(grid, 1_000_000, p=mass / mass.sum())
    kept = sd**2 / (sd**2 + error**2)
    exact = {
        "group_sd[group]": sd,
        "group_effect[group[0]]": rng.normal(kept * means[0], np.sqrt(kept) * error),
    }
    expected = {
        label: {"mean": x.mean(), "sd": x.std()}
        | dict(zip(["q055", "q945"], np.quantile(x, [0.055, 0.945]), strict=True))
        for label, x in exact.items()
    }
    assert not disagreements(model.fit(draws=4000, seed=1).summary(), expected)


def test_integrating_the_effects_out_leaves_more_effective_draws_than_draws():
    rng, group = np.random.default_rng(0), np.arange(60).repeat(10)
    data = {"y": rng.normal(size=60)[group] + rng.normal(size=group.size), "group": group}
    assert (
        bz.model("y ~ (1 | group)", data, "gaussian").fit(seed=1).summary()["ess_bulk"].min() > 4500
    )
