"""Store a model's priors as JSON, as they were resolved, so that new defaults alter no fit."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayeszi.data.sample import Observations
from bayeszi.priors.distributions import Prior, Tilt
from bayeszi.priors.joint_normal import JointNormal
from bayeszi.priors.parameters import Layout, Parameter

Record = dict[str, Any]


def priors_record(layout: Layout) -> Record:
    return {
        "priors": {p.name: list(map(_prior_record, p.priors)) for p in layout},
        "coefficients": {p.name: _coefficients_record(p) for p in layout if p.predictor},
    }


def _prior_record(prior: Prior) -> list[Any]:
    return [prior.name, prior.arguments, prior.at_centre, *(prior.tilt or ())]


def _coefficients_record(parameter: Parameter) -> Record:
    record: Record = {"means": None if parameter.means is None else parameter.means.tolist()}
    entries = [i for i, prior in enumerate(parameter.priors) if prior.is_joint]
    if entries and (joint := parameter.joint):
        arrays = {"root": joint.root.tolist(), "mean": joint.mean.tolist()}
        record |= {"entries": entries, "joint": asdict(joint) | arrays}
    return record


def with_recorded_priors(defaults: Layout, record: Record, data: Observations) -> Layout:
    parameters = []
    for each in defaults:
        priors = [_prior(*x) for x in record["priors"][each.name]]
        if each.predictor:
            own = record.get("coefficients", {}).get(each.name) or _before_format_6(each, data)
            means = None if own["means"] is None else np.array(own["means"])
            joint = _joint_normal(**own["joint"]) if "joint" in own else None
            each = replace(each, means=means, joint=joint)
            for i in own.get("entries", ()):
                priors[i] = replace(priors[i], is_joint=True)
        parameters.append(each.with_priors(tuple(priors)))
    return Layout(tuple(parameters))


def _prior(name: str, arguments: list[float], at_centre: bool, *tilt: Any) -> Prior:
    return Prior(name, tuple(arguments), at_centre, Tilt(*tilt) if tilt else None)


def _joint_normal(root: list[list[float]], mean: list[float], **description: Any) -> JointNormal:
    return JointNormal(np.array(root), np.array(mean), **description)


def _before_format_6(parameter: Parameter, data: Observations) -> Record:
    """Supply what earlier formats lack. Their priors were independent, with means over all rows."""
    if parameter.means is None or parameter.predictor is None:
        return {"means": None}
    matrix, means = data.predictors[parameter.predictor].matrix, np.zeros(parameter.size)
    means[parameter.vectors[:, 1:]] = data.weights @ matrix[:, 1:] / data.count
    return {"means": means}
