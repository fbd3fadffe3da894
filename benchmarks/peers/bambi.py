"""Bambi's model under nutpie, with numeric predictors standardised as they are for Stan.

`Model.fit` would compile at every call, so its PyMC model is compiled here, once.
"""

import logging
from dataclasses import replace

import bambi
import numpy as np
from formulaic import model_matrix

from benchmarks.cases import Case
from benchmarks.peers import Peer, nutpie

_FAMILIES = {
    "zip": "zero_inflated_poisson",
    "zinb": "zero_inflated_negativebinomial",
    "hurdle_gamma": "hurdle_gamma",
    "probit": "bernoulli",
}
logging.getLogger("bambi").setLevel(logging.ERROR)


def peers(case: Case) -> list[Peer]:
    case = _standardised(case)
    if case.group is None:
        return [_peer("Bambi", case)]
    return [_peer("Bambi centred", case, noncentered=False), _peer("Bambi non-centred", case)]


def _standardised(case: Case) -> Case:
    """The same model, with a standardised column in place of each numeric term."""
    response, *parts = case.parts
    kept = {*case.data.select_dtypes(exclude="number"), f"(1 | {case.group})"}
    terms = [part.split(" + ") for part in parts]
    numeric = dict.fromkeys(term for part in terms for term in part if term not in kept)
    names = {term: f"scaled{j}" for j, term in enumerate(numeric)}
    columns = {
        name: np.asarray(model_matrix(f"0 + scale({term})", case.data))[:, 0]
        for term, name in names.items()
    }
    formula = " | ".join(" + ".join(names.get(term, term) for term in part) for part in terms)
    data = case.data.rename(columns={response: "y"}).assign(**columns)
    return replace(case, formula=f"y ~ {formula}", data=data)


def _peer(name: str, case: Case, **options: object) -> Peer:
    _, main, *zero = case.parts
    model = bambi.Model(
        bambi.Formula(f"y ~ {main}", *(f"psi ~ {part}" for part in zero)),
        case.data,
        family=_FAMILIES[case.family],
        link="probit" if case.family == "probit" else None,
        **options,
    )
    model.build()
    graph = model.backend.model
    # What `Model.fit` returns: nothing for each row, and group effects on their own scale.
    names = [
        each.name
        for each in graph.unobserved_RVs
        if not each.name.endswith("_offset") and each.name not in model.conditional_parameters
    ]
    return nutpie.peer(name, graph, var_names=names)
