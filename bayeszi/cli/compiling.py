"""The command `bayeszi compile` fills the kernel cache."""

from typing import Annotated

from typer import Option

from bayeszi.errors import BayesziError


def compile(
    cores: Annotated[int | None, Option(help="How many to use. By default all, up to 8.")] = None,
) -> None:
    """Compile for every family now, so that later fits need not.

    The machine code goes to the kernel cache, which BAYESZI_CACHE_DIR can place, and serves this
    type of CPU only. nutpie (--method nuts) and PyMC still compile for each model.
    """
    from bayeszi.experiments.precompiling import fill_cache
    from bayeszi.runtime.kernel_cache import count_entries

    fill_cache(cores)
    if not (entries := count_entries()):
        raise BayesziError("Nothing could be saved with this version of numba. Upgrade bayeszi.")
    for folder, count in entries.items():
        print(f"{count} {'entry' if count == 1 else 'entries'} in {folder}")
