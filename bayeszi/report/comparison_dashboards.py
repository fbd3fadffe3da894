"""Assemble the dashboards that compare samplers and that rank models."""

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bayeszi.errors import listing
from bayeszi.report import methods
from bayeszi.report.chain_plots import MOST_PANELS, chosen_labels, columns_of
from bayeszi.report.fit_dashboard import predictive_checks
from bayeszi.report.kinds import KINDS
from bayeszi.report.page import Answer, Code, Item, Picture, Table, write_page
from bayeszi.results import evidence_ranking
from bayeszi.results.checks import check_fit
from bayeszi.results.crossvalidation.ranking import LEAST_DIFFERENCE, recommendation
from bayeszi.results.description import model_heading
from bayeszi.results.diagnostics import worst_first
from bayeszi.results.evidence import EvidenceEstimate
from bayeszi.results.posterior import Posterior
from bayeszi.results.written_priors import written_priors
from bayeszi.runtime.atomic import FilePath

_MOST_MODELS_DRAWN = 8
"""How many leading models get predictive checks. Each costs a simulation and a plot."""


def _problems(posteriors: Mapping[str, Posterior]) -> list[str]:
    """List the diagnostic problems of all fits, each after the name of its fit."""
    return [f"{name}: {x}" for name, each in posteriors.items() for x in each.diagnostics.problems]


def write_sampler_dashboard(
    table: pd.DataFrame, posteriors: Mapping[str, Posterior], reference: str, path: FilePath
) -> Path:
    """Write the dashboard of `compare_samplers`, from its table and each method's posterior.

    The plots show the parameters that were hardest for the method with the lowest ESS. `reference`
    says in words what the errors were measured against.
    """
    lowest_ess = posteriors[table["ess"].fillna(0).idxmin()]
    layout, labels = lowest_ess.specification.layout, chosen_labels(lowest_ess, None, MOST_PANELS)
    columns = {
        name: columns_of(layout, each.draws.values, labels) for name, each in posteriors.items()
    }
    hardest = worst_first(lowest_ess.draws.summary.loc[labels]).index[0]
    chains = {name: by_label[hardest] for name, by_label in columns.items()}

    agree = table[table["verdict"] == "agrees"]
    faults = [
        f"{name} is biased: a mean is off by up to {row['mean_error']:.2f} sd, and an "
        f"sd by {row['sd_error']:.0%}."
        for name, row in table[table["verdict"] == "biased"].iterrows()
    ] + _problems(posteriors)
    trusted, advice = "None.", "Deal with the problems above, and compare again."
    if len(agree):
        trusted = f"{listing(agree.index)}: within Monte Carlo error of {reference}."
        fastest = agree["ess_per_second"].idxmax()
        advice = (
            f"Of those, {fastest} was fastest, at "
            f"{agree['ess_per_second'].max():,.0f} effective draws a second."
        )
    verdict = [
        Answer("Which methods can be trusted?", "bad" if faults else "good", trusted, faults),
        Answer("What next?", "plain", advice),
    ]
    pictures = {
        "Marginals": Picture.of(
            lambda: methods.overlaid_marginals(columns),
            "Each method's posterior",
            "The curves should coincide, up to small wiggles.",
        ),
        "Traces": Picture.of(
            lambda: methods.traces(chains), f"The first draws of {hardest}", KINDS["trace"].reading
        ),
        "Autocorrelation": Picture.of(
            lambda: methods.autocorrelations(chains),
            f"Autocorrelation of {hardest}",
            "The sooner it falls to zero, the more each draw is worth.",
        ),
        "Speed": Picture.of(
            lambda: methods.speed(table),
            "Effective draws per second",
            "Longer is faster. Speed counts only for a method that agrees.",
        ),
        "Error": Picture.of(
            lambda: methods.errors(table),
            f"Errors against {reference}",
            "Noise shrinks with more draws. Bias does not.",
        ),
    }
    caption = "Seconds leave out compilation. ESS is the smallest, R-hat the largest."
    sections: dict[str, list[Item]] = {"Methods": [Table.of(table, caption)]}
    sections |= {name: [picture] for name, picture in pictures.items()}
    title, subtitle = model_heading(lowest_ess.specification).split("\n", 1)
    return write_page(path, f"Samplers for the {title}", subtitle, verdict, sections)


