"""What the layers above may ask of a family."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.formula import Formula
from bayeszi.data.response import ResponseReader
from bayeszi.data.sample import Observations, Predictors
from bayeszi.families.backends import NUMPY, Backend
from bayeszi.families.blocks import Likelihood, Linked
from bayeszi.priors.parameters import Layout


class Outcome(Protocol):
    """The distribution of y. Results broadcast to (draws, rows)."""

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor: ...

    def mean(self) -> Floats: ...

    def prob_zero(self) -> Floats: ...

    def cdf(self, y: Floats) -> Floats: ...

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats: ...


class Family(Protocol):
    @property
    def read_response(self) -> ResponseReader: ...

    @property
    def is_discrete(self) -> bool: ...

    @property
    def has_zero_part(self) -> bool:
        return False

    @property
    def restarts(self) -> int:
        """How many starting points the search for the maximum needs."""
        return 1

    def equations(self, formula: Formula) -> list[str]:
        """The model in symbols."""

    def parameters(self, data: Observations) -> Layout:
        """The parameters, with their default priors."""

    def likelihood(self, data: Observations) -> Likelihood: ...

    def inputs(self, linked: Linked, predictors: Predictors) -> list[Tensor]:
        """The arguments of `outcome` for some rows, as arrays or as PyTensor variables."""

    def outcome(self, inputs: Sequence[Tensor]) -> Outcome: ...

    def data_problems(self, data: Observations, layout: Layout) -> list[str]:
        """Where the data leave a parameter to its prior: cause and remedy."""

    def why_improper(self, data: Observations, layout: Layout) -> str | None:
        """Why the flat priors in `layout` give no posterior, if they do not."""

    def why_no_maximum(self, data: Observations, layout: Layout) -> str | None:
        """Why the likelihood has no maximum over the free parameters, if it has none."""

    # Families whose likelihood has many modes override the rest.

    def starts(self, data: Observations, count: int, rng: np.random.Generator) -> Floats | None:
        """Rows of reported values to search from, if the family knows better than chance."""
        return None

    def sketch(self, data: Observations) -> Observations:
        """Fewer rows with nearly the same likelihood, on which to search."""
        return data

    def is_degenerate(self, data: Observations, layout: Layout, values: Floats) -> bool:
        """Whether the values lie on a spike of the likelihood, which is no estimate."""
        return False

    def fit_problems(self, data: Observations, layout: Layout, values: Floats) -> list[str]:
        """What rows of posterior draws, or one row at a maximum, show to be ill-determined."""
        return []
