import json

import pytest

import bayeszi as bz
from tests.support import ROOT

PLOTS = (ROOT / "models" / "plots_zip.toml", "--family", "poisson", "--family", "zip")
BY_EVIDENCE = ("--criterion", "evidence", "--seed", 1)
CAVEAT = "Evidence depends on the priors"


def test_text_and_dashboard_give_the_verdict_and_say_that_priors_matter(bayeszi, tmp_path):
    code, out, _ = bayeszi("compare", *PLOTS, *BY_EVIDENCE, "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert code == 0
    for text in (out, page):
        assert "zip has the most evidence" in text
        assert CAVEAT in text
    assert "zero_prob ~ beta(" in page


def test_json_has_the_ranking_and_says_that_priors_matter(bayeszi):
    code, out, _ = bayeszi("compare", *PLOTS, *BY_EVIDENCE, "--json")
    printed = json.loads(out)
    assert (code, printed["recommended"]) == (0, "zip")
    assert CAVEAT in printed["note"]
    assert list(printed["ranking"]["zip"]) == [
        "rank", "log_evidence", "se", "log_evidence_diff", "dse", "probability", "within_noise",
        "trusted",
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--criterion", "bic"], "loo, evidence"),
        (["--prior", "mu ~ flat", *BY_EVIDENCE], "is flat"),
    ],
)
def test_refuses(bayeszi, options, message):
    code, out, err = bayeszi("compare", *PLOTS, *options)
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.slow
def test_the_galaxies_have_at_least_three_components(bayeszi, tmp_path):
    bz.load_dataset("galaxies").to_csv(path := tmp_path / "galaxies.csv", index=False)
    mixtures = ("--family", "gaussian_mixture", "--components", "1-6")
    _, out, _ = bayeszi("compare", path, "velocity ~ 1", *mixtures, *BY_EVIDENCE, "--json")
    ranking = json.loads(out)["ranking"]
    assert list(ranking)[-2:] == ["gaussian_mixture(2)", "gaussian_mixture(1)"]
    assert not ranking["gaussian_mixture(2)"]["within_noise"]
    assert max(row["se"] for row in ranking.values()) < 0.1
