"""What Stan and PyMC both need for two mixtures of two regressions, with bayeszi's default priors.

Predictors are centred and made orthonormal by a QR decomposition, with `theta` as their
coefficients, one row to a component. bayeszi's g-prior is independent in these. Chains start
near the main mode, which keeps their labels alike.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats


@dataclass(frozen=True)
class Mixture:
    """Data and starting values by name, and the variables whose ESS counts."""

    data: dict[str, Floats | float]
    start: dict[str, Floats]
    reported: tuple[str, ...]


def _orthonormal(x: Floats) -> dict[str, Floats]:
    """`Q` has a column of ones, then columns with variance 1. `to_coef` undoes the change."""
    ones = np.ones(len(x))
    q = np.linalg.qr(np.c_[ones, x]).Q * np.sqrt(len(x))
    q *= np.sign(q[0, 0])
    return {
        "Q": q,
        "to_coef": np.linalg.lstsq(np.c_[ones, x], q)[0],
    }


def _curves(table: pd.DataFrame) -> Mixture:
    x, y = table["x"].to_numpy(), table["yn"].to_numpy()
    data = _orthonormal(np.c_[x, x**2])
    residuals = y - data["Q"] @ np.linalg.lstsq(data["Q"], y)[0]
    data |= {
        "y": y,
        "prior_mean": np.array([y.mean(), 0, 0]),
        "prior_sd": np.full(3, 2.5 * y.std()),
        "sigma_scale": residuals.std() / 4,
    }
    start = {
        "theta": np.linalg.solve(data["to_coef"], [[0, 15], [5, 10], [0, -1]]).T,
        "sigma": np.full(2, 3.5),
        "weight": np.array(0.5),
    }
    return Mixture(data, start, ("coef", "sigma", "weight"))


def _patents(table: pd.DataFrame) -> Mixture:
    """`gamma` gives the second component's log odds from the standardised predictor."""
    data, membership = _orthonormal(table[["lgRD"]].to_numpy()), table["RDS"].to_numpy()
    centre, spread = membership.mean(), membership.std()
    data |= {
        "y": table["Patents"].to_numpy(dtype=float),
        "prior_mean": np.array([3.361, 0]),
        "prior_sd": np.array([2.5, 1.25]),
        "z": (membership - centre) / spread,
        "to_weight_coef": np.array([[1, -centre / spread], [0, 1 / spread]]),
    }
    start = {
        "theta": np.linalg.solve(data["to_coef"], [[-0.1, 1.75], [1.0, 0.7]]).T,
        "gamma": np.array([-1.0, 0.5]),
    }
    return Mixture(data, start, ("coef", "weight_coef"))


MIXTURES = {"curves_gaussian_mixture": _curves, "patents_membership": _patents}
