"""The family of a finite mixture, whatever its components are.

A row has the density sum_k w_k f_k(y), where w_k is the weight of component k and f_k its density.
The component labels are thus summed out of the likelihood. With `membership_by`, the rows of one id
form a unit, which comes from a single component: f_k is then the product over the unit's rows.
"""

from abc import abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self, cast

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask, Tensor
from bayeszi.data.designs.design import Predictors
from bayeszi.data.designs.units import refuse_an_id_as_predictor
from bayeszi.data.formulas.formula import BAR, WEIGHT, Formula
from bayeszi.data.rows import Rows
from bayeszi.data.sample import Observations
from bayeszi.errors import BayesziError, warn, whole_number
from bayeszi.families.averaging import Spreads
from bayeszi.families.checking import Advice
from bayeszi.families.contract import Family, Options, Outcome
from bayeszi.families.distribution_parameters import spellings
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Block, JointTerm, Likelihood, Linear, Linked, Term
from bayeszi.families.mixtures import coresets, weights
from bayeszi.families.mixtures.diagnosis import MixtureDiagnosis
from bayeszi.families.mixtures.kinds import Kind
from bayeszi.families.mixtures.least_squares import Guess, LeastSquares
from bayeszi.families.mixtures.outcome import MixtureOutcome
from bayeszi.families.mixtures.search import MixtureSearch
from bayeszi.families.mixtures.sharing import checked_names
from bayeszi.families.predictions import Interpretation
from bayeszi.families.supports import Support
from bayeszi.priors.parameters import Layout, Parameter

MOST_COMPONENTS = 20
_UNITS = "units"
"""The key under which the rows' unit numbers travel among the arguments of `outcome`."""
_NUMBERS_AT_ONCE = 1_000_000
"""`given_other_rows` takes this many draws times rows at once, which bounds its memory."""
Alternatives = Sequence[tuple[Term | JointTerm, ...]]
"""For each component, the terms whose sum is its log density."""


