"""A numba or an rdata that lacks the private parts in use costs speed or one feature, and says so.

Each child process takes a private part away before it imports bayeszi.
"""

import os
import subprocess
import sys

import pandas as pd
import pytest

import bayeszi as bz
from tests.support import ROOT, slow

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks after loading libraries")

FILES = ROOT / "tests" / "fixtures" / "files"
RENAME = """
import gc, inspect, os, sys

def after_each(changes, code):
    '''Run the code once after each change. Forks spare importing and starting numba each time.'''
    for change in changes:
        if not (child := os.fork()):
            sys.stderr = sys.stdout
            exec(change + code, globals())
            print(end="\\0", flush=True)
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0, change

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
    if inspect.isclass(owner):
        for instance in gc.get_referrers(owner):
            if type(instance) is owner and old in vars(instance):
                vars(instance)[old + "_2"] = vars(instance).pop(old)
        for subclass in owner.__subclasses__():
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
NO_CLASSES = "del codegen.JITCodeLibrary; rename(ccallback, 'CFunc'); rename(decorators, 'CFunc')"
CHANGES_TO_NUMBA = {
    "no classes to extend": NO_CLASSES,
    "no list of callees": "rename(codegen.CodeLibrary, '_linking_libraries')",
    "no hook to optimise": "rename(codegen.CodeLibrary, '_optimize_final_module')",
    "no option _nrt": "del cpu.CPUTargetOptions.__base__._nrt",
    "no cache to replace": "rename(dispatcher.Dispatcher, '_cache')",
    "no way to store": "del compiler.CompileResult._reduce, codegen.CPUCodegen.magic_tuple",
}


def python(code, **environment):
    options = {"env": os.environ | environment, "cwd": ROOT, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", RENAME + code], **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def outputs_after_each(changes, prelude, code):
    printed = python(f"{prelude}\nafter_each({changes}, {code!r})")
    return printed.split("\0")[:-1]


@pytest.mark.parametrize("changes", [["no classes to extend"], slow(list(CHANGES_TO_NUMBA)[1:])])
def test_kernels_give_the_same_answer_with_one_notice(changes, tmp_path):
    prelude = """
import numba
from numba.core import ccallback, codegen, compiler, cpu, decorators, dispatcher
numba.njit(lambda: 0)()"""
    # Each change gets an empty cache, so that it has to compile.
    code = f"\nos.environ['BAYESZI_CACHE_DIR'] = {str(tmp_path)!r} + f'/{{os.getpid()}}'{KERNELS}"
    unchanged, *outputs = outputs_after_each(
        ["", *map(CHANGES_TO_NUMBA.get, changes)], prelude, code
    )
    assert "lacks" not in unchanged
    for change, output in zip(changes, outputs, strict=True):
        assert output.endswith("\n12.0\n"), change
        assert output.count("lacks some internals") == 1, change


@pytest.mark.slow
def test_a_whole_fit_needs_none_of_numbas_internals(tmp_path):
    fit = "bz.model('plants ~ 1', bz.load_dataset('plots'), 'zip').fit(seed=1).summary()"
    code = f"""
from numba.core import ccallback, codegen, decorators
from numba.experimental import function_type  # while it can still import CFunc
{NO_CLASSES}
import bayeszi as bz
print(*{fit}.loc["mu", ["mean", "mcse_mean"]])"""
    mean, error = map(float, python(code, BAYESZI_CACHE_DIR=str(tmp_path)).split())
    exact = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").grid().summary()
    assert mean == pytest.approx(exact.loc["mu", "mean"], abs=5 * error)


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.slow
def test_r_files_are_read_alike_or_refused_with_a_warning(tmp_path):
    changes = [
        "sys.modules['rdata.parser._parser'] = type(sys)('moved')",
        "rename(Parser, 'parse_int')",
        "rename(Parser, 'parse_R_object')",
    ]
    prelude = """
from rdata.parser import _ascii, _binary, _xdr
from rdata.parser._parser import Parser
from bayeszi import BayesziError, read_table"""
    paths = [str(FILES / name) for name in ("plots.rda", "plots-ascii.rds", "kinds.rds")]
    code = f"""
for i, path in enumerate({paths}):
    read_table(path).to_pickle({str(tmp_path)!r} + f"/{{i}}-{{os.getpid()}}")
try:
    read_table({str(FILES / "crowded.rda")!r})
except BayesziError as error:
    print(error)"""
    for output in outputs_after_each(changes, prelude, code):
        assert "lacks some internals" in output
        assert "Save the data frame by itself" in output
    for i, path in enumerate(paths):
        tables = [pd.read_pickle(x) for x in tmp_path.glob(f"{i}-*")]
        assert len(tables) == len(changes)
        for table in tables:
            pd.testing.assert_frame_equal(table, bz.read_table(path))
