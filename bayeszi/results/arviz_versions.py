"""Hide the differences between ArviZ 0.23, which Python 3.11 gets, and ArviZ 1."""

import inspect
from collections.abc import Callable
from typing import Any

from arviz_stats import utils


def if_known(function: Callable[..., Any], **options: Any) -> dict[str, Any]:
    """Keep the options that `function` accepts in the installed version.

    Each option should ask ArviZ 1 for what ArviZ 0.23 does anyway.
    """
    return {k: x for k, x in options.items() if k in inspect.signature(function).parameters}


def loo_result(**fields: Any) -> Any:
    if hasattr(utils, "ELPDDataLOO"):
        return utils.ELPDDataLOO(**fields)
    return utils.ELPDData(kind="loo", **fields)


def kfold_result(**fields: Any) -> Any:
    if hasattr(utils, "ELPDDataLOOKFold"):
        return utils.ELPDDataLOOKFold(**fields, good_k=None)
    return utils.ELPDData(kind="loo_kfold", **fields, good_k=None)
