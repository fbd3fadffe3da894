import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def _examples_leave_nothing_behind(request):
    """Docstrings' examples write files and open figures."""
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    plt.close("all")
