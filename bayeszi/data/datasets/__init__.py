"""These example data ship with the package. README.md in this folder credits each set."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from bayeszi.errors import choose

_FOLDER = Path(__file__).parent
_ORIGINAL_NAMES = {
    "bioChemists": "articles",
    "NMES1988": "visits",
    "MedExp": "spending",
    "lirat": "litters",
    "medpar": "stays",
    "Tobacco": "tobacco",
    "Owls": "owls",
    "Salamanders": "salamanders",
    "grouseticks": "ticks",
    "epil": "seizures",
    "Contraception": "contraception",
    "mcycle": "motorcycle",
    "NPreg": "curves",
    "patent": "patents",
}


def dataset_paths() -> dict[str, Path]:
    """Return the path of each example table, under its name here and any original name."""
    names = sorted(x.name for x in files(__name__).iterdir() if x.name.endswith(".csv"))
    paths = {name.removesuffix(".csv"): _FOLDER / name for name in names}
    return paths | {original: paths[name] for original, name in _ORIGINAL_NAMES.items()}


def load_dataset(name: str) -> pd.DataFrame:
    """Load an example table.

    Parameters
    ----------
    name
        articles, visits, spending, frogs, faithful, salamanders, owls, cbpp, litters, tobacco,
        stays, ticks, seizures, contraception, motorcycle, galaxies, discoveries, patents,
        betablocker, curves, plots, probit15, two_normals or three_poissons.

    Returns
    -------
    DataFrame
        A new copy of the table.

    Examples
    --------
    >>> import bayeszi as bz
    >>> bz.load_dataset("articles").shape
    (915, 6)
    """
    path = choose("dataset", name, dataset_paths())
    with (files(__name__) / path.name).open("rb") as file:  # the package may be in a zip file
        return pd.read_csv(file)
