"""Bambi with nutpie, which is faster than its default sampler. Bambi centres predictors itself."""

import logging

import arviz
import bambi

from bayeszi.runtime.workers import available_cores
from benchmarks.cases import Case

_FAMILIES = {
    "zip": "zero_inflated_poisson",
    "zinb": "zero_inflated_negativebinomial",
    "hurdle_gamma": "hurdle_gamma",
    "probit": "bernoulli",
}
for _name in ("bambi", "pymc"):
    logging.getLogger(_name).setLevel(logging.ERROR)


def smallest_ess(case: Case, seed: int, brief: bool) -> float:
    response, main, *zero = case.parts
    formula = bambi.Formula(f"y ~ {main}", *(f"psi ~ {part}" for part in zero))
    model = bambi.Model(
        formula,
        case.data.rename(columns={response: "y"}),
        family=_FAMILIES[case.family],
        link="probit" if case.family == "probit" else None,
    )
    length = 10 if brief else 1000
    trace = model.fit(
        inference_method="nutpie", draws=length, tune=length, chains=4, cores=available_cores(),
        random_seed=seed, progressbar=False,
    )  # fmt: skip
    return arviz.summary(trace, round_to="none")["ess_bulk"].min()
