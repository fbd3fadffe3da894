"""Variants of numba's compiler that skip the work it would do twice.

numba optimises each function by itself, then again in its module, and emits its machine code, even
if its only use is to be linked into a caller, where all that is repeated. These pipelines optimise
once, in the outermost caller. They rest on private parts of numba, so `jit` does without this
module if it cannot be imported, and a pipeline is numba's own unless all those parts are found.
"""

from operator import attrgetter
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions

from bayeszi.runtime.notices import optional_numba_internals

# Each of these raises AttributeError unless it finds all that the classes below override or use.
_check_methods = attrgetter("_optimize_functions", "_optimize_final_module", "add_ir_module")
_check_fields = attrgetter("_final_module", "_shared_module", "_codegen._data_layout")
_check_options = attrgetter("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")


def _functions(module: Any, linkage: Linkage) -> list[Any]:
    return [x for x in module.functions if not x.is_declaration and x.linkage == linkage]


class _OptimisedOnce(JITCodeLibrary):
    """The code of a function and private copies of its callees, optimised together."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Make the callees private, so that LLVM drops the fields of arrays that go unused."""
        for callee in _functions(self._final_module, Linkage.linkonce_odr):
            callee.linkage = Linkage.internal
        super()._optimize_final_module()
        self.has_private_callees = True


class _LinkedOnly(_OptimisedOnce):
    def _optimize_final_module(self) -> None:
        """Keep the module as it is for callers, and emit no code from it here."""
        for function in _functions(self._final_module, Linkage.external):
            function.linkage = Linkage.linkonce_odr
        self._shared_module = self._final_module.clone()
        for function in _functions(self._final_module, Linkage.linkonce_odr):
            function.linkage = Linkage.available_externally


class _NeverInlined(_LinkedOnly):
    def add_ir_module(self, module: Any) -> None:
        """Forbid inlining before parsing, after which older llvmlite marks the return value."""
        for function in module.functions:
            if not function.is_declaration and not function.linkage:
                function.attributes.add("noinline")
        super().add_ir_module(module)


class _EntryPoint(Compiler):
    """The pipeline for a function that Python calls, or that is called by its address."""

    library_class = _OptimisedOnce

    def define_pipelines(self) -> Any:
        with optional_numba_internals():
            state = self.state
            library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
            _check_methods(JITCodeLibrary)
            _check_fields(library)
            library.enable_object_caching()
            state.library = library
        return super().define_pipelines()


class _Subroutine(_EntryPoint):
    """The pipeline for a function that only compiled code calls."""

    library_class = _LinkedOnly


class _SharedSubroutine(_EntryPoint):
    """The pipeline for a subroutine of which a caller holds one copy, however often it calls."""

    library_class = _NeverInlined


_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
ROLES: dict[str, dict[str, Any]] = {
    "entry": {"pipeline_class": _EntryPoint, "no_cfunc_wrapper": True},
    "callback": {"pipeline_class": _EntryPoint, "_nrt": False},
    "routine": {"pipeline_class": _Subroutine, "_nrt": False, **_NO_WRAPPERS},
    "managed": {"pipeline_class": _Subroutine, "_nrt": True, **_NO_WRAPPERS},
    "shared": {"pipeline_class": _SharedSubroutine, "_nrt": False, **_NO_WRAPPERS},
}
"""The private options for each role that a function can have. `_nrt` is reference counting."""


def private_options(role: str) -> dict[str, Any]:
    """Give a role's options, or raise AttributeError if numba no longer knows them all."""
    _check_options(CPUTargetOptions)
    return ROLES[role]
