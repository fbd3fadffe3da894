"""Run the code on the manual's pages. As a program, it renews their output and pictures."""

import io
import re
import textwrap
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import pandas as pd

from bayeszi import BayesziWarning

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(\n```text\n(?P<output>.*?)^```\n)?"
    r"(\n!\[[^]]*\]\((?P<picture>[\w-]+\.png)\))?",
    re.DOTALL | re.MULTILINE,
)
"""A block of Python, perhaps followed by what it prints, and by the last figure that it draws."""
WIDTH = 100


def printed(code, namespace):
    """With bayeszi's warnings where a terminal would show them."""
    wide = pd.option_context("display.width", WIDTH, "display.max_columns", None)
    with redirect_stdout(io.StringIO()) as out, warnings.catch_warnings(), wide:
        warnings.filterwarnings("always", category=BayesziWarning)
        warnings.showwarning = lambda text, kind, *_: print(f"{kind.__name__}: {text}")
        exec(code, namespace)
    lines = (line.rstrip() for line in out.getvalue().splitlines())
    return "".join(f"{x if '  ' in x else textwrap.fill(x, WIDTH)}\n" for x in lines)


def renew(page):
    namespace = {}

    def renewed(example):
        output = printed(example["code"], namespace)
        if example["picture"]:
            plt.gcf().savefig(page.parent / example["picture"], dpi=110)
        plt.close("all")
        if example["output"] is None:
            return example[0]
        start, end = (place - example.start() for place in example.span("output"))
        return example[0][:start] + output + example[0][end:]

    text = page.read_text(encoding="utf-8")
    if any(x["output"] is not None or x["picture"] for x in EXAMPLE.finditer(text)):
        page.write_text(EXAMPLE.sub(renewed, text), encoding="utf-8")


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        for page in PAGES:
            renew(page)
