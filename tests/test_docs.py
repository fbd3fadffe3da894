"""The code in the README and the manual runs, and prints what they show.

A block may use the earlier ones on its page.
"""

import re
import shlex
from functools import cache, partial

import pytest

import bayeszi
from bayeszi.cli.app import run
from tests import printed_numbers
from tests.pages import PAGES
from tests.support import ROOT, slow

LONG_PAGES = ("calibration", "coming-from", "command-line", "mixtures")


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.parametrize(
    "page",
    [slow(x) if "analyses" in x.parts or x.stem in LONG_PAGES else x for x in PAGES],
    ids=lambda page: page.name,
)
def test_code_prints_what_is_shown_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    for name in ("models", "bayeszi"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    faults = printed_numbers.faults(printed_numbers.shown(text), partial(printed_numbers.run, text))
    assert not faults, "If the change is meant, run make docs-output, and check the prose."
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "toml":
            (tmp_path / "model.toml").write_text(code)
            bayeszi.load_model(tmp_path / "model.toml")
        for line in code.splitlines() if language == "sh" else []:
            if line.startswith("bayeszi "):
                assert run(shlex.split(line, comments=True)[1:]) == 0, line
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


SMALL_PAGE = """```python
import bayeszi as bz

fit = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").fit(seed=1)
print(len(fit.model.data), "rows")
print(fit.summary()[["mean", "sd", "ess_bulk"]].round(4))
```

```text
```
"""
small_run = cache(partial(printed_numbers.run, SMALL_PAGE))


@pytest.mark.parametrize("shift", [100, 200, 300])
def test_output_from_other_draws_is_accepted(shift):
    assert small_run(shift) != small_run(0)
    assert not printed_numbers.faults(small_run(shift), small_run)


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (r"(?m)(?<=^mu) +\S+", lambda mean: f"  {float(mean[0]) + 0.04:.4f}"),  # under half an sd
        ("600 rows", "601 rows"),
        ("zero_prob", "one_prob"),
        (r"(?m)^mu.*\n", ""),
    ],
)
def test_a_wrong_number_a_wrong_word_or_a_missing_line_is_found(pattern, replacement):
    [output] = small_run(100)
    assert printed_numbers.faults([re.sub(pattern, replacement, output)], small_run)


def test_the_interface_page_names_everything_public():
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: bayeszi\.(\w+)$", text, re.MULTILINE)) == bayeszi.__all__
