"""The rows of `em` for mixtures of regressions, beside flexmix with as many starts."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import bayeszi as bz
from benchmarks.maxima import Maxima, compared
from benchmarks.measure import Row
from benchmarks.peers import flexmix, r

_REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "mle_mixtures.json"
_RESTARTS = 10


def _estimate(case: dict, data: pd.DataFrame, seed: int) -> "bz.Estimate":
    options = {key: case[key] for key in ("components", "shared", "membership_by") if key in case}
    model = bz.model(case["formula"], data, case["family"], **options)
    return model.mle("em", restarts=_RESTARTS, seed=seed)


def run(seeds: range) -> Iterator[Row]:
    if r.is_missing("flexmix"):
        return
    cases = json.loads(_REFERENCE.read_text())
    for name in flexmix.MODELS:
        case = cases[name]
        ours = Maxima.measured(partial(_estimate, case, bz.load_dataset(case["data"])), seeds)
        theirs = flexmix.maxima(name, case["data"], _RESTARTS, seeds)
        yield compared(f"EM from {_RESTARTS} starts, {name}", ours, "flexmix", theirs)
