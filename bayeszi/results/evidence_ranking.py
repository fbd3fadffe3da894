"""Rank models by their evidence (marginal likelihood), and recommend one."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from bayeszi.errors import listing
from bayeszi.results.evidence import EvidenceEstimate
from bayeszi.target.specification import Specification

CLEAR_BAYES_FACTOR = 3
"""By convention, a Bayes factor below this is worth no more than a mention."""
DEPENDS_ON_PRIORS = (
    "Evidence depends on the priors, however much data there is: a wider prior counts against the "
    "model that has it. See whether the ranking holds under other plausible priors."
)


def rank_by_evidence(estimates: Mapping[str, EvidenceEstimate]) -> pd.DataFrame:
    """Tabulate the models from most evidence to least.

    `probability` assumes equal prior odds. A model is `within_noise` unless the best leads it by a
    clear Bayes factor even after two standard errors are subtracted.
    """
    ranked = sorted(estimates, key=lambda name: -estimates[name].log_evidence.value)
    values, errors = np.transpose([estimates[name].log_evidence for name in ranked])
    differences, dse = values - values[0], np.r_[0.0, np.hypot(errors[1:], errors[0])]
    columns = {
        "rank": np.arange(len(ranked)),
        "log_evidence": values,
        "se": errors,
        "log_evidence_diff": differences,
        "dse": dse,
        "probability": special.softmax(values),
        "within_noise": -differences < math.log(CLEAR_BAYES_FACTOR) + 2 * dse,
        "trusted": [not estimates[name].problems for name in ranked],
    }
    return pd.DataFrame(columns, index=ranked)


def recommendation(
    table: pd.DataFrame, specifications: Mapping[str, Specification]
) -> tuple[str, str]:
    """Return the simplest model that is not clearly behind the best, and a sentence on why."""
    best, *tied = table.index[table["within_noise"]]
    choice = min([best, *tied], key=lambda name: specifications[name].target.size)
    if tied:
        sentence = (
            f"{best} has the most evidence under these priors, but is not clearly ahead of "
            f"{listing(tied)}. Of these, {choice} is the simplest, or as simple as any."
        )
    else:
        second = table.iloc[1]
        sentence = (
            f"{best} has the most evidence under these priors, ahead of {table.index[1]} by a log "
            f"Bayes factor of {-second['log_evidence_diff']:.2f} (standard error "
            f"{second['dse']:.2g})."
        )
    if len(doubtful := table.index[~table["trusted"]]):
        sentence += f" The evidence of {listing(doubtful)} is unreliable."
    return choice, sentence
