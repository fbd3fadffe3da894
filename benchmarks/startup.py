"""Whole processes: a fit with empty and with warm compile caches, and bare start-up."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator

from bayeszi.runtime.cores import available_cores
from benchmarks.cases import MODELS, Case
from benchmarks.measure import Row, figure, in_new_process, listed, median_seconds, more, timed

_SECONDS = 4 * 60
_COMMAND = "from bayeszi.cli.app import run; assert run({!r}) == 0"
_STAN = """
import pandas
from benchmarks.cases import Case
from benchmarks.peers import stan
case = Case({formula!r}, pandas.read_csv({path!r}), "zip")
print(stan.sample(stan.load(stan.translate(stan.PROGRAMS["zip"]), case), "dense_e", 1, None))
"""
_BAMBI = """
import arviz, bambi, pandas
formula = bambi.Formula("art ~ {main}", "psi ~ {zero}")
model = bambi.Model(formula, pandas.read_csv({path!r}), family="zero_inflated_poisson")
trace = model.fit(
    inference_method="nutpie", chains=4, cores={cores}, random_seed=1, progressbar=False,
    tune={tune}, nuts={{"adaptation": {adaptation!r}}},
)
print(arviz.summary(trace))
"""
_NUTPIE_TUNE = {"diag": 400, "low_rank": 800}  # its own defaults, which Bambi would lengthen


def _seconds(script: str, caches: str, deadline: float) -> float | None:
    """None if the suite's time ran out."""
    places = {
        "BAYESZI_CACHE_DIR": caches,
        "NUMBA_CACHE_DIR": caches,
        "PYTENSOR_FLAGS": f"base_compiledir={caches}",
        "PYTHONDONTWRITEBYTECODE": "",  # an installed package has its bytecode
    }
    options = {"env": os.environ | places, "timeout": deadline - time.monotonic()}
    try:
        return timed(lambda: in_new_process(script, **options))[0]
    except subprocess.TimeoutExpired:
        return None


def _row(caches: str, runs: dict[str, list[float | None]]) -> Row:
    finished = {name: [x for x in each if x is not None] for name, each in runs.items()}
    medians = {name: statistics.median(each) for name, each in finished.items() if each}
    peers = {name: x for name, x in medians.items() if name != "bayeszi"}
    best = min(peers, key=peers.get, default=None)
    texts = {name: f"{name} {figure(x)} s" for name, x in medians.items()}
    figures = "; ".join(
        f"**{texts[name]}**" if name == best else texts.get(name, f"{name} ran out of time")
        for name in runs
    )
    ratio = peers[best] / medians["bayeszi"] if best and "bayeszi" in medians else None
    return Row(f"articles_zip as a process, caches {caches}", figures, ratio)


def fit_rows(seeds: range) -> Iterator[Row]:
    """Each tool runs once with an empty folder for its caches, which is warm from then on."""
    case, deadline = Case.named("articles_zip"), time.monotonic() + _SECONDS
    path = str(MODELS.parent / "bayeszi" / "data" / "datasets" / "articles.csv")
    common = {
        "main": case.parts[1],
        "zero": case.parts[2],
        "cores": available_cores(),
        "path": path,
    }
    scripts = {
        "bayeszi": _COMMAND.format(["fit", str(MODELS / "articles_zip.toml"), "--seed", "1"]),
        "Stan dense_e": _STAN.format(formula=case.formula, path=path),
        **{
            f"Bambi {name}": _BAMBI.format(adaptation=name, tune=tune, **common)
            for name, tune in _NUTPIE_TUNE.items()
        },
    }
    with tempfile.TemporaryDirectory() as folder:

        def once(name: str) -> float | None:
            caches = os.path.join(folder, name.split()[0])
            return _seconds(scripts[name], caches, deadline)

        # Bambi's two settings compile the same code, so one of them shows the cost of that.
        yield _row("empty", {name: [once(name)] for name in list(scripts)[:3]})
        # Bambi takes long enough for one run to be steady.
        repeats = {name: 1 if "Bambi" in name else len(seeds) for name in scripts}
        yield _row("warm", {name: [once(name) for _ in range(n)] for name, n in repeats.items()})


def run(seeds: range) -> Iterator[Row]:
    yield from fit_rows(seeds)
    scripts = {
        "bayeszi --help": _COMMAND.format(["--help"]),
        "import bayeszi": "import bayeszi",
        "import pandas": "import pandas",
    }
    seconds = {
        name: median_seconds(lambda _, x=x: in_new_process(x), more(seeds))
        for name, x in scripts.items()
    }
    yield Row("start-up", listed(seconds, " s"))
