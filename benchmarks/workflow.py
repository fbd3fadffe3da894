"""The time and memory that the steps after a fit take."""

from collections.abc import Iterator

from benchmarks.cases import Case
from benchmarks.measure import Row, figure, median_seconds, more, peak_megabytes, timed

_LARGE_FIT = """
import numpy as np
from dataclasses import replace
from benchmarks.cases import Case
case = Case.simulated("zip", 200_000, 3)
case.data["arm"] = np.array(list("abc"))[np.arange(200_000) % 3]
case = replace(case, formula=case.formula.replace("~", "~ arm +"))
fit = case.model().fit(draws=1000, seed=1)
"""
_STEPS = {
    "means and contrasts": "fit.means('arm'); fit.contrasts('arm')",
    "predict and LOO": "fit.predict(); fit.loo()",
}


def run(seeds: range) -> Iterator[Row]:
    fit = Case.named("visits_zinb").model().fit(seed=1)
    predict = median_seconds(lambda _: fit.predict(), more(seeds))
    calls = {
        "means by health": lambda _: fit.means("health"),
        "means by health and gender": lambda _: fit.means(["health", "gender"]),
        "means by school": lambda _: fit.means("school"),
        "contrasts of health": lambda _: fit.contrasts("health"),
        "contrasts of health by gender": lambda _: fit.contrasts("health", "gender"),
    }
    for name, call in calls.items():
        seconds = median_seconds(call, more(seeds))
        figures = f"{figure(seconds)} s; predict {figure(predict)} s"
        yield Row(f"visits_zinb: {name}, in calls of predict", figures, seconds / predict)
    for name, steps in _STEPS.items():
        seconds, peak = timed(peak_megabytes, _LARGE_FIT + steps)
        figures = f"{figure(peak)} MB; {figure(seconds)} s with the fit"
        yield Row(f"peak memory, {name} on 200,000 rows x 4,000 draws", figures)
