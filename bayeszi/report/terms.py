"""Choose the group terms or smooths that a plot shows."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeVar

from bayeszi.errors import unknown

T = TypeVar("T")
Terms = str | Sequence[str] | None


def chosen_terms(kind: str, term: Terms, known: Mapping[str, T], most: int) -> dict[str, T]:
    """Return the entries of `known` that `term` names, or by default the first `most`.

    Spaces are ignored. A name without a level, such as `g|site`, stands for all its levels. `kind`
    says what the terms are, for the error message.
    """
    if term is None:
        return dict(list(known.items())[:most])
    chosen: dict[str, T] = {}
    for name in term if isinstance(term, list | tuple) and term else [term]:
        wanted = str(name).replace(" ", "")
        if not (found := {key: x for key, x in known.items() if wanted in _spellings(key)}):
            raise unknown(kind, name, known)
        chosen |= found
    return chosen


def _spellings(name: str) -> set[str]:
    """Return the name without spaces, both with and without its levels in brackets."""
    bare = name.replace(" ", "")
    return {bare, re.sub(r"\[[^]]*\]", "", bare)}
