"""Model files: the arguments of `bayeszi.model`, in TOML."""

import os
import tomllib
from pathlib import Path
from typing import Any

from bayeszi.data.datasets import load_dataset
from bayeszi.data.files import read_table
from bayeszi.errors import BayesziError, choose

_KEYS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("data", "dataset", "formula", "family"), (str, "quoted text")),
    **dict.fromkeys(("weights", "zero_link", "missing"), (str, "quoted text")),
    "components": (int, "a whole number"),
    "priors": (dict | str, 'a [priors] table or "flat"'),
}


def read_model_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(path)
    try:
        arguments = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise BayesziError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise BayesziError(f"{path} is not valid TOML: {error}.") from None
    for key, value in arguments.items():
        kind, phrase = choose(f"key in {path.name}:", key, _KEYS)
        if not isinstance(value, kind):
            raise BayesziError(f"In {path}, {key} must be {phrase}, not {value!r}.")
    for key in sorted({"formula", "family"} - arguments.keys()):
        raise BayesziError(f'{path} has no {key}. Add a line {key} = "..." above any [table].')
    if ("data" in arguments) == ("dataset" in arguments):
        raise BayesziError(f'{path} needs either data = "a/path.csv" or dataset = "an_example".')
    if "dataset" in arguments:
        arguments["data"] = load_dataset(arguments.pop("dataset"))
    else:
        arguments["data"] = read_table(path.parent / arguments["data"])
    return arguments
