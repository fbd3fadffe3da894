"""A numba or an rdata that lacks the private parts in use costs speed or one feature, and says so.

Each child process takes a private part away before it imports bayeszi.
"""

import os
import subprocess
import sys

import pandas as pd
import pytest

import bayeszi as bz
from tests.support import ROOT

FILES = ROOT / "tests" / "fixtures" / "files"
RENAME = """
import inspect, sys

def renamed(code, old):
    def new(x):
        return renamed(x, old) if inspect.iscode(x) else old + "_2" if x == old else x
    constants = tuple(new(x) if inspect.iscode(x) else x for x in code.co_consts)
    return code.replace(co_names=tuple(map(new, code.co_names)), co_consts=constants)

def rename(owner, old):
    '''Rename a name throughout a module, or a class and its subclasses, as a release might.'''
    for name, member in list(vars(owner).items()):
        if inspect.isfunction(member):
            function = inspect.unwrap(member)
            function.__code__ = renamed(function.__code__, old)
        if name == old:
            setattr(owner, old + "_2", member)
            delattr(owner, old)
    for subclass in owner.__subclasses__() if inspect.isclass(owner) else ():
        rename(subclass, old)
"""
KERNELS = """
import numpy as np
from bayeszi.runtime import jit, loops

def double(x):
    loops.add_scaled(x, 1.0, x)

@jit.routine
def doubled_sum(address, x):
    jit.call_at(address, (x,))
    return loops.total(x)

@jit.compiled
def run(address, x):
    return doubled_sum(address, x)

x = np.arange(4.0)
print(run(jit.address_of(double, x), x))
"""
NO_CLASSES = """from numba.experimental import function_type  # while it can still import CFunc
del codegen.JITCodeLibrary
rename(ccallback, "CFunc")
rename(decorators, "CFunc")"""
CHANGES_TO_NUMBA = {
    "no classes to extend": NO_CLASSES,
    "no shared module": "rename(codegen.CodeLibrary, '_shared_module')",
    "no hook to optimise": "rename(codegen.CodeLibrary, '_optimize_final_module')",
    "no option _nrt": "del cpu.CPUTargetOptions.__base__._nrt",
    "no cache to replace": "rename(dispatcher.Dispatcher, '_cache')",
    "no way to store": "del compiler.CompileResult._reduce, codegen.CPUCodegen.magic_tuple",
}


def python(code, **environment):
    options = {"env": os.environ | environment, "cwd": ROOT, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", RENAME + code], **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("change", CHANGES_TO_NUMBA)
def test_kernels_give_the_same_answer_with_one_notice(change, tmp_path):
    modules = "from numba.core import ccallback, codegen, compiler, cpu, decorators, dispatcher"
    code = f"{modules}\n{CHANGES_TO_NUMBA[change]}\n{KERNELS}"
    done = python(code, BAYESZI_CACHE_DIR=str(tmp_path))
    assert done.stdout == "12.0\n"
    assert done.stderr.count("lacks some internals") == 1


@pytest.mark.slow
def test_a_whole_fit_needs_none_of_numbas_internals(tmp_path):
    fit = "bz.model('plants ~ 1', bz.load_dataset('plots'), 'zip').fit(seed=1).summary()"
    code = f"""
from numba.core import ccallback, codegen, decorators
{NO_CLASSES}
import bayeszi as bz
print(*{fit}.loc["mu", ["mean", "mcse_mean"]])"""
    mean, error = map(float, python(code, BAYESZI_CACHE_DIR=str(tmp_path)).stdout.split())
    exact = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").grid().summary()
    assert mean == pytest.approx(exact.loc["mu", "mean"], abs=5 * error)


@pytest.mark.parametrize(
    "change",
    [
        "sys.modules['rdata.parser._parser'] = types.ModuleType('moved')",
        "rename(Parser, 'parse_int')",
        "rename(Parser, 'parse_R_object')",
    ],
)
@pytest.mark.filterwarnings("ignore:Left out")
def test_r_files_are_read_alike_or_refused_with_a_warning(change, tmp_path):
    names = ["plots.rda", "plots-ascii.rds", "kinds.rds"]
    code = f"""
import pickle, types, warnings
from rdata.parser import _ascii, _binary, _xdr
from rdata.parser._parser import Parser
{change}
import bayeszi as bz
with open({str(tmp_path / "tables")!r}, "wb") as file:
    pickle.dump([bz.read_table({str(FILES)!r} + "/" + name) for name in {names}], file)
try:
    bz.read_table({str(FILES / "crowded.rda")!r})
except bz.BayesziError as error:
    print(error)
"""
    done = python(code)
    assert "lacks some internals" in done.stderr
    assert "Save the data frame by itself" in done.stdout
    for name, table in zip(names, pd.read_pickle(tmp_path / "tables"), strict=True):
        pd.testing.assert_frame_equal(table, bz.read_table(FILES / name))
