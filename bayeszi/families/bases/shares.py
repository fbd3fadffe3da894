"""The common part of the bases whose mean, mu, lies between 0 and 1."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.designs.design import TRIALS
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.base import Base
from bayeszi.families.distribution_parameters import DistributionalParameter
from bayeszi.families.likelihood.densities import Arguments
from bayeszi.families.links import LOGIT, ProbabilityLink
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import uniform
from bayeszi.priors.domains import UNIT


@dataclass(frozen=True)
class ShareBase(Base):
    """A base whose mean is a probability or a proportion, under a link that the user chooses."""

    link: ProbabilityLink = LOGIT

    takes_link = True

    def with_links(self, links: Mapping[str, ProbabilityLink]) -> Self:
        return replace(self, link=links.get(MEAN, self.link))

    def share(self, rows_worth: Callable[[Observations], float]) -> DistributionalParameter:
        """Declare `mu`. `rows_worth` says how many yes/no rows one row is as informative as."""
        return DistributionalParameter(MEAN, self.link, partial(_default, self.link, rows_worth))

    def mean(self, eta: Arguments) -> Floats:
        return np.asarray(eta.get(TRIALS, 1.0) * self.link.inverse(eta[MEAN]))

    def on_link_scale(self, y: Floats) -> Floats:
        return np.asarray(self.link.of(y))

    def shapes(self, eta: Arguments) -> tuple[Floats, Floats]:
        """Give the beta's shapes, mu phi and (1 - mu) phi, to full precision and above 0."""
        a, b = (np.exp(self.link.kernel(x, eta[MEAN]) + eta["phi"]) for x in (1.0, 0.0))
        return a.clip(1e-300, 1e300), b.clip(1e-300, 1e300)


def _default(
    link: ProbabilityLink, rows_worth: Callable[[Observations], float], data: Observations
) -> Default:
    trials = data.predictors.trials
    total = data.count if trials is None else data.weights @ trials
    share = (data.weights @ data.y + 0.5) / (total + 1)
    return Default(uniform(UNIT), 0.0, link.of(share), link.information * rows_worth(data))
