import math

import numpy as np
import pytest

import bayeszi as bz
from bayeszi.errors import held_warnings
from bayeszi.results.evidence import EvidenceEstimate, LogEvidence
from bayeszi.results.evidence_ranking import rank_by_evidence, recommendation
from tests.support import example


def test_one_normal_sample_has_one_component():
    data = {"y": np.random.default_rng(0).normal(size=200)}
    with held_warnings():
        fits = {
            k: bz.model("y ~ 1", data, "gaussian_mixture", components=k).fit(seed=1) for k in (2, 1)
        }
    table = bz.compare_models(fits, criterion="evidence")
    assert table["within_noise"].to_dict() == {1: True, 2: False}
    assert list(table.index) == [1, 2]
    assert tuple(table.loc[2, ["log_evidence", "se"]]) == fits[2].log_evidence()


def test_spare_components_leave_the_evidence_trusted():
    data = {"y": np.random.default_rng(0).poisson(4, 100)}
    with held_warnings():
        fits = {
            k: bz.model("y ~ 1", data, "poisson_mixture", components=k).fit(seed=1) for k in (1, 3)
        }
    assert not fits[3].diagnostics.ok
    assert bz.compare_models(fits, criterion="evidence")["trusted"].all()


@pytest.mark.parametrize(
    ("behind", "error", "choice"),
    [(1.0, 0.01, "poisson"), (1.5, 0.01, "zip"), (1.5, 0.3, "poisson")],
)
def test_recommends_the_simplest_model_that_is_not_clearly_behind(behind, error, choice):
    table = rank_by_evidence(
        {
            "poisson": EvidenceEstimate(LogEvidence(-5000 - behind, error), ("A doubt.",)),
            "zip": EvidenceEstimate(LogEvidence(-5000.0, 0.01), ()),
        }
    )
    assert table["log_evidence_diff"].tolist() == pytest.approx([0, -behind])
    assert table["dse"].tolist() == pytest.approx([0, math.hypot(error, 0.01)])
    assert table["probability"]["zip"] == pytest.approx(1 / (1 + math.exp(-behind)))
    chosen, sentence = recommendation(table, {x: example(x)._specification for x in table.index})
    assert chosen == choice
    assert "The evidence of poisson is unreliable" in sentence


@pytest.mark.parametrize(
    ("criterion", "other", "message"),
    [
        ("evidnce", {}, "Did you mean 'evidence'"),
        (None, {}, "Unknown criterion"),
        ("evidence", {"priors": "flat"}, "b: The evidence is undefined"),
        ("evidence", {"weights": "w"}, "cannot be compared"),
    ],
)
def test_refuses(criterion, other, message):
    fits = {"a": example("poisson").fit(seed=1), "b": example("poisson", **other).fit(seed=1)}
    with pytest.raises(bz.BayesziError, match=message):
        bz.compare_models(fits, criterion=criterion)
