"""Variants of numba's compiler that skip the work it would do twice, or for nothing.

numba optimises each function by itself, then twice in its module, and emits its machine code, even
if its only use is to be linked into a caller, where all that is repeated. These pipelines link and
optimise once, in the outermost caller. They rest on private parts of numba, so `jit` does without
this module if it cannot be imported, and a pipeline is numba's own unless all its parts are found.
"""

from collections.abc import Iterable
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage, parse_assembly
from numba import types
from numba.core.cgutils import normalize_ir_text
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.core.typed_passes import NativeLowering

from bayeszi.runtime.indexing import LeanLowering
from bayeszi.runtime.notices import optional_numba_internals

# Each of these raises AttributeError unless it finds all that the classes below override or use.
_check_methods = attrgetter(
    "_optimize_functions", "_optimize_final_module", "_get_module_for_linking", "add_ir_module"
)
_check_fields = attrgetter(
    "_final_module", "_linking_libraries", "_finalized", "_codegen._module_pass_manager"
)
_check_options = attrgetter("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper")

_UNUSED_PASSES = {
    "WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "RewriteDynamicRaises",
    "MakeFunctionToJitFunction", "FindLiterallyCalls", "LiteralUnroll", "NopythonRewrites",
    "LiteralPropagationSubPipelinePass", "NoPythonSupportedFeatureValidation", "AnnotateTypes",
    "DumpParforDiagnostics",
}  # fmt: skip
"""These passes serve `with`, inner functions, comprehensions and array expressions, which compiled
code here does without. Each would walk every function all the same."""


def _link(module: Any, libraries: Iterable[Any]) -> None:
    """Link into a module one copy of each of these libraries, and of all that they call."""
    reached = list(dict.fromkeys(libraries))
    for library in reached:  # the list grows meanwhile
        if isinstance(library, _Subroutine):
            reached += [x for x in dict.fromkeys(library._linking_libraries) if x not in reached]
            for source in library.sources:
                module.link_in(parse_assembly(source))
    # numba's own come last, since LLVM takes from them only what is called by then.
    for library in reached:
        if not isinstance(library, _Subroutine):
            module.link_in(library._get_module_for_linking(), preserve=True)


def _definitions(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class _Subroutine(JITCodeLibrary):
    """The code of a function that only compiled code calls, kept as text for those callers."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # it has no machine code to set that in
    sources: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        self.sources += (normalize_ir_text(str(module)),)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """Give the code as numba's own pipeline expects it of a callee."""
        _link(module := self._final_module.clone(), [self])
        for function in _definitions(module):
            if function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        return module


class _NeverInlined(_Subroutine):
    """The code of a subroutine of which a caller holds one copy, however often it calls."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and not function.linkage:
                function.attributes.add("noinline")
        super().add_ir_module(module)


class _EntryPoint(JITCodeLibrary):
    """The code of a function that Python calls, or that is called by its address."""

    outside_symbols: list[str]
    """The names that its machine code needs from the process. It holds all its callees itself."""

    def _optimize_functions(self, module: Any) -> None:
        """Leave this to the optimisation of the whole."""

    def finalize(self) -> None:
        """Link in the callees as private copies, so that LLVM drops arguments that go unused."""
        module = self._final_module
        exported = {function.name for function in _definitions(module)}
        _link(module, self._linking_libraries)
        self._linking_libraries.clear()
        for function in _definitions(module):
            if function.name not in exported:
                function.linkage = Linkage.internal
        super().finalize()
        declared = (
            x.name for x in (*module.functions, *module.global_variables) if x.is_declaration
        )
        self.outside_symbols = [name for name in declared if not name.startswith("llvm.")]

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Pipeline(Compiler):
    """A lean pipeline that puts a function's code into a library of its `library_class`."""

    library_class: type = _EntryPoint

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        with optional_numba_internals():
            [pipeline], state = pipelines, self.state
            library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
            _check_methods(JITCodeLibrary)
            _check_fields(library)
            library.enable_object_caching()
            state.library = library
            pipeline.passes = [
                (LeanLowering if each is NativeLowering else each, description)
                for each, description in dict(pipeline.passes).items()  # each only once
                if each.__name__ not in _UNUSED_PASSES
            ]
        return pipelines


class _ForCallers(_Pipeline):
    library_class = _Subroutine


class _ForManyCallers(_Pipeline):
    library_class = _NeverInlined


class _ForPython(_Pipeline):
    """Compiles a function for Python, with reference counting only if it takes a generator."""

    def __init__(self, typing: Any, target: Any, library: Any, arguments: Any, *rest: Any) -> None:
        with optional_numba_internals():
            _, flags, _ = rest
            flags.nrt = any(isinstance(x, types.NumPyRandomGeneratorType) for x in arguments)
        super().__init__(typing, target, library, arguments, *rest)


_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
ROLES: dict[str, dict[str, Any]] = {
    "entry": {"pipeline_class": _ForPython, "no_cfunc_wrapper": True},
    "callback": {"pipeline_class": _Pipeline, "_nrt": False},
    "routine": {"pipeline_class": _ForCallers, "_nrt": False, **_NO_WRAPPERS},
    "managed": {"pipeline_class": _ForCallers, "_nrt": True, **_NO_WRAPPERS},
    "shared": {"pipeline_class": _ForManyCallers, "_nrt": False, **_NO_WRAPPERS},
}
"""The private options for each role that a function can have. `_nrt` is reference counting."""


def private_options(role: str) -> dict[str, Any]:
    """Give a role's options, or raise AttributeError if numba no longer knows them all."""
    _check_options(CPUTargetOptions)
    return ROLES[role]
