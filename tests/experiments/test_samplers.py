import json

import pytest

import bayeszi as bz
from bayeszi.cli.app import run
from tests.support import POSTERIOR, ROOT, example, reference_model, slow

EVERY_METHOD = ["auto", "nuts", "gibbs", "metropolis", "laplace", "grid"]


@pytest.mark.parametrize("methods", [["auto", "gibbs", "metropolis", "laplace"], slow(None)])
def test_every_method_is_timed_and_judged_against_the_grid(methods):
    model = reference_model(POSTERIOR["probit15"])
    comparison = bz.compare_samplers(model, methods, seed=1, draws=10_000)
    table, expected = comparison.table, methods or EVERY_METHOD
    assert list(table.index) == list(comparison.fits) == expected
    assert table["verdict"].drop("laplace").eq("agrees").all()
    assert table["verdict"]["laplace"] == "biased"
    assert table["mean_error"].idxmax() == "laplace"
    assert "nuts" not in expected or table["compile_seconds"]["nuts"] > 0
    assert (table["seconds"] > 0).all()


@pytest.mark.slow
def test_larger_models_are_judged_against_long_nuts():
    comparison = bz.compare_samplers(example("poisson"), ["auto"], seed=1)
    assert comparison.reference.startswith("NUTS")
    assert comparison.table["verdict"].tolist() == ["agrees"]


def test_the_command_prints_json(capsys):
    methods = ["--method", "gibbs", "--method", "grid"]
    assert (
        run(
            ["samplers", str(ROOT / "models" / "plots_zip.toml"), *methods, "--seed", "1", "--json"]
        )
        == 0
    )
    printed = json.loads(capsys.readouterr().out)["methods"]
    assert [row["verdict"] for row in printed.values()] == ["agrees", "agrees"]
