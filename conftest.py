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

# PyTensor would note the call stack of every node of a graph.
os.environ["PYTENSOR_FLAGS"] = f"traceback__limit=0,{os.environ.get('PYTENSOR_FLAGS', '')}"


def _turn(item):
    """Rank a test by the kernels that it compiles."""
    if "hierarchies" in item.nodeid:  # every fit's kernels, and NUTS
        return 0
    if "mixture" in item.nodeid or item.path.stem == "test_maximum":  # EM and Gibbs
        return 1
    if item.path.stem in ("test_model_matrix", "test_long_files", "test_readstat_process"):  # none
        return 2
    return 3 if item.path.parent.name == "data" else 4


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Order the tests so that two workers seldom compile the same kernel.

    One worker starts at the top, where the samplers are compiled. The other starts halfway down,
    with the tests of data, and by their end it can load those kernels from disk.
    """
    items.sort(key=_turn)
    data = [item for item in items if _turn(item) in (2, 3)]
    rest = [item for item in items if _turn(item) not in (2, 3)]
    half = len(items) // 2
    items[:] = rest[:half] + data + rest[half:]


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
