"""These functions make factors, and turn factors into numbers or text."""

from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.functions.values import (
    by_row,
    codes_of,
    constants,
    flag,
    is_text,
    numbers,
)
from bayeszi.data.tables.columns import Labelled, Text, TextForNumbersError, has_codes
from bayeszi.data.tables.labels import as_number, plain, positions, spell_other_numbers, written
from bayeszi.errors import listing, warn

CONTRASTS = (
    "factors have treatment contrasts only, each level against the first. Choose that level with "
    "relevel(g, ref='a'), or compute other contrasts as columns of the table."
)


def is_factor(value: Any) -> bool:
    """Say whether a value has declared levels, which plain text does not."""
    return isinstance(value, pd.Categorical) and not isinstance(value, Text)


def as_factor(x: Any) -> pd.Categorical:
    """Convert a value to a factor. Numbers and text get their sorted distinct values as levels."""
    if isinstance(x, pd.Categorical):
        return pd.Categorical(x)
    x = np.atleast_1d(by_row(x))
    if x.dtype.kind == "f" and np.isnan(x).any():
        raise ValueError("it is undefined in some rows. Change the term, or correct them.")
    whole = x.dtype.kind == "f" and np.all(np.abs(x) < 2**53) and np.all(x == np.round(x))
    return pd.Categorical(x.astype(np.int64) if whole else x)


def as_labels(values: list[Any], x: pd.Categorical) -> list[str]:
    """Replace each value that is a code of the factor by its value label."""
    found = zip(values, positions(values, x.categories), strict=True)
    return [x.categories[place] if place >= 0 else written(value) for value, place in found]


def factor(x: Any, levels: Any = None, labels: Any = None, *, ordered: Any = None) -> Any:
    """Make a factor, as R's `factor` does. The first level is the baseline.

    `levels` gives the order and must cover every value. `labels` renames the levels, and merges
    those that get the same label.
    """
    x = as_factor(x).remove_unused_categories()
    if ordered is not None:
        x = x.set_ordered(flag("ordered", ordered))
    if levels is None:
        if labels is not None:
            raise ValueError("labels needs levels too, to say which value gets which label.")
        return x
    levels = list(np.asarray(as_factor(np.array(constants("levels", levels)))))
    if has_codes(x) and (positions(x.categories, levels) < 0).any():
        levels = pd.Index(as_labels(levels, x), dtype=object)
    if len(set(levels)) < len(levels):
        raise ValueError("levels names a level twice.")
    places = positions(x.categories, levels)
    if (places < 0).any():
        raise ValueError(
            f"levels leaves out {listing(x.categories[places < 0])}. List every level."
        )
    if labels is not None:
        if len(labels := constants("labels", labels)) != len(levels):
            raise ValueError("labels must have one entry for each of the levels.")
        merged, levels = pd.factorize(np.array(list(map(written, labels)), object))
        places = merged[places]
    return pd.Categorical.from_codes(places[x.codes], levels, x.ordered)


def ordered(x: Any, levels: Any = None, labels: Any = None) -> pd.Categorical:
    return factor(x, levels, labels, ordered=True)


def coded(x: Any, levels: Any = None) -> pd.Categorical:
    """Compute `C(x, levels)`. R's second argument names contrasts, so "treatment" is accepted."""
    if isinstance(levels, str) and levels not in ("contr.treatment", "treatment"):
        raise ValueError(CONTRASTS)
    return factor(x, None if isinstance(levels, str) else levels)


def relevel(x: Any, ref: Any, *, memory: Memory) -> pd.Categorical:
    """Make `ref` the baseline level."""
    x = as_factor(x)
    return with_baseline(x, memory.keep(lambda: _reference(x.categories, ref)))


def with_baseline(x: pd.Categorical, level: Any) -> pd.Categorical:
    """Move a level to the front, and make the factor unordered."""
    is_baseline = positions(x.categories, [level]) == 0
    return x.reorder_categories(x.categories[np.argsort(~is_baseline, kind="stable")], False)


def _reference(levels: pd.Index, ref: Any) -> Any:
    """Find the level that `ref` names.

    R takes a number for a position among the levels, which few users expect. So a number that is
    the position of one level and the name of another is refused.
    """
    if len(given := constants("ref", ref)) != 1:
        raise ValueError("ref must be one level.")
    [ref], [place] = given, positions(given, levels)
    if isinstance(ref, float) and ref in range(1, len(levels) + 1) and place != ref - 1:
        level_at_position = plain(levels[int(ref) - 1])
        if place >= 0:
            raise ValueError(
                f"R reads ref={written(ref)} as a position, which is the level "
                f"{written(level_at_position)!r}. Quote the level you mean: "
                f"ref={written(levels[place])!r}."
            )
        return level_at_position
    if place < 0:
        raise ValueError(f"{written(ref)!r} is not a level. The levels are {listing(levels)}.")
    return plain(levels[place])


def level_numbers(x: Any, levels: list[Any]) -> Floats:
    """Return the position of each value among the levels, counting from 1."""
    values = as_factor(x).remove_unused_categories()
    places = positions(values.categories, levels)
    if (places < 0).any():
        stray = written(values.categories[places.argmin()])
        raise ValueError(f"{stray!r} is not a level. The levels are {listing(levels)}.")
    return (places[values.codes] + 1.0).reshape(np.shape(x))


def as_numeric(x: Any, *, memory: Memory) -> Floats:
    """Return the codes of value labels, the positions of other levels, or what text spells."""
    if (levels := memory.keep(lambda: _levels_to_number(x))) is not None:
        return level_numbers(x, levels)
    if isinstance(x, Labelled):
        return codes_of(x)
    if not is_text(by_row(x)):
        return numbers(x)
    text = as_factor(x)
    spelt = list(map(as_number, text.categories))
    if None in spelt:
        raise TextForNumbersError(
            f"{text.categories[spelt.index(None)]!r} is no number. To number the levels, write "
            "as.numeric(factor(x, levels=c('low', 'high')))."
        )
    return np.array(spelt, float)[text.codes]


def _levels_to_number(x: Any) -> list[Any] | None:
    """Return the levels that `as.numeric` numbers, or None. Warn if the result may surprise."""
    if not is_factor(x):
        return None
    if isinstance(x, Labelled):
        if spell_other_numbers(x.categories):
            warn(
                f"The value labels {listing(x.categories)} become their codes, which are other "
                "numbers. For the labels' own values write as.numeric(as.character(x))."
            )
        return None
    levels = list(map(plain, x.categories))
    spelt = list(map(as_number, levels))
    if None not in spelt and spelt != list(range(1, len(levels) + 1)):
        warn(
            f"As in R, the levels {listing(levels)} of a factor become the numbers 1, 2, and so "
            "on. For their own values write as.numeric(as.character(x))."
        )
    return levels


def as_integer(x: Any, *, memory: Memory) -> Floats:
    return np.trunc(as_numeric(x, memory=memory))


def as_character(x: Any) -> Any:
    """Convert a value to text, whose levels are then in alphabetical order."""
    x = as_factor(x)
    if has_codes(x):  # keep the Label objects, so that codes can still name them
        order = x.categories.argsort()
        return Text.from_codes(order.argsort()[x.codes], x.categories[order])
    return Text(np.array(list(map(written, x.categories)), object)[x.codes])