def write_ranking_dashboard(
    table: pd.DataFrame, posteriors: Mapping[str, Posterior], method: str, path: FilePath
) -> Path:
    """Write the dashboard of a ranking by cross-validation, whose kind `method` names."""
    specifications = {name: x.specification for name, x in posteriors.items()}
    choice, sentence = recommendation(table, specifications)
    doubts = _problems(posteriors) + [
        f"{name}: {method} is unreliable for some observations."
        for name in table.index[table["warning"]]
    ]
    verdict = [
        Answer("Which model predicts best?", "plain", sentence),
        _trust(doubts, "Yes. Every fit passed its diagnostics."),
    ]
    picture = Picture.of(
        lambda: methods.differences(table["elpd_diff"], table["dse"], LEAST_DIFFERENCE, "ELPD"),
        "Predictive accuracy against the best model",
        "A model whose line reaches zero, or whose point is in the grey band, "
        "is within noise of the best.",
    )
    caption = f"ELPD is the expected log predictive density, by {method}. Higher is better."
    sections: dict[str, list[Item]] = {"Ranking": [picture, Table.of(table, caption)]}
    return _write_ranking(table, posteriors, choice, verdict, sections, path)


def write_evidence_dashboard(
    table: pd.DataFrame,
    posteriors: Mapping[str, Posterior],
    estimates: Mapping[str, EvidenceEstimate],
    path: FilePath,
) -> Path:
    """Write the dashboard of a ranking by evidence, which also lists each model's priors."""
    specifications = {name: x.specification for name, x in posteriors.items()}
    choice, sentence = evidence_ranking.recommendation(table, specifications)
    doubts = [f"{name}: {x}" for name, each in estimates.items() for x in each.problems]
    caveat, factor = evidence_ranking.DEPENDS_ON_PRIORS, evidence_ranking.CLEAR_BAYES_FACTOR
    verdict = [
        Answer("Which model has the most evidence?", "plain", sentence, [caveat]),
        _trust(doubts, "Yes, for these priors. No estimate of the evidence showed a problem."),
    ]
    if problems := posteriors[choice].diagnostics.problems:
        question = f"Can the estimates of {choice} be trusted?"
        verdict.append(Answer(question, "bad", "Not yet.", problems))
    differences = table["log_evidence_diff"]
    ranking: list[Item] = [
        Picture.of(
            lambda: methods.differences(
                differences, table["dse"], math.log(factor), "Log evidence"
            ),
            "Log evidence against the best model",
            f"The grey band is a Bayes factor of up to {factor}. A model whose point or line "
            "reaches it is not clearly behind the best.",
        ),
        Table.of(
            table,
            "Log evidence is the log marginal likelihood. Higher is better. Standard errors are "
            "Monte Carlo errors, and the probabilities assume equal prior odds.",
        ),
    ]
    priors: list[Item] = []
    for name in table.index:
        written = written_priors(posteriors[name].specification.layout)
        priors.append(Code("\n".join([str(name), *(f"{x} ~ {y}" for x, y in written.items())])))
    sections = {"Ranking": ranking, "Priors": priors}
    return _write_ranking(table, posteriors, choice, verdict, sections, path)


def _trust(doubts: list[str], otherwise: str) -> Answer:
    """Answer whether the ranking can be trusted: with the doubts, or if none with `otherwise`."""
    question = "Can the ranking be trusted?"
    if doubts:
        return Answer(question, "bad", "Only in part.", doubts)
    return Answer(question, "good", otherwise)


def _write_ranking(
    table: pd.DataFrame,
    posteriors: Mapping[str, Posterior],
    choice: str,
    verdict: list[Answer],
    sections: dict[str, list[Item]],
    path: FilePath,
) -> Path:
    """Write a criterion's verdict and sections, followed by checks of the leading models.

    `choice` is the recommended model, which is checked whatever its rank.
    """
    checks = {
        name: check_fit(posteriors[name], posteriors[name].generator())
        for name in dict.fromkeys([*table.index[:_MOST_MODELS_DRAWN], choice])
    }
    question = f"Does {choice} fit the data?"
    if checks[choice].ok:
        fit_answer = Answer(question, "good", "Yes, as far as checked. Go on with it.")
    else:
        headline = "Not in every respect, so a better model may be missing here."
        fit_answer = Answer(question, "bad", headline, checks[choice].problems)
    model_items: list[Item] = []
    for name, model_checks in checks.items():
        specification = posteriors[name].specification
        equations = specification.family.equations(specification.sample.formula)
        model_items.append(Code("\n".join([str(name), *equations])))
        model_items += [*predictive_checks(posteriors[name], model_checks), *model_checks.problems]
    title = f"Models for {posteriors[choice].specification.sample.formula.response.label}"
    subtitle = model_heading(posteriors[choice].specification).split("\n", 1)[1]
    sections = sections | {"Each model": model_items}
    return write_page(path, title, subtitle, [*verdict, fit_answer], sections)
