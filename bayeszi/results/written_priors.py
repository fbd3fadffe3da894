"""Write a model's priors as text: a line for each number, and joint defaults in words."""

from collections.abc import Iterator

import numpy as np

from bayeszi.errors import counted, listing
from bayeszi.priors.parameters import Layout, Parameter


def written_priors(layout: Layout) -> dict[str, str]:
    """Give the marginal prior of each parameter, by its label."""
    priors = dict[str, str]()
    for each in layout.transforms:
        labels, entries = each.parameter.labels, _written_entries(each.parameter, layout)
        priors |= each.written_prior() or dict(zip(labels, entries, strict=True))
    return priors


def _written_entries(parameter: Parameter, layout: Layout) -> Iterator[str]:
    if has_joint := any(prior.is_joint for prior in parameter.priors):
        means, sds = parameter.default_marginals()
    is_linked = has_joint and _is_linked(parameter)
    for i, prior in enumerate(parameter.priors):
        text = str(prior)
        if prior.is_joint:
            mean = means[i] if abs(means[i]) > 1e-9 * sds[i] else 0.0
            text = f"normal({mean:.4g}, {sds[i]:.4g})" + ", jointly with the others" * is_linked
        if tilt := prior.tilt:
            unit, exponent = np.exp(tilt.log_unit), f"({layout[tilt.by].domain.high:g} - {tilt.by})"
            on_logs = f", plus {exponent} log({unit:.4g})"
            text += on_logs if parameter.predictor else f" times {unit:.4g}^{exponent}"
        if parameter.has_correlated_contrasts and not prior.is_fixed:
            text += ", correlated by 1/2 with other components'"
        if prior.is_truncated(parameter.domain):
            text += f", truncated to be {parameter.domain.phrase}"
        yield text


def _is_linked(parameter: Parameter) -> bool:
    """Tell whether the joint default is about more than one coefficient of a vector."""
    return parameter.joint is not None and len(parameter.joint.root) > 1


def defaults_in_words(layout: Layout) -> list[str]:
    """Describe each vector of coefficients that has a default prior, as for a methods section."""
    return [" ".join(sentences) for each in layout if (sentences := list(_sentences(each)))]


def _sentences(parameter: Parameter) -> Iterator[str]:
    joint, pairs = parameter.joint, list(zip(parameter.labels, parameter.priors, strict=True))
    if joint is None or not any(prior.is_joint for prior in parameter.priors):
        return
    is_linked = _is_linked(parameter)
    yield f"The default prior of {parameter.name} is {'jointly ' * is_linked}normal."
    if len(joint.root) == joint.mean.size and joint.mean.any():
        yield "At the predictors' means, the linear predictor has the default of an intercept."
    if joint.level_sd:
        yield (
            "Each level of a factor or binary predictor, and each cell of their interactions, adds "
            f"an independent normal effect. Two such effects differ with sd {joint.level_sd:.4g}."
        )
    if joint.level_sd and joint.slope_sd:
        yield "Levels are compared each at its own means of the numeric predictors."
    if joint.slope_sd and not is_linked:
        yield f"The slope has sd {joint.slope_sd:.4g} per sd of its predictor."
    elif joint.slope_sd:
        adjusted = ", adjusted for the factors" if joint.level_sd else ""
        yield (
            f"The numeric columns have Zellner's g-prior: once they are centred{adjusted} and made "
            f"uncorrelated, each has an independent slope with sd {joint.slope_sd:.4g} per sd."
        )
    if joint.outliers:
        yield f"These means and sds leave out {counted(joint.outliers, 'outlying observation')}."
    intercepts = {*parameter.vectors[:, 0]} if len(joint.root) < joint.mean.size else ()
    given = [x for i, (x, prior) in enumerate(pairs) if not (prior.is_joint or i in intercepts)]
    if given:
        yield (
            f"It is conditional on {listing(given)}, for which priors were given. The defaults "
            "above are shown as they are where those coefficients are 0, or at their fixed values."
        )
