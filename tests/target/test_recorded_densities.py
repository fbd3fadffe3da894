"""Log densities and gradients stay what they were when recorded, default priors included.

To add the models that the record lacks: python -m tests.target.test_recorded_densities
"""

import json

import numpy as np
import pytest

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


@pytest.mark.parametrize("name", RECORDED_MODELS)
def test_density_and_gradient_are_as_recorded(name):
    recorded, target = RECORDED[name], target_of(RECORDED_MODELS[name]())
    log_densities, gradients = target.with_gradient(np.array(recorded["points"]))
    assert target.layout.labels == recorded["labels"]
    np.testing.assert_allclose(log_densities, recorded["log_densities"], rtol=1e-12)
    tolerance = 1e-12 * np.abs(recorded["gradients"]).max()
    np.testing.assert_allclose(gradients, recorded["gradients"], rtol=1e-10, atol=tolerance)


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
