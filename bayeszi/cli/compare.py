"""The command `bayeszi compare` fits several models to the same data and ranks them."""

import re
from dataclasses import asdict
from typing import Annotated

from typer import Option

from bayeszi.cli import options
from bayeszi.cli.output import check_destinations, finish, print_json
from bayeszi.errors import BayesziError


def compare(
    *,
    modelling: options.Modelling,
    family: Annotated[list[str] | None, Option(help="Repeat it for each family.")] = None,
    components: Annotated[str | None, Option(help="For mixtures: 1-5, or 2,4.")] = None,
    criterion: Annotated[
        str,
        Option(help="loo or kfold (cross-validation), or evidence, which depends on the priors."),
    ] = "loo",
    method: options.Method = "auto",
    sampling: options.Sampling,
    report: options.Report = None,
    as_json: options.Json = False,
    reading: options.Reading,
) -> None:
    """Rank families, or numbers of components, by cross-validation or by evidence.

    Each family leaves out the parts of the formula for parameters that it lacks.
    """
    from bayeszi.experiments import ranking
    from bayeszi.results import evidence_ranking
    from bayeszi.results.crossvalidation import ranking as by_elpd
    from bayeszi.results.description import as_text

    check_destinations([report], [modelling.source])
    arguments = modelling.arguments(reading, family=family[0] if family else None)
    sizes = _sizes(components or str(arguments.get("components", "")))
    models = ranking.candidates(arguments, family or [arguments["family"]], sizes)
    specifications = {name: x._specification for name, x in models.items()}
    ranking.require_criterion(criterion, specifications)
    fits = {}
    for name, model in models.items():
        with ranking.warnings_about(name):
            fits[name] = model.fit(method, **asdict(sampling))
    table = ranking.compare_models(fits, criterion=criterion, report=report)
    recommend, notes = by_elpd.recommendation, {}
    if criterion == "evidence":
        recommend = evidence_ranking.recommendation
        notes = {"note": evidence_ranking.DEPENDS_ON_PRIORS}
    choice, verdict = recommend(table, specifications)
    if as_json:
        rows = table.to_dict("index")
        print_json({"ranking": rows, "recommended": choice, "verdict": verdict, **notes})
    else:
        print(as_text([table, verdict, *notes.values()]))
    finish(bool(table["trusted"][choice]))


def _sizes(text: str) -> list[int]:
    """Read `--components`, such as "1-3,5", as a list of numbers of components."""
    sizes: list[int] = []
    for piece in text.split(",") if text else []:
        match = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:-\s*([0-9]{1,3})\s*)?", piece)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise BayesziError(f"Cannot read --components {text!r}. Write 3, 1-5 or 2,4.")
        sizes += range(int(match[1]), int(match[2] or match[1]) + 1)
    return sizes
