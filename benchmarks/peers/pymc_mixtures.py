"""PyMC models for mixtures of two regressions, with the labels summed out."""

import pymc as pm
import pytensor.tensor as pt

from benchmarks.peers import Peer, nutpie
from benchmarks.peers.mixture_data import Mixture


def _predictors(data: dict) -> list[pt.TensorVariable]:
    """Each component's linear predictor. Adds its coefficients to the model."""
    theta = pm.Flat("theta", shape=(2, data["Q"].shape[1]))
    prior = pm.Normal.dist(data["prior_mean"], data["prior_sd"])
    pm.Potential("coef_prior", pm.logp(prior, theta))
    pm.Deterministic("coef", theta @ data["to_coef"].T)
    # With so few columns, sums that fuse into one loop are faster than calls of BLAS.
    columns = data["Q"].T.copy()
    return [sum(theta[k, j] * column for j, column in enumerate(columns)) for k in range(2)]


def _curves(data: dict) -> None:
    sigma = pm.InverseGamma("sigma", 2, data["sigma_scale"], shape=2)
    weight = pm.Beta("weight", 2, 2)
    first, second = (
        pt.log(share / sigma[k]) - 0.5 * ((data["y"] - mu) / sigma[k]) ** 2
        for k, (share, mu) in enumerate(zip((weight, 1 - weight), _predictors(data), strict=True))
    )
    pm.Potential("y", first + pt.softplus(second - first))


def _patents(data: dict) -> None:
    gamma = pm.Normal("gamma", 0, 2.5, shape=2)
    pm.Deterministic("weight_coef", data["to_weight_coef"] @ gamma)
    odds = pt.exp(gamma[0] + gamma[1] * data["z"])
    first, second = (data["y"] * eta - pt.exp(eta) for eta in _predictors(data))
    pm.Potential("y", first + pt.log((1 + odds * pt.exp(second - first)) / (1 + odds)))


MODELS = {"curves_gaussian_mixture": _curves, "patents_membership": _patents}


def peer(name: str, mixture: Mixture) -> Peer:
    with pm.Model() as model:
        MODELS[name](mixture.data)
    return nutpie.peer(
        "PyMC", model, mixture.reported, initial_points=mixture.start, jitter_rvs=set()
    )
