"""A term about ids or groups is judged by leaving out whole ids or groups."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeszi as bz
from bayeszi.results.crossvalidation.group_questions import hiding_groups
from bayeszi.results.crossvalidation.loo import importance_sampled_ids
from bayeszi.target.reductions import reductions
from tests.support import PRIORS_MAY_MATTER, slow

pytestmark = PRIORS_MAY_MATTER  # `z` all but separates the classes, so the prior bounds its slope
IDS, ROWS = 60, 5


def people():
    """`z` all but decides a person's class, and `noise` has nothing to do with anything."""
    rng = np.random.default_rng(3)
    z, noise = rng.normal(size=(2, IDS))
    is_high = rng.random(IDS) < special.expit(5 * z)
    data = pd.DataFrame({"id": np.arange(IDS), "z": z, "noise": noise}).loc[
        np.arange(IDS).repeat(ROWS)
    ]
    x, error = rng.normal(size=(2, len(data)))
    level = (z + rng.normal(0, 0.4, IDS)).repeat(ROWS)
    data = data.assign(x=x, y=3.0 * is_high.repeat(ROWS) + error, v=2 * level + x + error)
    return data.assign(town=data["id"] // 10, size=data["id"] // 10 % 3).reset_index(drop=True)


@cache
def mixture(right):
    options = {"components": 2, "membership_by": "id"}
    return bz.model(f"y ~ {right}", people(), "gaussian_mixture", **options).fit(seed=1)


def test_an_id_is_scored_by_the_joint_density_of_its_rows():
    fit = mixture("1")
    draws = fit.idata["posterior"].to_dataset().stack(sample=("chain", "draw"))
    y = people()["y"].to_numpy().reshape(IDS, ROWS, 1, 1)
    own = stats.norm.logpdf(y, draws["mu"].to_numpy(), draws["sigma"].to_numpy()).sum(axis=1)
    joint = special.logsumexp(own + np.log(draws["weight"].to_numpy()), axis=1)
    found, count = importance_sampled_ids(fit._posterior), joint.shape[1]
    np.testing.assert_allclose(found.fitted, special.logsumexp(joint, axis=1, b=1 / count))
    # Smoothing changes importance sampling by less than the latter's own error.
    ratios = np.exp(-joint)
    error = ratios.std(axis=1) / ratios.mean(axis=1) / np.sqrt(count)
    assert np.all(abs(found.elpd + np.log(ratios.mean(axis=1))) < 4.5 * error)


def test_drop_terms_sees_what_decides_the_class_of_an_id():
    found = mixture("1 | z + noise").drop_terms(cores=1)
    assert found["within_noise"].to_dict() == {"weight: z": False, "weight: noise": True}
    assert "whole ids (id)" in found.attrs["heading"]


@pytest.mark.parametrize("criterion", ["loo", slow("kfold")])
def test_a_ranking_sees_it_too(criterion):
    found = bz.compare_models({"none": mixture("1"), "z": mixture("1 | z")}, criterion=criterion)
    assert found["within_noise"].to_dict() == {"z": True, "none": False}
    assert "Whole ids (id)" in found.attrs["heading"]


def test_a_tie_by_rows_is_pointed_out():
    with pytest.warns(bz.BayesziWarning, match=r"tie means little.*kfold\(by='id'\)"):
        bz.compare_models({"none": mixture("1").loo(), "z": mixture("1 | z").loo()})


def test_models_with_the_same_weights_are_still_ranked_by_row():
    found = bz.compare_models({"none": mixture("1"), "x": mixture("x")})
    assert found.loc["x", "elpd"] == pytest.approx(mixture("x").loo().elpd)


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("z + x + (1 | id)", {"z": "id"}),
        ("x + (x | id)", {"x": "id"}),
        ("z * x + (1 | id)", {}),
        ("z * x + (x | id)", {"z:x": "id"}),
        ("s(z) + s(x) + (1 | id)", {"s(z)": "id"}),
        ("size + z + (1 | town) + (1 | id)", {"size": "town", "z": "id", "(1 | town)": "id"}),
        ("z + (1 | row)", {}),
        ("(1 | id); sigma ~ z", {}),
    ],
)
def test_which_terms_group_effects_can_stand_in_for(right, expected):
    data = people().reset_index(names="row")
    specification = bz.model(f"v ~ {right}", data, "gaussian")._specification
    found = {
        x.term: hiding_groups(specification.sample, x.parameter, x.encoder.part)
        for x in reductions(specification)
    }
    assert {term: x.name for term, x in found.items() if x} == expected


@pytest.mark.filterwarnings("ignore:.*unreliable:bayeszi.BayesziWarning")
@pytest.mark.slow
def test_a_predictor_of_groups_is_judged_on_new_groups():
    fit = bz.model("v ~ z + noise + x + (1 | id)", people(), "gaussian").fit(seed=1)
    found = fit.drop_terms(cores=1)
    assert found.index[found["within_noise"]].tolist() == ["noise"]
    assert found.loc["z", "elpd_diff"] < -100
    assert "For z, noise, whole groups of id" in found.attrs["heading"]
