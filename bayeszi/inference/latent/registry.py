"""The conjugate updates for each form that a mixture's likelihood takes given its labels."""

from bayeszi.families.augmentation import NormalMeans, NormalRegressions, PoissonRates
from bayeszi.inference.latent import normal_means, normal_regressions, poisson_rates
from bayeszi.inference.latent.contract import Updates
from bayeszi.target.target import Target

UPDATES: dict[type, Updates] = {
    PoissonRates: poisson_rates.UPDATES,
    NormalMeans: normal_means.UPDATES,
    NormalRegressions: normal_regressions.UPDATES,
}


def conjugate_updates(target: Target) -> Updates | None:
    """Give a target's updates. With none, EM maximises numerically and Gibbs takes slice steps."""
    updates = UPDATES.get(type(target.augmentation))
    return updates if updates and updates.applies(target) else None
