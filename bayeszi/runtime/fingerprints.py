"""Identify a compiled function by everything that its machine code depends on.

numba builds a function's callees and global constants into it. So the fingerprint covers the
function's bytecode, and in turn whatever it names. It does not cover files, line numbers, comments,
docstrings or the names of local variables, so an edit leaves all unrelated machine code in the
cache. Nor does it see implementations registered with `numba.extending.overload`: do not use that.
"""

import dis
import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numba import types

_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
"""Their code is known by name alone, since the cache has a folder for each set of versions."""
_STARRED_ARGUMENTS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
_WHEN_COMPILED: WeakKeyDictionary[FunctionType, set[str]] = WeakKeyDictionary()

_Seen = dict[Any, int]
"""The functions and modules that have been described so far, numbered in that order."""


def fingerprint(*values: Any) -> str:
    """Give a short hash of functions, numba types and constants, and of all that they refer to."""
    facts = list(_facts(values, names=(), seen={}))
    # An object with an address cannot be compiled, and is only a namesake of some attribute.
    text = re.sub(r" at 0x\w+", "", repr(facts))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def note_compilation(function: FunctionType) -> None:
    """Record the fingerprint that a function has as numba compiles it."""
    _WHEN_COMPILED.setdefault(function, set()).add(fingerprint(function))


def is_as_compiled(function: Any) -> bool:
    """Tell whether all that a function reaches is as it was when numba compiled it.

    If a global has been reassigned since a callee was compiled, that callee still holds the old
    value, and the caller's machine code is not what its fingerprint describes.
    """
    seen: _Seen = {}
    list(_facts(function, names=(), seen=seen))
    noted = [x for x in seen if isinstance(x, FunctionType) and x in _WHEN_COMPILED]
    return all(_WHEN_COMPILED[x] == {fingerprint(x)} for x in noted)


def _facts(value: Any, names: tuple[str, ...], seen: _Seen) -> Iterator[object]:
    """Describe a value in terms that are the same in every process.

    `names` are those that the referring function uses, among them the attributes of modules.
    """
    if isinstance(value, tuple | list):
        yield getattr(value, "_fields", len(value))
        for item in value:
            yield from _facts(item, names, seen)
    elif isinstance(value, np.ndarray | np.generic):
        digest = hashlib.sha256(value.tobytes()).hexdigest()
        yield type(value).__name__, str(value.dtype), value.shape, value.strides, digest
    elif isinstance(value, types.Dispatcher):  # a compiled function that is passed as an argument
        yield from _facts(value.dispatcher, names, seen)
    elif isinstance(value, types.BaseTuple):  # whose text lacks the names of a record's fields
        yield from _facts((getattr(value, "instance_class", None), *value.types), names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen[value, names] = len(seen)
            yield from _named(vars(value), names, seen)
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        for members in ("_field_defaults", "__members__"):  # of a named tuple, of an enumeration
            yield from _facts(tuple(getattr(value, members, {}).items()), names, seen)
    elif isinstance(function := _python_function(value), FunctionType):
        options = [_in_order(getattr(value, x, {})) for x in ("targetoptions", "locals")]
        # The number tells apart closures that have one name.
        yield function.__module__, function.__qualname__, options, seen.get(function)
        if not _is_library(function.__module__ or "") and function not in seen:
            seen[function] = len(seen)
            yield from _function_facts(function, seen)
    else:
        yield _in_order(value)


def _function_facts(function: FunctionType, seen: _Seen) -> Iterator[object]:
    digest, names = _code_facts(function.__code__)
    yield digest
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            yield from _facts(cell.cell_contents, names, seen)
    keyword_defaults = tuple((function.__kwdefaults__ or {}).items())
    yield from _facts((function.__defaults__, keyword_defaults), names, seen)
    yield from _named(function.__globals__, names, seen)


@cache
def _code_facts(outer: CodeType) -> tuple[str, tuple[str, ...]]:
    """Give a hash of some bytecode and the code nested in it, and the names that they look up."""
    facts: list[object] = []
    names: tuple[str, ...] = ()
    for code in _with_inner_code(outer):
        counts = code.co_argcount, code.co_kwonlyargcount, code.co_flags & _STARRED_ARGUMENTS
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        facts += counts, arguments, code.co_names, code.co_exceptiontable, [*_instructions(code)]
        names += code.co_names
    return hashlib.sha256(repr(facts).encode()).hexdigest(), tuple(dict.fromkeys(names))


def _instructions(code: CodeType) -> Iterator[object]:
    """Give each operation with its operand, and constants by value, as a docstring renumbers them.

    `dis.get_instructions` would do, but is too slow to run in every process.
    """
    inner = [x for x in code.co_consts if isinstance(x, CodeType)]
    high_bits = 0
    for operation, low_bits in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        operand = high_bits | low_bits
        high_bits = operand << 8 if operation == dis.EXTENDED_ARG else 0
        if operation in dis.hasconst:
            value = code.co_consts[operand]
            yield operation, inner.index(value) if isinstance(value, CodeType) else _in_order(value)
        elif operation:  # zero is padding
            yield operation, operand


def _named(namespace: dict[str, Any], names: tuple[str, ...], seen: _Seen) -> Iterator[object]:
    return _facts([(x, namespace[x]) for x in names if x in namespace], names, seen)


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)


def _python_function(value: Any) -> Any:
    """Unwrap a function that numba compiles, or an intrinsic."""
    return value if isinstance(value, FunctionType) else getattr(value, "__wrapped__", value)


def _in_order(value: Any) -> str:
    """Write a value as `repr` does, but with sets sorted, whose order differs between processes."""
    if isinstance(value, dict):
        return repr(sorted((key, _in_order(item)) for key, item in value.items()))
    return repr(sorted(map(repr, value)) if isinstance(value, set | frozenset) else value)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES
