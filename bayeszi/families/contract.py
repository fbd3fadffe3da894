"""What the layers above may ask of a family. They never ask for its type or its name."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, Mask, Tensor
from bayeszi.data.designs.design import Predictors
from bayeszi.data.formulas.formula import Formula
from bayeszi.data.formulas.left_side import EITHER_FORM, LeftSide
from bayeszi.data.response import Response
from bayeszi.data.rows import Rows
from bayeszi.data.sample import Observations
from bayeszi.data.tables.columns import Column, refuse_rows
from bayeszi.errors import BayesziError
from bayeszi.families.augmentation import Augmentation
from bayeszi.families.averaging import Spreads
from bayeszi.families.checking import Advice, Statistic, statistics_for
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Likelihood, Linear, Linked
from bayeszi.families.likelihood.densities import TRIALS
from bayeszi.families.predictions import Interpretation
from bayeszi.families.supports import Support
from bayeszi.priors.parameters import Layout


class Options(NamedTuple):
    """The arguments of `bayeszi.model` that only some families take, with their defaults."""

    link: str | None = None
    zero_link: str = "logit"
    components: int | None = None
    shared: str | Sequence[str] | None = None
    membership_by: str | None = None
    covariance: str | None = None


class Outcome(Protocol):
    """The distribution of y. Results broadcast to (draws, rows)."""

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor: ...

    def mean(self) -> Floats: ...

    def prob_zero(self) -> Floats: ...

    def cdf(self, y: Floats) -> Floats: ...

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats: ...


class Family(ABC):
    # What it is.

    @property
    @abstractmethod
    def support(self) -> Support: ...

    @property
    def point_masses(self) -> tuple[float, ...]:
        """The values that have a probability of their own, by a mechanism or otherwise."""
        return ()

    @property
    @abstractmethod
    def parameter_names(self) -> Mapping[str, str]:
        """The distribution's parameters, by everything that a formula may call them."""

    @property
    @abstractmethod
    def options(self) -> tuple[str, ...]:
        """The `Options` that it takes."""

    @property
    @abstractmethod
    def link(self) -> str:
        """The name of its mean's."""

    @property
    @abstractmethod
    def predictions(self) -> Mapping[str, str]:
        """Its kinds among `predictions.KINDS`, each in words, with {y} for the response."""

    @property
    @abstractmethod
    def interpretations(self) -> Mapping[str, Interpretation]:
        """For each of the distribution's parameters."""

    @property
    @abstractmethod
    def advice(self) -> Advice: ...

    @property
    def components(self) -> int:
        """How many it mixes, or 0."""
        return 0

    @property
    def restarts(self) -> int:
        """How many starting points the search for the maximum needs."""
        return 1

    def left_side(self, left: LeftSide) -> LeftSide:
        """As it reads it: to most families, cbind holds successes and failures."""
        if len(left.joint) > 2:
            raise BayesziError(f"{EITHER_FORM} Several responses need gaussian_mixture.")
        return left._replace(joint=())

    @abstractmethod
    def configured(self, formula: Formula, options: Options) -> "Family": ...

    @abstractmethod
    def equations(self, formula: Formula) -> list[str]:
        """The model in symbols."""

    def has_mass(self, y: Floats) -> Mask:
        """Where the log density is a log probability."""
        return np.isin(y, self.point_masses) | self.support.is_discrete

    def margin(self, column: int) -> "Family":
        """For one of several responses by itself. It serves to predict and check, not to fit."""
        return self

    @property
    def impossible(self) -> list[float]:
        """Values that its kind of response can have, but it cannot."""
        return [edge for edge in self.support.edges if edge not in self.point_masses]

    @property
    def atoms(self) -> list[float]:
        """Which of 0 and the top of its range, as a share 1, have a probability above zero."""
        ends = (
            {0.0, 1.0} if self.support.has_trials else {0.0} if self.support.is_discrete else set()
        )
        return sorted(ends.union(self.point_masses).difference(self.impossible))

    def read_response(self, name: str, column: Column, rows: pd.Index) -> Response:
        response = self.support.read(name, column, rows)
        for value in self.impossible:
            advice = self.advice.more_ones if value else self.advice.more_zeros
            fix = f"This family cannot give {value:g}: {advice}."
            refuse_rows(response.values == value, f"The response {name!r}", column, rows, fix)
        return response

    def check_statistics(self) -> dict[str, Statistic]:
        return statistics_for(self.support, self.atoms, self.advice)

    # Its likelihood.

    @abstractmethod
    def layout(self, data: Observations) -> Layout:
        """The parameters as reported, with their default priors."""

    @abstractmethod
    def likelihood(self, data: Observations) -> Likelihood: ...

    @abstractmethod
    def linears(self, predictors: Predictors) -> Mapping[Any, Linear]:
        """The linear predictors from which `outcome` is made."""

    @abstractmethod
    def outcome(self, eta: Mapping[Any, Tensor]) -> Outcome: ...

    def arguments(self, linked: Linked, predictors: Predictors) -> dict[Hashable, Tensor]:
        """What `outcome` takes for some rows, as arrays or as PyTensor variables."""
        eta = {key: linear.evaluate(linked) for key, linear in self.linears(predictors).items()}
        return eta if predictors.trials is None else eta | {TRIALS: predictors.trials}

    def expectations(self, eta: Mapping[Any, Tensor], spreads: Spreads) -> Any:
        """What `predictions.KINDS` take. A family that has group terms averages over `spreads`."""
        return self.outcome(eta)

    def given_other_rows(
        self,
        linked: Linked,
        data: Observations,
        rows: Integers | slice,
        known: Floats | None = None,
    ) -> Outcome:
        """The outcome of one observation at each of these rows, were all others known.

        With `known`, the others are that much weight of each row of `data`.
        """
        return self.outcome(self.arguments(linked, data.predictors.take(rows)))

    def weighted_log_density(self, outcome: Outcome, y: Floats, multipliers: Floats) -> Floats:
        """What one observation with a real weight adds, from the outcome given the other rows."""
        return np.asarray(multipliers * outcome.log_density(y))

    def log_likelihood_terms(
        self, outcome: Outcome, y: Tensor, weights: Tensor, ops: Backend = NUMPY
    ) -> Tensor:
        """One for each row, which add up to the log-likelihood."""
        return weights * outcome.log_density(y, ops)

    @abstractmethod
    def augmentation(self, data: Observations, layout: Layout) -> Augmentation | None:
        """The form of the likelihood given latent data, if it is one of the known ones."""

    # What can go wrong.

    def scrutinise(self, formula: Formula, rows: Rows) -> None:  # noqa: B027
        """Refuse a new model whose formula cannot mean what it says about these rows."""

    @abstractmethod
    def data_problems(self, data: Observations, layout: Layout) -> list[str]:
        """Where the data leave a parameter to its prior: cause and remedy."""

    @abstractmethod
    def why_improper(self, data: Observations, layout: Layout) -> str | None:
        """Why the flat priors in `layout` give no posterior, if they do not."""

    @abstractmethod
    def why_no_maximum(self, data: Observations, layout: Layout) -> str | None:
        """Why the likelihood has no maximum over the free parameters, if it has none."""

    # Families whose likelihood has many modes override the rest.

    def starts(self, data: Observations, count: int, rng: np.random.Generator) -> Floats | None:
        """Rows of reported values to search from, if the family knows better than chance."""
        return None

    def moves(
        self, data: Observations, layout: Layout, values: Floats, rng: np.random.Generator
    ) -> Floats:
        """For each row of values at an optimum, propose a start that may lead to a better one."""
        return values

    def sketch(self, data: Observations) -> Observations:
        """Fewer rows with nearly the same likelihood, on which to search."""
        return data

    def is_degenerate(self, data: Observations, layout: Layout, values: Floats) -> bool:
        """Whether the values lie on a spike of the likelihood, which is no estimate."""
        return False

    def collapsed(self, data: Observations, layout: Layout, values: Floats) -> Mask:
        """Among the labels: those on such a spike, which can be held while the rest are fitted."""
        return np.zeros(values.size, bool)

    def fit_problems(self, data: Observations, layout: Layout, values: Floats) -> list[str]:
        """What rows of posterior draws, or one row at a maximum, show to be ill-determined."""
        return []
