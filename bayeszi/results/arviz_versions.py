"""All that differs between ArviZ 0.23 (Python 3.11) and ArviZ 1."""

import inspect
from collections.abc import Mapping
from typing import Any

import arviz_stats
import pandas as pd
from arviz_stats import utils


def loo_result(**fields: Any) -> Any:
    if hasattr(utils, "ELPDDataLOO"):
        return utils.ELPDDataLOO(**fields)
    return utils.ELPDData(kind="loo", **fields)


def ranking(results: Mapping[str, Any]) -> pd.DataFrame:
    """`arviz_stats.compare`, unrounded, with the columns that both have and ArviZ 1's sign."""
    rounds = "round_to" in inspect.signature(arviz_stats.compare).parameters
    table = pd.DataFrame(
        arviz_stats.compare(dict(results), **({"round_to": "none"} if rounds else {}))
    )
    table = table[["rank", "elpd", "se", "p", "elpd_diff", "dse", "weight"]].astype(float)
    return table.assign(
        rank=table["rank"].astype(int), elpd_diff=table["elpd"] - table["elpd"].max()
    )
