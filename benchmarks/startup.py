"""Whole processes: a fit with warm and with empty compile caches, and bare start-up."""

import os
import tempfile
from collections.abc import Iterator

from bayeszi.runtime.workers import available_cores
from benchmarks.cases import MODELS, Case
from benchmarks.measure import Row, in_new_process, listed, median_seconds, more

_COMMAND = "from bayeszi.cli.app import run; assert run({!r}) == 0"
_BAMBI = """
import arviz, bambi, pandas
formula = bambi.Formula("art ~ {main}", "psi ~ {zero}")
model = bambi.Model(formula, pandas.read_csv({path!r}), family="zero_inflated_poisson")
trace = model.fit(
    inference_method="nutpie", chains=4, cores={cores}, random_seed=1, progressbar=False
)
print(arviz.summary(trace))
"""


def with_empty_caches(script: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        places = {
            "BAYESZI_CACHE_DIR": folder,
            "NUMBA_CACHE_DIR": folder,
            "PYTENSOR_FLAGS": f"base_compiledir={folder}",
        }
        in_new_process(script, env=os.environ | places)


def run(seeds: range) -> Iterator[Row]:
    _, main, zero = Case.named("articles_zip").parts
    path = str(MODELS.parent / "bayeszi" / "data" / "datasets" / "articles.csv")
    scripts = {
        "bayeszi": _COMMAND.format(["fit", str(MODELS / "articles_zip.toml"), "--seed", "1"]),
        "Bambi": _BAMBI.format(main=main, zero=zero, path=path, cores=available_cores()),
    }
    for caches, launch, target in (("warm", in_new_process, 4), ("empty", with_empty_caches, 2)):
        seconds = {
            name: median_seconds(lambda _, x=x, go=launch: go(x), seeds, warm=caches == "warm")
            for name, x in scripts.items()
        }
        yield Row(
            f"articles_zip as a process, caches {caches}",
            listed(seconds, " s"),
            seconds["Bambi"] / seconds["bayeszi"],
            target,
        )

    scripts = {
        "bayeszi --help": _COMMAND.format(["--help"]),
        "import bayeszi": "import bayeszi",
        "import pandas": "import pandas",
    }
    seconds = {
        name: median_seconds(lambda _, x=x: in_new_process(x), more(seeds))
        for name, x in scripts.items()
    }
    *ours, pandas = seconds.values()
    yield Row(
        "start-up, the slower against pandas", listed(seconds, " s"), max(ours) / pandas, at_most=1
    )
