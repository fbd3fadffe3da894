"""The steps after a fit, beside ArviZ's LOO on the finished matrix, and on ten times the rows."""

import json
import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import arviz_stats

import bayeszi as bz
from benchmarks.cases import Case
from benchmarks.measure import Row, figure, in_new_process, seconds_and_growth, timed

ROWS, _PREDICTORS = 5000, 5


def fitted(rows: int) -> bz.Fit:
    return Case.simulated("zinb", rows, _PREDICTORS).model().fit(draws=1000, seed=1)


def steps(fit: bz.Fit, folder: str) -> dict[str, Callable[[], object]]:
    def anew() -> bz.Fit:  # without what an earlier call has cached
        return bz.Fit(fit.model, fit._posterior)

    return {
        "loo": lambda: anew().loo(),
        "check": fit.check,
        "effects": fit.effects,
        "report": lambda: anew().report(Path(folder, "fit.html")),
    }


def print_costs(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        steps(fitted(200), folder)["report"]()
        own = steps(fitted(rows), folder)
        print(json.dumps({name: seconds_and_growth(step) for name, step in own.items()}))


def _beside_arviz(name: str, fit: bz.Fit, seeds: range) -> Iterator[Row]:
    tree = fit.extend_idata("log_likelihood")
    gap = abs(arviz_stats.loo(tree, pointwise=True).elpd_i.values - fit.loo().elpd_i.values).max()
    with tempfile.TemporaryDirectory() as folder:
        calls = steps(fit, folder)
        calls["report"]()
        calls["ArviZ"] = lambda: arviz_stats.loo(tree, pointwise=True)
        runs = [{step: timed(call)[0] for step, call in calls.items()} for _ in seeds]
    seconds = {step: statistics.median(each[step] for each in runs) for step in calls}
    theirs = seconds.pop("ArviZ")
    for step, ours in seconds.items():
        note = f"; largest gap {gap:.0e}" if step == "loo" else ""
        figures = f"{figure(ours)} s; ArviZ's LOO {figure(theirs)} s{note}"
        yield Row(f"{step}, {name}", figures, theirs / ours)


def run(seeds: range) -> Iterator[Row]:
    yield from _beside_arviz(f"{ROWS:,} distinct rows", fitted(ROWS), seeds)
    visits = Case.named("visits_zinb").model().fit(draws=1000, seed=1)
    yield from _beside_arviz("visits_zinb", visits, seeds)
    script = "from benchmarks.after import print_costs; print_costs({})"
    small, large = (json.loads(in_new_process(script.format(n))) for n in (ROWS, 10 * ROWS))
    for step in small:
        figures = "; ".join(
            f"{figure(s)} s and {figure(mb)} MB" for s, mb in (small[step], large[step])
        )
        yield Row(f"{step}, on ten times the rows", figures, large[step][0] / small[step][0])
