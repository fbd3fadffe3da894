"""An edit changes a fingerprint if it can change the machine code, and as a rule only then."""

import os
import subprocess
import sys
from types import ModuleType

import numba
import numpy as np
import pytest

from bayeszi.runtime.fingerprints import fingerprint
from tests.support import ROOT

HELPERS = """
from bayeszi.runtime import jit

SCALE = 2.0
UNUSED = 1

@jit.inline
def scaled(x):
    '''Multiply.'''
    return SCALE * x
"""
CALLER = """
from enum import IntEnum
from typing import NamedTuple
import numpy as np
from bayeszi.runtime import jit

TABLE = np.zeros(5000)
RECORDS = np.zeros(1, [("left", float), ("right", float)])

class Kind(IntEnum):
    ONLY = 1

class Pair(NamedTuple):
    low: float
    high: float = 3.0

def shifted_by(shift):
    return jit.inline(lambda x: x + shift)

shifted, lowered = shifted_by(7.0), shifted_by(-1.0)
again = shifted

def caller(x, *, power=2):
    moved = shifted(x) + lowered(x) + again(x) + Kind.ONLY + RECORDS[0]["left"]
    return helpers.scaled(moved) ** power + TABLE[2500] + Pair(x).high
"""


def caller_after(old="", new=""):
    helpers, module = ModuleType("helpers"), ModuleType("caller")
    module.helpers = helpers
    for each, source in ((helpers, HELPERS), (module, CALLER)):
        exec(source.replace(old, new), vars(each))
    return module


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SCALE = 2.0", "SCALE = 2"),
        ("SCALE * x", "SCALE + x"),
        ("@jit.inline", "@jit.reduction"),
        ("zeros(5000)", "eye(5000, 1, -2500).ravel()"),
        ("high: float = 3.0", "high: float = 4.0"),
        ("shifted_by(7.0)", "shifted_by(8.0)"),
        ("Pair(x).high", "Pair(x).low"),
        ("ONLY = 1", "ONLY = 2"),
        ('("left", float), ("right", float)', '("right", float), ("left", float)'),
        ("again = shifted", "again = lowered"),
        ("power=2", "power=3"),
    ],
)
def test_an_edit_to_anything_that_is_reached_changes_it(old, new):
    assert fingerprint(caller_after(old, new).caller) != fingerprint(caller_after().caller)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("UNUSED = 1", "UNUSED = 2"),
        ("Multiply.", "Scale it."),
        ("def caller", "# a\ndef caller"),
        ("power=2):", "power=2):\n    'A new docstring.'"),
        ("moved", "total"),
    ],
)
def test_prose_and_unrelated_code_leave_it_alone(old, new):
    assert old in HELPERS + CALLER
    assert fingerprint(caller_after(old, new).caller) == fingerprint(caller_after().caller)


def test_the_names_of_an_arguments_fields_count():
    pairs = caller_after().Pair, caller_after("low: float", "first: float").Pair
    before, after = (numba.typeof((pair(1.0, np.zeros(1)), 0)) for pair in pairs)
    assert str(before) == str(after)
    assert fingerprint(before) != fingerprint(after)


def test_the_code_of_a_function_that_is_an_argument_counts():
    before, after = caller_after().shifted, caller_after("x + shift", "x - shift").shifted
    assert fingerprint(numba.typeof(before)) != fingerprint(numba.typeof(after))


@pytest.mark.slow
def test_every_function_of_the_package_has_the_same_one_in_each_process():
    code = """
import gc, importlib, pathlib, numba
from bayeszi.runtime.fingerprints import fingerprint
for path in sorted(pathlib.Path("bayeszi").rglob("*.py")):
    if path.parts[1] == "families" or b"jit" in path.read_bytes():
        importlib.import_module(".".join(path.with_suffix("").parts).removesuffix(".__init__"))
compiled = [x for x in gc.get_objects() if type(x) is numba.core.registry.CPUDispatcher]
print(*sorted(map(fingerprint, compiled)))
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}
        ).split()
        for seed in "12"
    )
    assert len(first) > 100
    assert first == second
