"""The code in the README and the manual runs. A block may use the earlier ones on its page."""

import re
import shlex

import matplotlib.pyplot as plt
import pytest

import bayeszi
from bayeszi.cli.app import run
from tests.pages import EXAMPLE, PAGES, printed
from tests.support import ROOT, slow


def heading(output):
    """The words of the first line. Figures differ between machines, by Monte Carlo error."""
    return re.findall("[A-Za-z_]+", output.partition("\n")[0])


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.parametrize(
    "page",
    [slow(x) if "analyses" in x.parts or x.stem == "coming-from" else x for x in PAGES],
    ids=lambda page: page.name,
)
def test_code_runs_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    for name in ("models", "bayeszi"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {}
    for example in EXAMPLE.finditer(text):
        output = printed(example["code"], namespace)
        assert example["output"] is None or heading(output) == heading(example["output"])
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "toml":
            (tmp_path / "model.toml").write_text(code)
            bayeszi.load_model(tmp_path / "model.toml")
        for line in code.splitlines() if language == "sh" else []:
            if line.startswith("bayeszi "):
                assert run(shlex.split(line, comments=True)[1:]) == 0, line
    plt.close("all")
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_interface_page_names_everything_public():
    text = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: bayeszi\.(\w+)$", text, re.MULTILINE)) == bayeszi.__all__
