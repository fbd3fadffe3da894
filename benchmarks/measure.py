"""Timing, and the rows of the results table."""

import gc
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Row:
    measure: str
    figures: str
    ratio: float | None = None
    is_lower_bound: bool = False

    def __str__(self) -> str:
        ratio = "" if self.ratio is None else figure(self.ratio)
        if self.is_lower_bound:
            ratio += " or more"
        return f"| {self.measure} | {self.figures} | {ratio} |"


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def listed(figures: dict[str, float], unit: str = "") -> str:
    return "; ".join(f"{name} {figure(value)}{unit}" for name, value in figures.items())


def timed(work: Callable[..., object], *arguments: object) -> tuple[float, object]:
    gc.collect()
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def median_seconds(work: Callable[[int], object], seeds: Iterable[int]) -> float:
    """An untimed first run fills caches."""
    work(0)
    return statistics.median(timed(work, seed)[0] for seed in seeds)


def rate(sampler: Callable[[int], float], seed: int) -> float:
    """`sampler(seed)` gives the smallest bulk ESS."""
    seconds, ess = timed(sampler, seed)
    return ess / seconds


def ess_per_second(sampler: Callable[[int], float], seeds: Iterable[int]) -> float:
    """The median `rate`, after an untimed run that fills caches."""
    sampler(0)
    return statistics.median(rate(sampler, seed) for seed in seeds)


def in_new_process(script: str, **options: object) -> str:
    command = [sys.executable, "-W", "ignore", "-c", script]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


# Linux's high-water mark. `ru_maxrss` would include the parent's, which a child inherits.
PRINT_PEAK = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def peak_megabytes(script: str) -> float:
    return float(in_new_process(script + PRINT_PEAK).split()[-1]) * 1024 / 1e6


def seconds_and_growth(work: Callable[[], object]) -> tuple[float, float]:
    """With the megabytes by which this process grows at its peak."""

    def high_water_mark() -> float:
        return (
            float(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
        )

    Path("/proc/self/clear_refs").write_text("5")  # which resets it
    before, (seconds, _) = high_water_mark(), timed(work)
    return seconds, high_water_mark() - before


def more(seeds: range) -> range:
    """For runs of a second or less, which are noisier and cost little to repeat."""
    return range(1, len(seeds) + 7)