@dataclass(frozen=True)
class Mixture(Family):
    """A mixture of `size` components. A subclass defines the components."""

    kind: Kind
    size: int = 1
    shared: tuple[str, ...] = ()
    """The names or labels of the parameters that are the same in every component."""
    has_equal_weights: bool = False

    advice = Advice(
        "try more components", "try a hurdle family", "try more components", "try fewer components"
    )

    @property
    def support(self) -> Support:
        return self.kind.base.support

    @property
    def predictions(self) -> Mapping[str, str]:
        base = self.kind.base.predictions
        return base | {
            "mean": f"{base['mean']} as a whole, over all components",
            "base_mean": f"{base['base_mean']}, in each component alone",
            "link": f"{base['link']}, of each component",
            "weight": "the probability of each component, before {y} is seen",
            "membership": "the probability of each component, given the row's {y}",
        }

    @property
    def interpretations(self) -> Mapping[str, Interpretation]:
        odds = Interpretation("weights", "multinomial logit", "odds ratio against component 0")
        return self.kind.base.interpretations | {WEIGHT: odds}

    @property
    def parameter_names(self) -> Mapping[str, str]:
        return spellings(self.kind.base.parameters) | {WEIGHT: WEIGHT, BAR: WEIGHT}

    @property
    def link(self) -> str:
        return self.kind.base.parameters[0].link.name

    @property
    def components(self) -> int:
        return self.size

    def with_options(self, formula: Formula, options: Options) -> Self:
        """Check the formula and options as every mixture must, and give a copy that has them."""
        for part in formula.parts:
            for term in (*part.groups, *part.smooths):
                raise BayesziError(
                    f"A mixture takes no group terms or smooths, but the formula has {term}. To "
                    "keep a group's rows in one component, give membership_by. For a curve, write "
                    "ns(x, df=4). Families that are no mixtures take both."
                )
        if formula.part(WEIGHT).offsets:
            raise BayesziError("The weights take no offset. Make it a predictor, or leave it out.")
        size = whole_number("components", options.components, 1, MOST_COMPONENTS)
        names = checked_names(options.shared)
        of_weights = [x for x in names if x.partition("[")[0] in (WEIGHT, weights.COEFFICIENTS)]
        if of_weights and (of_weights != [WEIGHT] or not formula.part(WEIGHT).is_constant):
            raise BayesziError(
                f"shared has {of_weights[0]}, but weights can only be all equal. For that, write "
                f"{WEIGHT!r} and give them no predictors."
            )
        shared = tuple(x for x in names if x != WEIGHT)
        return replace(self, size=size, shared=shared, has_equal_weights=bool(of_weights))

    def scrutinise(self, formula: Formula, rows: Rows) -> None:
        refuse_an_id_as_predictor(formula, rows)
        if self.size == 1 and not formula.part(WEIGHT).is_constant:
            warn("One component has no weights to predict, so their formula has no effect.")

    def equations(self, formula: Formula) -> list[str]:
        law, *predictors = self.component_equations(formula)
        mixed = f"{formula.left.name} ~ {law} with probability weight[k], for k < {self.size}"
        lines = [mixed, *predictors]
        if self.size > 1 and not (part := formula.part(WEIGHT)).is_constant:
            predictor = part.written(f"{weights.COEFFICIENTS}[k]", "")
            lines.append(f"log(weight[k] / weight[0]) = {predictor}")
        if unit := formula.left.unit:
            lines.append(f"k is the same for all rows of one {unit.label}")
        return lines

    # A subclass defines the components by these methods.

    @abstractmethod
    def component_equations(self, formula: Formula) -> list[str]:
        """Write the distribution of component k, and then a line for each of its predictors."""

    @abstractmethod
    def component_parameters(self, data: Observations) -> list[Parameter]:
        """List all parameters but the weights, with the mean first and any spread second."""

    @abstractmethod
    def component_linears(self, predictors: Predictors) -> list[dict[str, Linear]]:
        """Give each component's linear predictors, by the name of the parameter they predict."""

    @abstractmethod
    def component(self, eta: Mapping[str, Tensor]) -> Any:
        """Give the `Outcome` of one component, from the values of its linear predictors."""

    @abstractmethod
    def component_terms(
        self, data: Observations
    ) -> Iterator[tuple[Observations, Alternatives, float]]:
        """Yield each block of the likelihood: its rows, its components' terms, and a constant."""

    @abstractmethod
    def as_regression(self, data: Observations) -> LeastSquares:
        """Approximate the data by a normal regression, from which starting values are made."""

    @abstractmethod
    def component_values(self, data: Observations, guess: Guess) -> list[Floats]:
        """Turn guesses into values: for each of `component_parameters`, a row for each guess."""

    @abstractmethod
    def fits_exactly(self, ols: LeastSquares, rows: Mask) -> bool:
        """Say whether one component can pass through all these rows, or nearly so."""

    # The likelihood and predictions follow from them.

    def layout(self, data: Observations) -> Layout:
        others = self.component_parameters(data)
        if self.size > 1 and not any(each.by_component for each in others):
            raise BayesziError(
                "Everything is shared, so the components would be identical. Take a name out of "
                "shared, or fit the plain family."
            )
        return Layout((weights.parameter(data, self.size, self.has_equal_weights), *others))

    def likelihood(self, data: Observations) -> Likelihood:
        """Give blocks whose alternatives are the components, each with its log weight added.

        With units, the weights form a block of their own, since a unit chooses only once.
        """
        has_units, total = data.predictors.units is not None and self.size > 1, Likelihood()
        for rows, alternatives, constant in self.component_terms(data):
            if not has_units:
                odds = weights.terms(rows.predictors, self.size)
                alternatives = [a + b for a, b in zip(odds, alternatives, strict=True)]
            units = rows.predictors.units if has_units else None
            total += Likelihood((Block(rows.weights, tuple(alternatives), units),), constant)
        if not has_units:
            return total + weights.normaliser(data.weights, data.predictors, self.size)
        numbers, first = np.unique(np.asarray(data.predictors.units), return_index=True)
        once, each_unit = np.ones(first.size), data.predictors.only([WEIGHT]).take(first)
        total += Likelihood((weights.block(once, each_unit, self.size)._replace(units=numbers),))
        return total + weights.normaliser(once, each_unit, self.size)

    def linears(self, predictors: Predictors) -> dict[tuple[int, str], Linear]:
        """Give the linear predictors by component and parameter, with the log odds among them."""
        odds = {(k, WEIGHT): x for k, x in weights.linears(predictors, self.size).items()}
        components = enumerate(self.component_linears(predictors))
        return odds | {(k, name): x for k, linears in components for name, x in linears.items()}

    def arguments(self, linked: Linked, predictors: Predictors) -> dict[Hashable, Tensor]:
        eta = super().arguments(linked, predictors)
        return eta if predictors.units is None else eta | {_UNITS: predictors.units}

    def outcome(self, eta: Mapping[Any, Tensor]) -> MixtureOutcome:
        additions = {key: x for key, x in eta.items() if isinstance(key, str)}
        arguments = [dict(additions) for _ in range(self.size)]
        for key, x in eta.items():
            if key not in additions:
                arguments[key[0]][key[1]] = x
        log_odds = [each.pop(WEIGHT, 0.0) for each in arguments]
        parts = [self.component(each) for each in arguments]
        return MixtureOutcome(log_odds, parts, (0, WEIGHT) in eta, eta.get(_UNITS))

    def given_other_rows(
        self,
        linked: Linked,
        data: Observations,
        rows: Integers | slice,
        known: Floats | None = None,
    ) -> MixtureOutcome:
        """Give the rows' outcome, with weights that allow for the other rows of each unit."""
        outcome = self.outcome(self.arguments(linked, data.predictors.take(rows)))
        if (units := data.predictors.units) is None or not len(y := data.y[rows]):
            return outcome
        related = np.flatnonzero(np.isin(units, units[rows]))
        whole = data.take(related, data.predictors.designs)
        places = np.searchsorted(related, np.arange(units.size)[rows])
        seen = whole.weights if known is None else known[related]
        linked = {name: np.atleast_2d(x) for name, x in linked.items()}
        step, pieces = max(_NUMBERS_AT_ONCE // related.size, 1), []
        for first in range(0, len(next(iter(linked.values()))), step):
            some = {name: x[first : first + step] for name, x in linked.items()}
            of_units = self.outcome(self.arguments(some, whole.predictors))
            pieces.append(np.array(of_units.joint_of_units(whole.y, seen))[..., places])
        log_odds = list(np.concatenate(pieces, axis=1))
        if known is None:
            multipliers = 1.0 if data.multipliers is None else data.multipliers[rows]
            joint = zip(log_odds, outcome.parts, strict=True)
            log_odds = [each - multipliers * part.log_density(y) for each, part in joint]
        return replace(outcome, log_odds=log_odds, is_normalised=False)

    def weighted_log_density(self, outcome: Outcome, y: Floats, multipliers: Floats) -> Floats:
        """Within a unit, raise the row's density to its weight in each component, and then mix."""
        if not isinstance(outcome, MixtureOutcome) or outcome.units is None:
            return super().weighted_log_density(outcome, y, multipliers)
        pairs = zip(outcome.log_weights(), outcome.parts, strict=True)
        return reduce(np.logaddexp, (w + multipliers * x.log_density(y) for w, x in pairs))

    def log_likelihood_terms(
        self, outcome: Outcome, y: Tensor, weights: Tensor, ops: Backend = NUMPY
    ) -> Tensor:
        """Divide each unit's log-likelihood among its rows, in proportion to their weights."""
        if not isinstance(outcome, MixtureOutcome) or outcome.units is None:
            return super().log_likelihood_terms(outcome, y, weights, ops)
        of_units = reduce(ops.logaddexp, outcome.joint_of_units(y, weights, ops))
        return of_units * weights / ops.unit_totals(weights, outcome.units)

    def outcome_at(self, layout: Layout, values: Floats, data: Observations) -> MixtureOutcome:
        """Give the outcome of these rows at reported values, or at each row of them."""
        return self.outcome(self.arguments(layout.linked(values), data.predictors))

    def expectations(self, eta: Mapping[Any, Tensor], spreads: Spreads) -> MixtureOutcome:
        return self.outcome(eta)

    # So do the search for the best maximum, and the diagnosis of a fit.

    @property
    def search(self) -> MixtureSearch:
        restarts = 6 + 4 * self.size if self.size > 1 else 1
        return MixtureSearch(restarts, has_moves=self.size > 1, family=self)

    def diagnosis(self, data: Observations, layout: Layout) -> MixtureDiagnosis:
        return MixtureDiagnosis(self, data, layout)

    def least_squares(self, data: Observations) -> LeastSquares:
        """Give `as_regression`, which is made once for each set of rows."""
        if self not in data.derived:
            data.derived[self] = self.as_regression(data)
        return cast(LeastSquares, data.derived[self])

    def fitted(self, ols: LeastSquares, memberships: Floats, caution: float = 1.0) -> Floats:
        """Fit values by least squares to memberships shaped (guesses, components, rows)."""
        guess, data = ols.guess(memberships, caution), ols.data
        shares = weights.values(guess.shares, data.predictors)
        return np.hstack([shares, *self.component_values(data, guess)])

    def coreset(self, data: Observations) -> Observations:
        """Give a weighted sample of the rows if they are many, and otherwise all of them."""
        return coresets.sampled(self.least_squares(data), self.size)
