"""This checkout against the last release, which git supplies. Above 1, this one is the slower."""

import json
import os
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.cases import MODELS, Case
from benchmarks.measure import Row, figure, in_new_process, more, timed

RELEASE = "cdb1094"
_ROOT = MODELS.parent
_FIRST_FIT = (
    f"import bayeszi as bz; bz.load_model({str(MODELS / 'articles_zip.toml')!r}).fit(seed=1)"
)
_KERNELS = """
import json, timeit, numpy, pandas, bayeszi
data, figures = pandas.read_parquet({path!r}), {{}}
for family, formula, options in {models!r}:
    target = bayeszi.model(formula, data, family, **options)._specification.target
    points = numpy.tile(target.coordinates.start(), (64, 1))
    figures[family] = [
        min(timeit.repeat(lambda: work(points), number=1, repeat=20)) / (64 * len(data)) * 1e9
        for work in (target.log_density, target.with_gradient)
    ]
print(json.dumps(figures))
"""
_FITS = """
import json, pathlib, time, bayeszi
figures = {{}}
for path in sorted(pathlib.Path({folder!r}).glob("*.toml")):
    model, seconds, ess = bayeszi.load_model(path), 0.0, 0.0
    model.fit(seed=0, progress=False)
    for seed in range({first}, {first} + 4):
        start = time.perf_counter()
        fit = model.fit(seed=seed, progress=False)
        seconds += time.perf_counter() - start
        ess += fit.summary()["ess_bulk"].min()
    figures[path.stem] = ess / seconds
print(json.dumps(figures))
"""


def _models(case: Case) -> list[tuple[str, str, dict]]:
    two_part = (
        "zip",
        "zinb",
        "hurdle_poisson",
        "hurdle_negbin",
        "hurdle_gamma",
        "hurdle_lognormal",
    )
    return [
        *((family, f"y ~ {case.parts[1]}", {}) for family in ("poisson", "negbin")),
        *((family, case.formula, {}) for family in two_part),
        *((family, f"I(y > 0) ~ {case.parts[1]}", {}) for family in ("probit", "logit")),
        ("poisson_mixture", "y ~ offset(x0)", {"components": 2}),
        ("gaussian_mixture", "x0 ~ 1", {"components": 2}),
    ]


def run(seeds: range) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(
            ["git", "archive", RELEASE, "bayeszi"], cwd=_ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)

        def in_turns(script: Callable[[int], str], is_cold: bool) -> tuple[list, list]:
            """The seconds and output of each run: the release's, then ours."""
            runs: tuple[list, list] = [], []
            for seed in seeds if is_cold else more(seeds):
                for side, source in zip(runs, (folder, _ROOT), strict=True):
                    cache = folder / f"cache-{seed if is_cold else seeds[0]}"
                    places = {"PYTHONPATH": str(source), "BAYESZI_CACHE_DIR": str(cache)}
                    options = {"env": os.environ | places, "cwd": source}
                    side.append(timed(partial(in_new_process, script(seed), **options)))
            return runs

        runs = in_turns(lambda _: _FIRST_FIT, True)
        then, now = (statistics.median(x for x, _ in each) for each in runs)
        yield Row(
            "a first fit, caches empty", f"{figure(now)} s; release {figure(then)} s", now / then
        )

        runs = in_turns(lambda seed: _FITS.format(folder=str(MODELS), first=4 * seed), False)
        for stem in json.loads(runs[0][0][1]):
            then, now = (statistics.median(json.loads(x)[stem] for _, x in each) for each in runs)
            yield Row(
                f"ESS per second, {stem}", f"{figure(now)}; release {figure(then)}", then / now
            )

        case, path = Case.simulated("zinb", 10_000, 10), str(folder / "rows.parquet")
        case.data.to_parquet(path)
        runs = in_turns(lambda _: _KERNELS.format(path=path, models=_models(case)), False)
    for family, _, _ in _models(case):
        for place, what in enumerate(("value", "with gradient")):
            then, now = (min(json.loads(x)[family][place] for _, x in each) for each in runs)
            figures = f"{figure(now)}; release {figure(then)}"
            yield Row(f"ns per row, {family}, {what}", figures, now / then)
