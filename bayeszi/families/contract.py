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
    def has_zero_part(self) -> bool: ...

    @property
    def restarts(self) -> int:
        """How many starting points the search for the maximum needs."""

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
