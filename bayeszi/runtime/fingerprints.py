"""Identify a compiled function by everything that its machine code depends on.

numba builds a function's callees and global constants into it. So the fingerprint covers the
function's bytecode, and in turn whatever it names. It does not cover files, line numbers, comments
or the text of docstrings, and so an edit leaves all unrelated machine code in the cache.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
"""Their code is known by name alone, since the cache has a folder for each set of versions."""


def fingerprint(*values: Any) -> str:
    """Give a short hash of functions, numba types and constants, and of all that they refer to."""
    facts = list(_facts(values, names=(), seen=set()))
    # An object with an address cannot be compiled, and is only a namesake of some attribute.
    text = re.sub(r" at 0x\w+", "", repr(facts))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _facts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[object]:
    """Describe a value in terms that are the same in every process.

    `names` are those that the referring function uses, among them the attributes of modules.
    """
    if isinstance(value, tuple | list):
        yield getattr(value, "_fields", len(value))
        for item in value:
            yield from _facts(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, types.BaseTuple):  # whose text lacks the names of a record's fields
        yield from _facts((getattr(value, "instance_class", None), *value.types), names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if not _is_library(value.__name__) and (value, names) not in seen:
            seen.add((value, names))
            yield from _named(vars(value), names, seen)
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        yield from _facts(tuple(getattr(value, "_field_defaults", {}).values()), names, seen)
    elif isinstance(function := _python_function(value), FunctionType):
        options = getattr(value, "targetoptions", {})
        yield function.__module__, function.__qualname__, _in_order(options)
        if not _is_library(function.__module__ or "") and function not in seen:
            seen.add(function)
            yield from _function_facts(function, seen)
    else:
        yield _in_order(value)


def _function_facts(function: FunctionType, seen: set[Any]) -> Iterator[object]:
    names: tuple[str, ...] = ()
    for code in _with_inner_code(function.__code__):
        constants = [x for x in code.co_consts if not isinstance(x, CodeType)]
        if function.__doc__ and code is function.__code__:
            constants[0] = None
        yield code.co_code, code.co_names, code.co_varnames, [_in_order(x) for x in constants]
        names += code.co_names
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            yield from _facts(cell.cell_contents, names, seen)
    yield from _facts(function.__defaults__, names, seen)
    yield from _named(function.__globals__, names, seen)


def _named(namespace: dict[str, Any], names: tuple[str, ...], seen: set[Any]) -> Iterator[object]:
    return _facts([namespace[x] for x in dict.fromkeys(names) if x in namespace], names, seen)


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
