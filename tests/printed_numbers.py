"""Hold the output on a page of the manual against what its code prints.

Another processor or dependency stack gives other draws, just as another seed does. So where the
page and a run differ, the code runs again under other seeds, which measures each number's Monte
Carlo noise. The page is right if it could be one of those runs.
"""

import re
from collections import Counter
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np

from tests.pages import EXAMPLE, WIDTH, printed

_NUMBER = re.compile(r"(?<![\w.\[=-])-?\d+(?:,\d{3})*(\.\d+)?(e[-+]\d+)?(?![\w\]])")
_OPENINGS = ("BayesziWarning: ", "- ")
_WORDS_OF_A_WARNING = 5
"""After these a warning lists the parameters that were worst in its run, which change by chance."""
_MOST_RUNS, _SDS = 20, 6.0
"""After so many runs, a right number is this far from their mean about once in 100,000 times."""


class Line(NamedTuple):
    """What identifies a line, wherever it stands in its block and whatever its numbers are."""

    block: int
    words: str
    repeat: int


class Number(NamedTuple):
    value: float
    step: float
    """Of its last decimal, by which rounding alone can change it."""


def lines_of(outputs):
    """The numbers of each line, in a page's blocks of output."""
    lines, seen = {}, Counter()
    for block, output in enumerate(outputs):
        for text in _unwrapped(output):
            if text.startswith(_OPENINGS[0]):
                text = " ".join(text.split()[:_WORDS_OF_A_WARNING])
            key = block, " ".join(_NUMBER.sub("#", text).split())
            lines[Line(*key, seen[key])] = list(map(_number, _NUMBER.finditer(text)))
            seen[key] += 1
    return lines


def _number(match):
    step = 10.0 ** (1 - len(match[1])) * float(f"1{match[2] or ''}") if match[1] else 0.0
    return Number(float(match[0].replace(",", "")), step)


def _unwrapped(output):
    """Join wrapped prose again, since a longer number can move a word to the next line."""
    lines, last = [], ""
    for line in output.splitlines():
        is_prose = line and last and "  " not in last + line and not line.startswith(_OPENINGS)
        if is_prose and len(last) + 1 + len(line.split()[0]) > WIDTH:
            lines[-1] += line if re.search(r"\w-$", last) else f" {line}"
        elif line:
            lines.append(line)
        last = line
    return lines


def run(text, shift=0):
    """The blocks of output that a page's code prints, with every seed raised by `shift`."""
    namespace, outputs = {}, []
    for example in EXAMPLE.finditer(text):
        code = re.sub(r"\bseed=(\d+)", lambda seed: f"seed={int(seed[1]) + shift}", example["code"])
        output = printed(code, namespace)
        outputs += [] if example["output"] is None else [output]
    plt.close("all")
    return outputs


def shown(text):
    return [x["output"] for x in EXAMPLE.finditer(text) if x["output"] is not None]


def faults(page, rerun):
    """What no seed explains in a page's blocks of output. `rerun(shift)` gives those of a run."""
    page, runs, open_lines = lines_of(page), [], None
    for shift in range(_MOST_RUNS):
        runs.append(lines_of(rerun(shift)))
        if open_lines is None:
            open_lines = page.keys() | runs[0].keys()
        open_lines = {line for line in open_lines if not _is_explained(line, page, runs)}
        if not open_lines:
            break
    return [
        f"{line.words}: the page has {_values(page, line)}, and a run {_values(runs[0], line)}"
        for line in sorted(open_lines)
    ]


def _values(lines, line):
    return [x.value for x in lines[line]] if line in lines else "no such line"


def _is_explained(line, page, runs):
    found = np.array([_values(each, line) for each in runs if line in each])
    if line not in page:
        return len(found) < len(runs)
    if not (len(found) and page[line]):
        return bool(len(found))
    values, steps = np.transpose(page[line])
    # The sd of two or three runs can be several times too large.
    noise = found.std(axis=0, ddof=1) if len(found) > 3 else 0.0
    is_seen = (found == values).any(axis=0)
    return bool(np.all(is_seen | (abs(values - found.mean(axis=0)) <= _SDS * noise + 1.01 * steps)))
