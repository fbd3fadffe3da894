"""Build the rows over which a prediction is averaged, and encode them with variables changed."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats, Integers, systematic_sample
from bayeszi.data.designs.design import TRIALS, Additions, Design, Predictors
from bayeszi.data.designs.encoder import Encoder
from bayeszi.data.designs.grouping import Groups
from bayeszi.data.designs.penalised_terms import GROUP
from bayeszi.data.formulas.terms import Term, term_label
from bayeszi.data.tables.columns import Column
from bayeszi.data.tables.merging import merge_rows
from bayeszi.errors import BayesziError, counted, listing
from bayeszi.results.predictions.variables import Variables

Setting = Mapping[str, Any]
"""A value for each of some variables."""


@dataclass(frozen=True, eq=False)
class ReferenceRows:
    """Weighted rows to average over: either the fitted ones or a balanced grid."""

    variables: Variables
    columns: dict[str, Column]
    index: pd.Index
    """The rows' labels, for error messages."""
    weights: Floats
    fitted: Predictors
    """The encoded fitted rows, which supply each row's groups and trials."""
    description: str
    """How the rows were chosen, for a table's heading."""
    trial_columns: Collection[str] = ()
    """The columns that change the number of trials when they are set."""

    @classmethod
    def observed(
        cls,
        variables: Variables,
        changing: Collection[str] = (),
        with_groups: bool = True,
        most: int | None = None,
    ) -> "ReferenceRows":
        """Take the fitted rows, merging those that differ only in the response or `changing`.

        If more than `most` remain, a systematic sample of them is taken.
        """
        fitted = variables.sample.observations.predictors
        read = (*variables.predictors, *variables.trials)
        kept = [variables.columns[x] for x in read if x not in changing]
        kept += _group_levels(variables, changing) if with_groups else []
        kept += fitted.additions.values()
        merge = merge_rows(kept, len(fitted))
        rows, weights = merge.first, merge.total(variables.weights)
        description = f"Averaged over the {counted(variables.sample.used.sum(), 'fitted row')}"
        unchanged = variables.offsets_apart_from(changing)
        # When a predictor changes, an observed row keeps its trials, as it does in effects.
        trial_columns = {*variables.trials} - {*variables.sample.formula.predictor_columns}
        if not trial_columns & {*changing}:
            unchanged += fitted.additions
        description += f" (each with its own {listing(unchanged)})" if unchanged else ""
        if most and rows.size > most:
            chosen, weights = np.unique(systematic_sample(weights, most), return_counts=True)
            rows = rows[chosen]
        columns = {name: x[rows] for name, x in variables.columns.items()}
        index = variables.index[rows]
        return cls(
            variables, columns, index, weights, fitted.take(rows), description, trial_columns
        )

    @classmethod
    def balanced(
        cls, variables: Variables, changing: Collection[str], with_groups: bool
    ) -> "ReferenceRows":
        """Make a grid of all levels of the factors not in `changing`, with numbers at their means.

        Every term is computed from those values, so offset(log(t)) is the log of the mean of t.
        With groups, that grid is repeated for each combination of groups that was seen.
        """
        fitted = variables.sample.observations.predictors
        others = [name for name in variables.predictors if name not in changing]
        sets_trials = bool({*changing, *others} & {*variables.trials})
        if sets_trials:
            taken = {*changing, *others, *variables.grouping}
            others += [name for name in variables.trials if name not in taken]
        factors = {name: levels for name in others if (levels := variables.balanced_levels(name))}
        means = {name: variables.mean(name) for name in others if name not in factors}
        means |= {name: float(round(means[name])) for name in variables.trials if name in means}
        levels_seen = _group_levels(variables, changing) if with_groups else []
        groups = merge_rows(levels_seen, len(fitted)).first
        shape = [groups.size, *map(len, factors.values())]
        size, width = math.prod(shape), fitted.width
        limits.require_memory(
            f"A balanced grid of {size:,} rows", size * (3 * width + 2 * len(variables.columns)),
            limits.GRID_BYTES, "Use over='observed', or hold some factors at one level with at.",
        )  # fmt: skip
        group, *places = np.unravel_index(np.arange(size), shape)
        columns = {name: x[groups[group]] for name, x in variables.columns.items()}
        for (name, levels), codes in zip(factors.items(), places, strict=True):
            columns[name] = variables.column(name, levels, codes)
        columns |= {name: np.full(size, mean) for name, mean in means.items()}
        grid = fitted.take(groups[group])
        equal = [*factors, "the groups"] if groups.size > 1 else list(factors)
        notes = [f"equal weights over {listing(equal)}"] if equal else []
        notes += [f"at their means, {written(means)}"] if means else []
        if fitted.trials is not None and not sets_trials:
            usual = round(np.average(fitted.trials, weights=variables.weights))
            grid = grid.with_additions({TRIALS: np.full(size, float(usual))})
            notes.append(counted(usual, "trial"))
        description = f"Balanced: {'; '.join(notes)}" if notes else "Balanced"
        index, weights = pd.RangeIndex(size), np.ones(size)
        rows = cls(variables, columns, index, weights, grid, description, variables.trials)
        if sets_trials and not {*changing} & {*variables.trials}:
            return replace(rows, fitted=grid.with_additions(rows._additions(columns)))
        return rows

    def filled(self, setting: Setting) -> dict[str, Column]:
        """Make a constant column for each variable in the setting."""
        zeros = np.zeros(len(self.index), np.int64)
        return {name: self.variables.column(name, [x], zeros) for name, x in setting.items()}

    def at(self, setting: Setting) -> Predictors:
        """Encode the rows as they would be with these values."""
        try:
            predictors = self.predictors(changes := self.filled(setting))
            if changes.keys() & {*self.trial_columns}:
                return predictors.with_additions(self._additions(self.columns | changes))
            return predictors
        except BayesziError as error:
            raise BayesziError(f"There is no prediction at {written(setting)}. {error}") from None

    def predictors(self, changes: Mapping[str, Column]) -> Predictors:
        """Encode the rows with some columns replaced.

        Rows keep their trials. They keep their groups too, unless a changed column serves only to
        name groups.
        """
        sample, columns = self.variables.sample, {**self.columns, **changes}
        designs, moves = {}, _factors_moved_by(self.variables, changes)
        for encoder, name in {x: name for name, x in sample.encoders.items()}.items():
            design = encoder.encode_in_groups_of(self.fitted[name], columns, self.index)
            designs[encoder] = self._in_other_groups(encoder, design, columns, moves)
        return self.fitted.with_designs({name: designs[x] for name, x in sample.encoders.items()})

    def _additions(self, columns: Mapping[str, Column]) -> Additions:
        return self.variables.sample.response.additions(columns, self.index)

    def is_defined(self, changes: Mapping[str, Column]) -> bool:
        """Tell whether the formula can be evaluated in all rows after these changes."""
        try:
            self.predictors(changes)
        except BayesziError:
            return False
        return True

    def _in_other_groups(
        self, encoder: Encoder, design: Design, columns: Mapping[str, Column], factors: list[Term]
    ) -> Design:
        """Move rows to the groups that `columns` name for these factors, which must be fitted."""
        terms = list(design.penalised)
        for i, group in enumerate(encoder.part.groups):
            if group.factor in factors:
                found = encoder.grouping.encode(
                    group.factor, columns, self.index, encoder.memory, Groups.ANY
                )
                if found.unseen:
                    raise BayesziError(
                        f"The fitted rows have no {term_label(group.factor)} "
                        f"{':'.join(found.unseen[0])}. For nested groups, average predict() or "
                        "predict_draws() over each group's own rows."
                    )
                terms[i] = replace(terms[i], level=found.level)
        return replace(design, penalised=tuple(terms))


def _factors_moved_by(variables: Variables, names: Collection[str]) -> list[Term]:
    """Find the grouping factors that read one of `names`, not counting names of predictors."""
    factors = (factor for part in variables.sample.formula.parts for factor in part.factors)
    return [x for x in factors if _columns(x) & {*names} & {*variables.grouping}]


def _columns(factor: Term) -> set[str]:
    return {name for each in factor for name in each.columns}


def written(setting: Setting) -> str:
    """Write a setting as text, such as "x = 1.5, g = a"."""
    values = {name: f"{x:.5g}" if isinstance(x, float) else x for name, x in setting.items()}
    return listing((f"{name} = {x}" for name, x in values.items()), 20)


def _group_levels(variables: Variables, changing: Collection[str]) -> list[Integers]:
    """Return the rows' groups for each group term that the `changing` variables do not settle."""
    designs = variables.sample.observations.predictors.designs.values()
    moved = _factors_moved_by(variables, changing)
    settled = {term_label(factor) for factor in moved if _columns(factor) <= {*changing}}
    return [term.level for x in designs for term in x.of_kind(GROUP) if term.name not in settled]
