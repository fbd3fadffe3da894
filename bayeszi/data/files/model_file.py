"""Read model files, which hold the arguments of `bayeszi.model` in TOML."""

import inspect
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayeszi.data.datasets import load_dataset
from bayeszi.data.files.decoding import decode
from bayeszi.data.files.reading import TableFile, read_bytes, read_table
from bayeszi.errors import BayesziError, choose

_KEYS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("data", "dataset", "formula", "family"), (str, "quoted text")),
    **dict.fromkeys(("weights", "link", "zero_link", "missing"), (str, "quoted text")),
    **dict.fromkeys(("membership_by", "covariance"), (str, "quoted text")),
    "shared": (list | str, 'a list such as ["sigma"]'),
    "components": (int, "a whole number"),
    "priors": (dict | str, 'a [priors] table or "flat"'),
    "read": (dict, "a [read] table"),
}
"""For each key of a model file, the type of its value and the words for that type in an error."""


def read_model_file(
    path: str | os.PathLike[str], reading: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Read and check a model file, and return the arguments for `bayeszi.model`.

    `reading` overrides the file's [read] table, which holds options of `read_table`.
    """
    arguments = _parsed(decode(read_bytes(path), None, str(path)), str(path))
    for key, value in arguments.items():
        kind, phrase = choose(f"key in {path}:", key, _KEYS)
        if not isinstance(value, kind):
            raise BayesziError(f"In {path}, {key} must be {phrase}, not {value!r}.")
    for key in sorted({"formula", "family"} - arguments.keys()):
        raise BayesziError(f'{path} has no {key}. Add a line {key} = "..." above any [table].')
    if ("data" in arguments) == ("dataset" in arguments):
        raise BayesziError(f'{path} needs either data = "a/path.csv" or dataset = "an_example".')
    options = {**arguments.pop("read", {}), **(reading or {})}
    if "data" in arguments:
        return arguments | {"data": _data(Path(path), arguments["data"], options)}
    if options:
        raise BayesziError("An example dataset takes no options for reading. Leave them out.")
    arguments["data"] = load_dataset(arguments.pop("dataset"))
    return arguments


def _parsed(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = 'Put text in "quotes", and keys with brackets too, as in "coef[x]".'
        if re.search("[\u201c\u201d\u2018\u2019]", text):
            hint = 'Replace curly quotes by straight ones (").'
        elif "\\" in text:
            hint = "Write paths with / and not with a backslash."
        raise BayesziError(f"{name} is not valid TOML: {error}. {hint}") from None


def _data(model_file: Path, written: str, options: dict[str, Any]) -> TableFile:
    """Locate the data file, relative to the model file, and check the options for reading it."""
    known = dict.fromkeys(list(inspect.signature(read_table).parameters)[1:])
    del known["labels"]  # the formula says which they are
    for key in options:
        choose(f"key under [read] in {model_file}:", key, known)
    path = Path(written.strip().replace("\\", "/")).expanduser()
    return TableFile(model_file.expanduser().parent / path, options)
