import json

import pytest

import bayeszi as bz
from bayeszi.cli.app import run
from tests.support import POSTERIOR, ROOT, example, reference_model


def test_every_method_is_timed_and_judged_against_the_grid():
    comparison = bz.compare_samplers(reference_model(POSTERIOR["probit15"]), seed=1, draws=10_000)
    table = comparison.table
    assert (
        list(table.index)
        == list(comparison.fits)
        == ["auto", "nuts", "gibbs", "metropolis", "laplace", "grid"]
    )
    assert table["verdict"].drop("laplace").eq("agrees").all()
    assert table["verdict"]["laplace"] == "biased"
    assert table["mean_error"].idxmax() == "laplace"
    assert table["compile_seconds"]["nuts"] > 0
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
