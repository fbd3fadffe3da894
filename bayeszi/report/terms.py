"""Which group terms or smooths a plot shows."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeVar

from bayeszi.errors import unknown

T = TypeVar("T")
Terms = str | Sequence[str] | None


def chosen_terms(kind: str, term: Terms, known: Mapping[str, T], most: int) -> dict[str, T]:
    """By default the first few. A name without a level, as in g|site, stands for all its levels."""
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
    bare = name.replace(" ", "")
    return {bare, re.sub(r"\[[^]]*\]", "", bare)}
