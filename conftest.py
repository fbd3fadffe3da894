"""Settings for every test, the examples in docstrings among them."""

import gc
import os
import sys

import pytest

# Idle BLAS threads spin, and so take the core of the other worker. NumPy reads this on import.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

# numba and matplotlib make millions of small objects, which by default are searched for cycles
# after every 700.
gc.set_threshold(100_000)


def pytest_collection_modifyitems(config, items):
    """Put first the tests that need next to no compiled code.

    One worker starts here and the other halfway down. Otherwise both would begin by compiling
    the kernels that every fit needs.
    """
    items.sort(key=lambda item: not item.path.is_relative_to(config.rootpath / "tests" / "data"))


def pytest_collection_finish():
    """Spare the garbage collector the imported modules, which live to the end."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _leave_nothing_behind(request):
    """Close figures, and give the examples in docstrings a folder to write in."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
