"""All that differs between ArviZ 0.23 (Python 3.11) and ArviZ 1."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import arviz_stats
import pandas as pd
from arviz_stats import utils


def if_known(function: Callable[..., Any], **options: Any) -> dict[str, Any]:
    """The options that this version has. Each asks ArviZ 1 for what ArviZ 0.23 does anyway."""
    return {k: x for k, x in options.items() if k in inspect.signature(function).parameters}


def loo_result(**fields: Any) -> Any:
    if hasattr(utils, "ELPDDataLOO"):
        return utils.ELPDDataLOO(**fields)
    return utils.ELPDData(kind="loo", **fields)


def ranking(results: Mapping[str, Any]) -> pd.DataFrame:
    """`arviz_stats.compare`, unrounded and without weights, with ArviZ 1's sign."""
    unrounded = if_known(arviz_stats.compare, round_to="none")
    table = pd.DataFrame(arviz_stats.compare(dict(results), method="pseudo-bma", **unrounded))
    table = table[["rank", "elpd", "se", "p", "elpd_diff", "dse"]].astype(float)
    return table.assign(
        rank=table["rank"].astype(int), elpd_diff=table["elpd"] - table["elpd"].max()
    )
