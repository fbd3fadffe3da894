"""The default prior of the coefficients of one linear predictor.

It is a statement about the linear predictor over the fitted rows, and so does not depend on how the
design's columns express that: on units, origins, baseline levels or the order of terms.

- At the predictors' means, the linear predictor is normal about a typical response.
- The effects of a factor's levels are independent normals, as in Rouder and others (2012). So are
  those of the cells of an interaction of factors. A predictor with two values counts as a factor.
- The other columns, less what the factors explain of them, have Zellner's (1986) g-prior. Its
  precision is their covariance matrix, so columns that nearly cancel may have large coefficients.
"""

from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.rank import triangular_factor, upper_triangle
from bayeszi.data.sample import Observations
from bayeszi.data.tables.merging import merge_rows
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import Prior, normal
from bayeszi.priors.domains import REAL
from bayeszi.priors.joint_normal import JointNormal
from bayeszi.priors.parameters import Parameter
from bayeszi.priors.typical_rows import typical_rows


def coefficients(prefix: str, predictor: str, data: Observations, default: Default) -> Parameter:
    """Build the parameter `{prefix}coef` for the design of `predictor`, with its default prior."""
    design = data.predictors[predictor]
    is_discrete, constant = design.is_discrete, _constant(design)
    # Swapping one column for the constant gives an equivalent design that has an intercept.
    in_constant = np.flatnonzero(constant)
    replaced = in_constant[np.argsort(is_discrete[in_constant], kind="stable")][:1]
    is_slope = ~np.isin(np.arange(constant.size), replaced)

    discrete, numeric = (np.flatnonzero(is_slope & x) for x in (is_discrete, ~is_discrete))
    columns = design.matrix[:, np.r_[0, discrete, numeric]]
    columns[:, 0] = 1.0
    is_typical = typical_rows(columns, numeric.size, data)
    shares = data.weights * is_typical / (data.weights @ is_typical)
    means = shares @ design.matrix
    exposure = 0.0 if design.offset is None else float(shares @ design.offset)
    location = default.location - exposure

    order, cells = np.r_[discrete, numeric], _cell_effects(design, is_slope)[:, discrete]
    root = np.zeros((order.size, constant.size))
    root[:, order] = _slopes_root(columns[:, 1:], means[order], shares, cells, default)
    priors = [Prior("normal", is_joint=True)] * constant.size
    if design.has_intercept:
        priors[0] = normal(location, default.intercept_sd, at_centre=constant.size > 1)
    elif replaced.size:
        root[:, replaced] = -root @ constant[:, None] / constant[replaced]
        root = np.vstack([root, means / default.intercept_sd])
    if tilt := default.prior.tilt:
        for j in in_constant:
            priors[j] = replace(priors[j], tilt=tilt._replace(log_unit=tilt.log_unit * constant[j]))

    joint = JointNormal(
        root,
        location * constant,
        default.intercept_sd if discrete.size else None,
        default.slope_sd if numeric.size else None,
        int(data.frequencies @ ~is_typical),
    )
    parameter = Parameter(
        f"{prefix}coef",
        REAL,
        priors=(),
        start=(default.start - exposure) * constant,
        information=default.information,
        dim=f"{prefix}term",
        coords=design.names,
        predictor=predictor,
        means=means * is_slope if design.has_intercept else None,
        joint=joint,
    )
    return parameter.with_priors(tuple(priors))


def _constant(design: Design) -> Floats:
    """Find the coefficients that give 1 in every row, as those of g do in `0 + g`.

    They are all 0 if the design cannot express a constant.
    """
    constant, is_discrete = np.zeros(len(design.names)), design.is_discrete
    if design.has_intercept:
        constant[0] = 1.0
        return constant
    sizes = abs(design.matrix).max(axis=0)
    for columns in (is_discrete, np.ones_like(is_discrete)):
        scaled = design.matrix[:, columns] / sizes[columns]
        solution = np.linalg.lstsq(scaled, np.ones(len(scaled)))[0].round(12)
        if abs(scaled @ solution - 1).max() < 1e-10:
            constant[columns] = np.where(abs(solution) > 1e-8, solution, 0.0) / sizes[columns]
            break
    return constant


def _slopes_root(
    columns: Floats, means: Floats, shares: Floats, cell_effects: Floats, default: Default
) -> Floats:
    """Give a matrix R such that R'R is the prior precision of the slopes.

    The factors' columns come first in `columns`. `shares` are the rows' weights, and sum to 1.
    """
    root, count = np.eye(means.size), cell_effects.shape[1]
    if count < means.size:
        root = triangular_factor(columns, means, shares)
        root[count:] /= default.slope_sd
    if count:
        # A level's effect then includes what the numeric columns add to it on average.
        adjusted = np.linalg.solve(root[:count, :count], root[:count])
        spread = upper_triangle(cell_effects) * default.intercept_sd
        root[:count] = np.linalg.inv(spread).T @ adjusted
    return root


def _cell_effects(design: Design, is_slope: Mask) -> Floats:
    """Give, for each cell of each term of factors, the coefficients that raise that cell alone.

    They raise it by sqrt(1 / 2), so that two independent cells differ with an sd of 1.
    """
    blocks = [np.zeros((0, is_slope.size))]
    for term in dict.fromkeys(filter(None, design.factors)):
        is_within = np.array([x is not None and x <= term for x in design.factors])
        cells = merge_rows(design.matrix.T[is_within], len(design.matrix)).first
        columns = design.matrix[np.ix_(cells, is_within & is_slope)]
        columns = columns - columns.mean(axis=0)
        lengths = np.linalg.norm(columns, axis=0)
        blocks.append(np.zeros((cells.size, is_slope.size)))
        blocks[-1][:, is_within & is_slope] = np.linalg.pinv(columns / lengths).T / lengths
    return np.vstack(blocks) / np.sqrt(2)
