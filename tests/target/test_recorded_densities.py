"""Log densities and gradients stay what they were when recorded, default priors included.

To add the models that the record lacks: python -m tests.target.test_recorded_densities
"""

import inspect
import json
from functools import cache

import numpy as np
import pytest

from bayeszi.data.designs.penalised_terms import GROUP, SMOOTH
from bayeszi.families.registry import FAMILIES
from bayeszi.priors.transforms.contract import Map
from tests.support import ROOT, example, table, target_of
from tests.target.test_density import MODELS, random_points
from tests.target.test_penalised_terms import MODELS as PENALISED_MODELS

RECORD = ROOT / "tests" / "reference" / "log_densities.json"
RECORDED = json.loads(RECORD.read_text())


def with_large_counts(family, *parts, **options):
    data = table()
    data.loc[data["x"] > 2.5, "count"] *= 10**6
    return example(family, *parts, data=data, **options)


RECORDED_MODELS = {
    **MODELS,
    **{f"penalised: {name}": make for name, make in PENALISED_MODELS.items()},
    "groups": lambda: example("zinb", "x + (1 | g) + (1 | t:w)", "x + (1 | w)"),
    "binary groups": lambda: example("probit", "x + (1 | g / t)"),
    "constant probit": lambda: example("probit", "1"),
    "large zip": lambda: with_large_counts("zip", "g"),
    "large hurdle_poisson": lambda: with_large_counts("hurdle_poisson", "1", "1"),
    "large hurdle_negbin": lambda: with_large_counts("hurdle_negbin"),
    "large poisson_mixture": lambda: with_large_counts("poisson_mixture", "1", components=2),
}


@cache
def recorded_model(name):
    return RECORDED_MODELS[name]()


@pytest.mark.parametrize("name", RECORDED_MODELS)
def test_density_and_gradient_are_as_recorded(name):
    recorded, target = RECORDED[name], target_of(recorded_model(name))
    log_densities, gradients = target.with_gradient(np.array(recorded["points"]))
    assert target.layout.labels == recorded["labels"]
    np.testing.assert_allclose(log_densities, recorded["log_densities"], rtol=1e-12)
    tolerance = 1e-12 * np.abs(recorded["gradients"]).max()
    np.testing.assert_allclose(gradients, recorded["gradients"], rtol=1e-10, atol=tolerance)


def test_every_family_is_recorded():
    assert {recorded_model(name)._specification.family_name for name in RECORDED} == set(FAMILIES)


def test_every_kind_of_term_is_recorded():
    samples = [recorded_model(name)._specification.sample for name in RECORDED]
    designs = [x for each in samples for x in each.observations.predictors.designs.values()]
    assert {term.kind for design in designs for term in design.penalised} == {GROUP, SMOOTH}
    assert {design.has_intercept for design in designs} == {True, False}
    assert {design.offset is None for design in designs} == {True, False}
    parts = [design.part for design in designs]
    assert {len(term) for part in parts for term in part.terms} >= {0, 1, 2}
    groups = {(x.has_slopes, x.is_correlated) for part in parts for x in part.groups}
    assert groups >= {(False, True), (True, True), (True, False)}
    smooths = {(x.is_cyclic, bool(x.by)) for part in parts for x in part.smooths}
    assert smooths >= {(False, False), (False, True), (True, False)}


def descendants(base):
    return {x for child in base.__subclasses__() for x in (child, *descendants(child))}


def test_every_map_from_coordinates_is_recorded():
    targets = [target_of(recorded_model(name)) for name in RECORDED]
    used = {type(each) for target in targets for each in target.coordinates.maps}
    ours = {x for x in descendants(Map) if x.__module__.startswith("bayeszi.")}
    assert used == {x for x in ours if not inspect.isabstract(x)}


def measured(model):
    target = target_of(model)
    start, rng = target.coordinates.start(), np.random.default_rng(0)
    if len(target.scale) == target.size:
        points = random_points(target, 2).round(4)
    else:  # group effects have no rough scale
        points = (start + rng.normal(0, 0.2, (2, target.size))).round(4)
    log_densities, gradients = target.with_gradient(points)
    arrays = {"points": points, "log_densities": log_densities, "gradients": gradients}
    return {"labels": target.layout.labels} | {key: x.tolist() for key, x in arrays.items()}


if __name__ == "__main__":
    record = {
        name: RECORDED.get(name) or measured(make()) for name, make in RECORDED_MODELS.items()
    }
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in record.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
