"""Whatever is on the disk, a kernel gives the right answer, and the cache mends itself."""

import errno
import os
import subprocess
import sys
import tempfile

import pytest

from bayeszi.runtime import jit, kernel_cache
from tests.support import ROOT

DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "one bit": lambda content: content[:900] + bytes([content[900] ^ 1]) + content[901:],
}


def double(x):
    return 2 * x


def triple(x):
    return 3 * x


def is_loaded(function, x=7):
    """Declare and call it as a new process would. False if that had to compile it."""
    kernel = jit.compiled(function)
    assert kernel(x) == function(x)
    return bool(kernel.stats.cache_hits)


def forget_folders():
    kernel_cache._folders.cache_clear()
    kernel_cache.notify_once.cache_clear()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESZI_CACHE_DIR", str(tmp_path / "first"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "second"))
    forget_folders()
    yield tmp_path / "first"
    forget_folders()


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_compiled_again_and_replaced(folder, damage):
    assert [is_loaded(double), is_loaded(double)] == [False, True]
    (entry,) = folder.rglob("*.nbc")
    entry.write_bytes(DAMAGE[damage](entry.read_bytes()))
    assert [is_loaded(double), is_loaded(double)] == [False, True]


def test_an_entry_under_another_name_is_not_run(folder):
    assert [is_loaded(double), is_loaded(triple)] == [False, False]
    first, second = folder.rglob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    assert [is_loaded(double), is_loaded(triple)] == [False, False]


def test_each_signature_has_its_own_entry(folder):
    assert [is_loaded(double, x) for x in (7, 0.25, 7, 0.25)] == [False, False, True, True]


def test_a_function_that_is_also_called_by_address_has_two_entries(folder):
    def nothing(x):
        pass

    assert not is_loaded(nothing)
    assert jit.address_of(nothing, 7)
    assert len(list(folder.rglob("*.nbc"))) == 2


def test_code_that_holds_an_old_value_of_a_global_is_not_saved(folder):
    module = {"__name__": "bayeszi.example", "jit": jit, "SCALE": 2}
    exec("scaled = jit.routine(lambda x: SCALE * x)", module)
    exec("def first(x): return scaled(x)\ndef second(x): return scaled(x)", module)
    assert jit.compiled(module["first"])(1) == 2
    module["SCALE"] = 3
    assert jit.compiled(module["second"])(1) == 2  # numba keeps `scaled` as it compiled it
    assert [path.name[:5] for path in folder.rglob("*.nbc")] == ["first"]


def test_an_entry_that_can_be_neither_read_nor_written_is_done_without(folder, capsys):
    is_loaded(double)
    (entry,) = folder.rglob("*.nbc")
    entry.unlink()
    entry.mkdir()
    assert [is_loaded(double), is_loaded(double)] == [False, False]
    assert capsys.readouterr().err.count("cannot be saved") == 1


def test_a_read_only_folder_is_read_and_the_next_is_written(folder, monkeypatch):
    is_loaded(double)
    forget_folders()
    write, probe = kernel_cache.write_atomically, tempfile.TemporaryFile

    def allowed(path):  # permissions would not bind root
        if path.is_relative_to(folder):
            raise OSError(errno.EROFS, "Read-only file system")
        return path

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda dir: probe(dir=allowed(dir)))
    monkeypatch.setattr(kernel_cache, "write_atomically", lambda x, *data: write(allowed(x), *data))
    assert [is_loaded(double), is_loaded(triple), is_loaded(triple)] == [True, False, True]
    assert [path.name[:6] for path in (folder.parent / "second").rglob("*.nbc")] == ["triple"]


def in_new_process(prelude="", **environment):
    """Compile and call a small function of the package, and give what went to standard error."""
    code = f"""{prelude}
import numpy
from bayeszi.runtime import jit, loops
print(jit.compiled(loops.total.py_func)(numpy.arange(4.0)))"""
    options = {"env": os.environ | environment, "cwd": ROOT, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-B", "-c", code], **options)
    assert done.stdout == "6.0\n", done.stderr
    return done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_costs_only_a_notice(folder):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert "cannot be saved" in in_new_process(no_room)
    assert not [path for path in folder.rglob("*") if path.is_file()]


def test_each_type_of_processor_has_its_own_folder(folder):
    is_loaded(double)
    assert "compiling" in in_new_process(NUMBA_CPU_NAME="generic")
    (native,) = folder.rglob("double-*")
    (generic,) = folder.rglob("total-*")
    assert native.parent != generic.parent
    assert native.parent.parent == generic.parent.parent
