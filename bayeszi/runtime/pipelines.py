"""numba's compiler, less the work that it would do twice.

numba optimises each function by itself, then again in its module, and emits its machine code, even
if its only use is to be linked into a caller, where all that is repeated. Should it rename the
methods that are overridden here, it will just do that work again.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from bayeszi.errors import BayesziError

if getattr(config, "DISABLE_JIT", False):
    raise BayesziError(
        "numba's compiler is switched off, by NUMBA_DISABLE_JIT or by .numba_config.yaml, and "
        "bayeszi's kernels cannot run without it. Set NUMBA_DISABLE_JIT=0, and start Python again."
    )


def _functions(module: Any, linkage: Linkage) -> list[Any]:
    return [x for x in module.functions if not x.is_declaration and x.linkage == linkage]


class _OptimisedOnce(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """LLVM drops a private function's unused arguments, as most of an array's fields are."""
        for callee in _functions(self._final_module, Linkage.linkonce_odr):
            callee.linkage = Linkage.internal
        super()._optimize_final_module()


class _LinkedOnly(_OptimisedOnce):
    def _optimize_final_module(self) -> None:
        """Keep the module as it is for callers, and emit no code from it here."""
        for own in _functions(self._final_module, Linkage.external):
            own.linkage = Linkage.linkonce_odr
        self._shared_module = self._final_module.clone()
        for function in _functions(self._final_module, Linkage.linkonce_odr):
            function.linkage = Linkage.available_externally


class _NeverInlined(_LinkedOnly):
    def add_ir_module(self, module: Any) -> None:
        """Before parsing, since older llvmlite would put the attribute on the return value."""
        for function in module.functions:
            if not function.is_declaration and not function.linkage:
                function.attributes.add("noinline")
        super().add_ir_module(module)


class EntryPoint(Compiler):
    """For a function that Python calls, or that is called by its address."""

    library_class = _OptimisedOnce

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


class Subroutine(EntryPoint):
    """For a function that only compiled code calls."""

    library_class = _LinkedOnly


class SharedSubroutine(Subroutine):
    """For one of which a caller holds a single copy, however often it calls it."""

    library_class = _NeverInlined
