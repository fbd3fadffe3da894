"""What the layers above may ask of a family. They never ask for its type or its name.

A family answers five kinds of question, and each has a small protocol:

- `Syntax`: which formulas and options it takes, and how it is written down.
- `Density`: its parameters and its likelihood, which is all that a sampler needs.
- `Predictions`: what it can predict, and what its coefficients mean.
- `Diagnosis`: what some data leave undetermined.
- `Search`, in its own module: how to find the best of several maxima.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, Tensor
from bayeszi.data.designs.design import Predictors
from bayeszi.data.formulas.formula import Formula
from bayeszi.data.formulas.left_side import EITHER_FORM, LeftSide
from bayeszi.data.response.readers import ResponseColumn
from bayeszi.data.rows import Rows
from bayeszi.data.sample import Observations
from bayeszi.data.tables.columns import Column, refuse_rows
from bayeszi.errors import BayesziError
from bayeszi.families.augmentation import Augmentation
from bayeszi.families.averaging import Spreads
from bayeszi.families.checking import Advice, Statistic, statistics_for
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Likelihood, Linear, Linked
from bayeszi.families.predictions import Interpretation
from bayeszi.families.search import Search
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


class Syntax(ABC):
    """How a family reads a formula and its options, and how it writes the model down."""

    @property
    @abstractmethod
    def parameter_names(self) -> Mapping[str, str]:
        """The name of each distributional parameter, by every spelling that a formula may use."""

    @property
    @abstractmethod
    def options(self) -> tuple[str, ...]:
        """The names of the `Options` that the family takes."""

    @property
    @abstractmethod
    def link(self) -> str:
        """The name of the link function of the mean."""

    def left_side(self, left: LeftSide) -> LeftSide:
        """Settle what cbind means. To most families it holds successes and failures."""
        if len(left.joint) > 2:
            raise BayesziError(f"{EITHER_FORM} Several responses need gaussian_mixture.")
        return left._replace(joint=())

    @abstractmethod
    def configured(self, formula: Formula, options: Options) -> "Family":
        """Give a copy of the family that has these options."""

    def scrutinise(self, formula: Formula, rows: Rows) -> None:  # noqa: B027
        """Refuse a new model whose formula cannot mean what it says about these rows."""

    @abstractmethod
    def equations(self, formula: Formula) -> list[str]:
        """Write the likelihood and its linear predictors in symbols, a line for each."""


class Outcome(Protocol):
    """The distribution of y at given parameters. Results broadcast to (draws, rows)."""

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor: ...

    def mean(self) -> Floats: ...

    def prob_zero(self) -> Floats: ...

    def cdf(self, y: Floats) -> Floats: ...

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats: ...


class Density(ABC):
    """A family's parameters, and the probability of the data given them."""

    @abstractmethod
    def layout(self, data: Observations) -> Layout:
        """List the parameters as users see them, with their default priors."""

    @abstractmethod
    def likelihood(self, data: Observations) -> Likelihood:
        """Give the whole log-likelihood on sufficient statistics, for compiled code to sum."""

    @abstractmethod
    def augmentation(self, data: Observations, layout: Layout) -> Augmentation | None:
        """Give the form of the likelihood given latent data, if a Gibbs sampler knows it."""

    @abstractmethod
    def linears(self, predictors: Predictors) -> Mapping[Any, Linear]:
        """Give the linear predictors from which `outcome` is made."""

    def arguments(self, linked: Linked, predictors: Predictors) -> dict[Hashable, Tensor]:
        """Evaluate what `outcome` takes for some rows, as arrays or as PyTensor variables."""
        eta = {key: linear.evaluate(linked) for key, linear in self.linears(predictors).items()}
        return {**eta, **predictors.additions}

    @abstractmethod
    def outcome(self, eta: Mapping[Any, Tensor]) -> Outcome:
        """Give the distribution of each row's response, from its `arguments`."""

    # A family whose rows are not independent given the parameters overrides the rest.

    def given_other_rows(
        self,
        linked: Linked,
        data: Observations,
        rows: Integers | slice,
        known: Floats | None = None,
    ) -> Outcome:
        """Give the outcome of one observation at each of these rows, were all others known.

        With `known`, the others are that much weight of each row of `data`.
        """
        return self.outcome(self.arguments(linked, data.predictors.take(rows)))

    def weighted_log_density(self, outcome: Outcome, y: Floats, multipliers: Floats) -> Floats:
        """Give what one observation with a real weight adds, from `given_other_rows`."""
        return np.asarray(multipliers * outcome.log_density(y))

    def log_likelihood_terms(
        self, outcome: Outcome, y: Tensor, weights: Tensor, ops: Backend = NUMPY
    ) -> Tensor:
        """Give a term for each row, such that the terms add up to the log-likelihood."""
        return weights * outcome.log_density(y, ops)


class Predictions(ABC):
    """What a family can predict, and the words in which results are explained."""

    @property
    @abstractmethod
    def predictions(self) -> Mapping[str, str]:
        """Its kinds among `predictions.KINDS`, each in words, with {y} for the response."""

    @property
    @abstractmethod
    def interpretations(self) -> Mapping[str, Interpretation]:
        """How to read the coefficients of each distributional parameter."""

    @property
    @abstractmethod
    def advice(self) -> Advice:
        """What to try when a posterior predictive check fails."""

    @abstractmethod
    def expectations(self, eta: Mapping[Any, Tensor], spreads: Spreads) -> Any:
        """Give what `predictions.KINDS` take, averaged over the groups that `spreads` describe."""


class Diagnosis(Protocol):
    """What some data leave undetermined. Every finding names its cause and a remedy."""

    def data_problems(self) -> list[str]:
        """Say where the data leave a parameter to its prior."""

    def why_improper(self) -> str | None:
        """Say why the flat priors give no posterior, if they do not."""

    def why_no_maximum(self) -> str | None:
        """Say why the likelihood has no maximum over the free parameters, if it has none."""

    def fit_problems(self, values: Floats) -> list[str]:
        """Say what rows of posterior draws, or one row at a maximum, show to be ill-determined."""


class Family(Syntax, Density, Predictions):
    """A kind of model that users name, such as "zinb" or "gaussian_mixture"."""

    @property
    @abstractmethod
    def support(self) -> Support: ...

    @property
    def components(self) -> int:
        """How many components it mixes, or 0 if it is no mixture."""
        return 0

    @abstractmethod
    def diagnosis(self, data: Observations, layout: Layout) -> Diagnosis:
        """Examine these data, for the parameters and priors in `layout`."""

    @property
    def search(self) -> Search:
        return Search()

    def margin(self, column: int) -> "Family":
        """Give the family of one of several responses. It serves to predict, and not to fit."""
        return self

    def read_response(self, name: str, column: Column, rows: pd.Index) -> ResponseColumn:
        """Read a column as numbers, and refuse any value that the family cannot give."""
        response = self.support.read(name, column, rows)
        for value in self.support.impossible:
            advice = self.advice.more_ones if value else self.advice.more_zeros
            fix = f"This family cannot give {value:g}: {advice}."
            refuse_rows(response.values == value, f"The response {name!r}", column, rows, fix)
        return response

    def check_statistics(self) -> dict[str, Statistic]:
        """Give the statistics that a posterior predictive check compares, by name."""
        return statistics_for(self.support, self.advice)
