"""Find what is wrong with a mixture's components: they collapse, vanish, or look alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

import numpy as np

from bayeszi.arrays import Floats, Mask, systematic_sample
from bayeszi.data.sample import Observations
from bayeszi.errors import listing
from bayeszi.families.mixtures.collapse import bic_penalty, collapsed_components
from bayeszi.families.mixtures.weights import choices_per_row, count_units
from bayeszi.priors.column_covariances import COR, SIGMA
from bayeszi.priors.joint import inverse_wishart
from bayeszi.priors.parameters import Layout
from bayeszi.priors.relabelling import Relabelling

if TYPE_CHECKING:
    from bayeszi.families.mixtures.mixture import Mixture

_LEAST_GAP = 2.3
"""Two components are distinct if their gap exceeds this many of its posterior sds. Sorting makes a
gap that is really 0 come out near 1.1, so a lower limit misses those, and a higher one flags real
gaps."""
_MOST_FROM_PRIOR = 0.25
"""A covariance is flagged if its prior's scale accounts for about this share of a variance."""
_DRAWS, _ROWS = 400, 100
"""The draws and rows over which the components' weights are averaged, to see if one is empty."""
_FEWER = "Use fewer components, or tell them apart by their priors."
Pairs = list[tuple[int, int]]


@dataclass(frozen=True)
class MixtureDiagnosis:
    """The part of a `Diagnosis` that holds for every mixture."""

    family: "Mixture"
    data: Observations
    layout: Layout

    def data_problems(self) -> list[str]:
        return []

    def why_no_maximum(self) -> str | None:
        return None

    def why_improper(self) -> str | None:
        for each in self.layout if self.family.size > 1 else ():
            if (split := each.by_component) and each.flat[split.places[:, split.is_specific]].any():
                return f"A component can be empty, and then nothing holds its {each.name}."
        return None

    def fit_problems(self, values: Floats) -> list[str]:
        """Examine relabelled posterior draws, or a single row that is a maximum."""
        family, layout = self.family, self.layout
        typical = values.mean(axis=0) if layout.columns else np.median(values, axis=0)
        if not (spiked := collapsed_components(family, self.data, layout, typical)).any():
            return list(self._unsupported_components(values, typical))
        name = family.kind.spread and family.kind.spread.name
        fix = "or covariance='shared'" if layout.columns else f"or fix or share {name}"
        return [
            f"{_named(spiked)} {'has' if spiked.sum() == 1 else 'have'} collapsed onto tied or a "
            f"few values, so that the spread there means nothing. Use fewer components, {fix}."
        ]

    @cached_property
    def _labels(self) -> Relabelling:
        return Relabelling(self.layout)

    def _unsupported_components(self, values: Floats, typical: Floats) -> Iterator[str]:
        """Yield a sentence for components that are empty, widened, indistinct or spurious."""
        is_maximum, has_free_weights = len(values) == 1, self.layout.parameters[0].free.any()
        shares = self._shares(values[:: 1 + len(values) // _DRAWS])
        vanished = np.quantile(shares, 0.1, axis=0) * count_units(self.data) < 1
        if vanished.any() and has_free_weights:
            yield f"{_named(vanished)} may be empty: the weight is near 0. {_FEWER}"
        elif not is_maximum:
            yield from self._widened_by_the_prior(typical, shares.mean(axis=0) * self.data.count)
        neighbours = pairwise if self._labels.has_natural_order else lambda x: combinations(x, 2)
        pairs = [(j, k) for members in self._labels.classes for j, k in neighbours(members)]
        if is_maximum:
            blurred = self._mergeable(typical, pairs)
            finding = "overlap enough that BIC prefers a single one in their place"
        else:
            blurred = self._indistinct(values, pairs)
            finding = (
                "overlap so much that they cannot be told apart, and their separate estimates mean "
                "little"
            )
        if blurred:
            named = listing(f"{j} and {k}" for j, k in blurred)
            yield f"Components {named} {finding}. Predictions still hold. {_FEWER}"
        elif is_maximum and has_free_weights and not vanished.any():
            yield from self._spurious(typical)

    def _shares(self, values: Floats) -> Floats:
        """For each draw, give the share of the units or rows that each component expects."""
        chances = choices_per_row(self.data) / count_units(self.data)
        rows = self.data.predictors.take(systematic_sample(chances, _ROWS))
        outcome = self.family.outcome(self.family.arguments(self.layout.linked(values), rows))
        return np.array([np.exp(x).mean(axis=-1) for x in outcome.log_weights()]).T

    def _widened_by_the_prior(self, values: Floats, counts: Floats) -> Iterator[str]:
        """Name the sds that owe much of their size to the inverse Wishart prior.

        That prior adds its scale squared to each column's sum of squared residuals.
        """
        if (prior := inverse_wishart(self.layout)) is None:
            return
        parts, columns = self.layout.split(values), prior.columns
        given_others = parts[SIGMA] / np.exp(columns.log_inflations(parts[COR]))
        rows = np.repeat(counts.reshape(columns.matrices, -1).sum(axis=1), columns.width)
        excess = (prior.scales / given_others) ** 2 - prior.dofs
        if (is_widened := excess > _MOST_FROM_PRIOR * (rows + prior.dofs)).any():
            yield (
                f"The prior widens {listing(np.array(self.layout[SIGMA].labels)[is_widened])}: "
                "given the other columns, there is less spread than its scale allows. Give sigma "
                "an inv_wishart with a smaller scale, or leave out a column that the others nearly "
                "determine."
            )

    def _indistinct(self, values: Floats, pairs: Pairs) -> Pairs:
        """Give the pairs whose gap is near 0, even in the direction in which it is clearest."""
        labels, places = self._labels, self._labels.component_places
        if labels.has_natural_order:
            keys = zip(labels.classes, labels.keys, strict=True)
            ranked = {k: x for ks, key in keys for k, x in zip(ks, key.of(values).T, strict=True)}
            return [(j, k) for j, k in pairs if _is_near_zero(ranked[k] - ranked[j])]

        def along_discriminant(j: int, k: int) -> Floats:
            gaps = (values[:, places[k]] - values[:, places[j]])[:, self.layout.free[places[j]]]
            mean = (gaps := gaps / (gaps.std(axis=0) + 1e-300)).mean(axis=0)
            return gaps @ np.linalg.lstsq((gaps - mean).T @ (gaps - mean) / len(gaps), mean)[0]

        return [pair for pair in pairs if _is_near_zero(along_discriminant(*pair))]

    def _spurious(self, values: Floats) -> Iterator[str]:
        """Name the components of a maximum that can simply be dropped at no loss in BIC.

        A thorough search finds narrow components on rows that lie close together by chance.
        """
        rows = self.family.coreset(self.data)
        losses = self.family.outcome_at(self.layout, values, rows).losses_without(rows)
        losses *= count_units(self.data) / count_units(rows)
        if (is_spare := losses < bic_penalty(self.layout, self.data)).any():
            yield (
                f"{_named(is_spare)} may be spurious: BIC prefers the model without "
                f"{'it' if is_spare.sum() == 1 else 'any one of them'}, since a few rows can lie "
                "that close together by chance. Use fewer components, or model.fit()."
            )

    def _mergeable(self, values: Floats, pairs: Pairs) -> Pairs:
        """Give the pairs of components that a single one replaces at no loss in BIC.

        The replacement is their average or a least-squares fit to their rows, whichever is better.
        """
        if not pairs:
            return []
        family, layout, places = self.family, self.layout, self._labels.component_places
        data = family.coreset(self.data)
        outcome = family.given_other_rows(layout.linked(values[None]), data, slice(None))
        memberships = np.tile(outcome.responsibilities(data.y)[:, 0], (len(pairs), 1, 1))
        averaged = np.tile(values, (len(pairs), 1))
        for trial, merged, pair in zip(averaged, memberships, map(list, pairs), strict=True):
            shares = merged[pair] @ data.weights + 1e-300
            trial[places[pair]] = np.average(values[places[pair]], axis=0, weights=shares)
            merged[pair] = merged[pair].sum(axis=0) * shares[:, None] / shares.sum()
        refitted = family.fitted(family.least_squares(data), memberships)
        refitted[:, : layout.parameters[0].size] = values[: layout.parameters[0].size]
        trials = np.where(layout.free, np.vstack([values, averaged, refitted]), values)
        with np.errstate(all="ignore"):
            outcome = family.outcome_at(layout, trials, data)
            whole, *fewer = family.log_likelihood_terms(outcome, data.y, data.weights).sum(axis=1)
        losses = whole - np.fmax.reduce(np.reshape(fewer, (2, -1)))
        penalty = bic_penalty(layout, self.data) * count_units(data) / count_units(self.data)
        return [pair for pair, loss in zip(pairs, losses, strict=True) if loss < penalty]


def _is_near_zero(gap: Floats) -> bool:
    """Judge a gap by quantiles. A few draws in a distant mode would swamp its mean and sd."""
    low, median, high = np.quantile(gap, [0.16, 0.5, 0.84])
    return bool(median <= _LEAST_GAP * (high - low) / 2)


def _named(chosen: Mask) -> str:
    noun = "Component" if chosen.sum() == 1 else "Components"
    return f"{noun} {listing(np.flatnonzero(chosen))}"
