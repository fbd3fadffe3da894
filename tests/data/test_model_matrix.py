"""Formulas against R's model.matrix, row by row, on the fitted rows and on new ones."""

import json

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.data.encodings import Encodings
from bayeszi.data.formulas.functions.registry import FUNCTIONS, OPERATORS
from bayeszi.data.new_rows import new_rows
from tests.support import ROOT, design_of

pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
FOLDER = ROOT / "tests" / "reference" / "model_matrix"
IN_R = json.loads((FOLDER / "designs.json").read_text())
SAME_COLUMNS, SAME_SPAN = (
    [line.partition(" => ")[0] for line in section.splitlines() if line[:1] not in "#"]
    for section in (FOLDER / "formulas.txt").read_text().split("# [same span]")
)
DOSES = pd.CategoricalDtype(["low", "fair", "medium", "high", "top"], ordered=True)
FITTED = pd.read_csv(
    FOLDER / "fitted.csv", dtype={"dose": DOSES, "arm": pd.CategoricalDtype(["treated", "control"])}
).assign(y=np.arange(40) % 3)
# For new rows R takes a mean anew, where bayeszi keeps that of the fitted rows.
RELEARNED_BY_R = "I((x - mean"


def designs(right):
    """Ours and R's, with the offset last. New rows go through saving, and lose their types."""
    model = bz.model(f"y ~ {right}", FITTED, "poisson")
    sample = model._specification.sample
    record = json.loads(json.dumps(sample.encodings.to_record()))
    saved = type(sample)(**vars(sample) | {"encodings": Encodings.from_record(record, "", [])})
    new = new_rows(saved, FOLDER / "new.csv")
    parts = design_of(model), new.predictors["mu"].take(new.distinct_row)
    ours = np.vstack([x.matrix if x.offset is None else np.c_[x.matrix, x.offset] for x in parts])
    theirs = np.transpose(IN_R[right]["columns"] + [x for x in [IN_R[right]["offset"]] if x])
    rows = slice(len(FITTED) if right.startswith(RELEARNED_BY_R) else None)
    return ours[rows], theirs[rows]


@pytest.mark.parametrize("right", SAME_COLUMNS)
def test_the_columns_are_those_of_r(right):
    np.testing.assert_allclose(*designs(right), rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("right", SAME_SPAN)
def test_the_columns_span_what_those_of_r_do(right):
    ours, theirs = designs(right)
    ranks = [np.linalg.matrix_rank(x, tol=1e-8) for x in (ours, theirs, np.c_[ours, theirs])]
    assert ranks == [ours.shape[1]] * 3


def test_no_function_or_operator_is_left_out():
    formulas = [bz.model(f"y ~ {x}", FITTED, "poisson")._specification.sample.formula for x in IN_R]
    used = {call.function for x in formulas for each in x.parts[0].variables for call in each.calls}
    assert used == FUNCTIONS.keys() | OPERATORS.keys()
    assert list(IN_R) == SAME_COLUMNS + SAME_SPAN
