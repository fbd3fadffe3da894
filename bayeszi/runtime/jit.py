"""Decorators that compile functions with numba: on first use, cached on disk, free of the GIL.

`compiled` marks a function that Python calls. The others mark functions that compiled code calls,
and differ in how those are joined to their callers. When in doubt, use `routine`.

Some private parts of numba are used here, in `pipelines` and in `kernel_cache`, all for speed
alone. Under a version that lacks one, its public equivalent is used and a notice says so.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable

from bayeszi.errors import BayesziError
from bayeszi.runtime.collector import collector_paused
from bayeszi.runtime.kernel_cache import cache_on_disk
from bayeszi.runtime.notices import optional_numba_internals

if getattr(numba.config, "DISABLE_JIT", False):
    raise BayesziError(
        "numba's compiler is switched off, by NUMBA_DISABLE_JIT or by .numba_config.yaml, and "
        "bayeszi's kernels cannot run without it. Set NUMBA_DISABLE_JIT=0, and start Python again."
    )

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is allowed, but no fast-math flag that assumes away infinities or NaN.
# Unless it is set, a function takes `forceinline` from its first caller, and results could then
# depend on the order of compilation.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "forceinline": False}
_MACHINE_CODE: dict[Callable[..., None], Any] = {}


def _options(role: str, **options: Any) -> dict[str, Any]:
    """Gather numba's options for a role in `pipelines.ROLES`, with the private ones if it can."""
    with optional_numba_internals():
        from bayeszi.runtime.pipelines import private_options

        options |= private_options(role)
    return _OPTIONS | options


def _subroutine(function: F, options: dict[str, Any]) -> F:
    """Compile a function for compiled callers, once for all values of its constant arguments."""
    dispatcher = numba.njit(function, **options)
    with optional_numba_internals():
        for_types = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, named: for_types(
            tuple(map(types.unliteral, given)), named
        )
    return cast(F, dispatcher)


def inline(function: F) -> F:
    """Compile a scalar function into its callers, so that their loops can be vectorised."""
    return _subroutine(function, _options("routine", forceinline=True))


def spliced(function: F) -> F:
    """Paste a function into its caller, which lets it return a tuple that holds a record."""
    return _subroutine(function, _options("routine", inline="always"))


def routine(function: F) -> F:
    """Compile a function that only compiled code calls, and that allocates nothing."""
    return _subroutine(function, _options("routine"))


def managed(function: F) -> F:
    """Compile a `routine` with numba's memory management, which a random generator needs."""
    return _subroutine(function, _options("managed"))


def vector_loop(function: F) -> F:
    """Compile a `routine` that is never inlined, as vectorising a loop for each caller is slow."""
    return _subroutine(function, _options("shared"))


def reduction(function: F) -> F:
    """Compile a `vector_loop` whose sums may be reordered, so that they can be vectorised too."""
    options = _options("shared", fastmath={"contract", "reassoc"})
    return _subroutine(function, options)


def also_compiled(function: F) -> F:
    """Leave a function as it is for Python, and let compiled code call it too."""
    return cast(F, register_jitable(function))


def compiled(function: F) -> F:
    """Compile a function for Python to call, and keep it on disk. It must allocate nothing."""
    dispatcher = numba.njit(function, **_options("entry", nogil=True))
    cache_on_disk(dispatcher, function)
    return cast(F, dispatcher)


def address_of(function: Callable[..., None], *examples: Any) -> int:
    """Compile a function for arguments of the examples' types, and give its address for `call_at`.

    A function is compiled once, so later calls must give examples of the same types.
    """
    if function not in _MACHINE_CODE:
        with collector_paused():
            callback = _callback(function, tuple(map(numba.typeof, examples)))
        _MACHINE_CODE.setdefault(function, callback)  # another thread may have been quicker
    return int(_MACHINE_CODE[function].address)


def is_ready(function: Any) -> bool:
    """Say whether a function of `compiled` or `address_of` has machine code in this process."""
    return function in _MACHINE_CODE or bool(getattr(function, "signatures", ()))


def _callback(function: Callable[..., None], argument_types: tuple[Any, ...]) -> Any:
    options = _options("callback")
    with optional_numba_internals():  # `numba.cfunc` compiles before a cache can be attached
        from numba.core.ccallback import CFunc

        flags = dict(options)
        pipeline = flags.pop("pipeline_class")
        callback = CFunc(function, (argument_types, numba.void), {}, flags, pipeline)
        cache_on_disk(callback, function)
        callback.compile()
        return callback
    return numba.cfunc(numba.void(*argument_types), **options)(function)


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address from `address_of`, with a tuple of arguments.

    It is for compiled code only, and nothing checks the arguments' types.
    A plain call would have numba link the callee into every caller and optimise it again.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], k) for k in range(len(arguments))]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), values)
        return context.get_dummy_value()

    return numba.void(numba.int64, arguments), emit
