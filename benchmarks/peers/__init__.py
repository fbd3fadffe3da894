"""The same models in other tools, compiled beforehand, at each of their ordinary settings."""

from collections.abc import Callable
from dataclasses import dataclass

CHAINS, DRAWS = 4, 1000


@dataclass(frozen=True)
class Peer:
    """One compiled model.

    Attributes
    ----------
    samplers
        By the name of each setting, `sampler(seed, seconds)`. It gives the smallest bulk ESS, or
        raises `TimeoutError` once it has run that long.
    compile_seconds
        Spent once, and left out of the samplers' time.
    """

    name: str
    samplers: dict[str, Callable[[int, float], float]]
    compile_seconds: float
