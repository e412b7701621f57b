"""Numba's compiler, less the work that our kernels do not need. That shortens the first use.

Numba optimises every function and makes machine code for it, and then does both again within each caller. Here, only
the outermost kernel gets either. This relies on Numba's insides, so an untested version compiles as usual.
"""

import gc
from functools import cache
from typing import Any

import numba

from .internals import has_internals, known_options, numba_internal

_TESTED_VERSIONS = ("0.68.",)
_NEEDLESS_PASSES = ("NopythonRewrites", "InlineClosureLikes")  # for array expressions, and for closures
_IS_POSSIBLE = numba.__version__.startswith(_TESTED_VERSIONS) and has_internals(
    "base:BaseContext.insert_user_function",
    "codegen:CPUCodegen._module_pass_manager",
    "codegen:JITCodeLibrary._finalize_dynamic_globals",
    "codegen:JITCodeLibrary._finalize_final_module",
    "codegen:JITCodeLibrary._optimize_final_module",
    "codegen:JITCodeLibrary._optimize_functions",
    "codegen:JITCodeLibrary.enable_object_caching",
    "compiler:Compiler.compile_extra",
    "compiler:Compiler.define_pipelines",
    "compiler:Flags.no_compile",
)


@cache
def _compilers() -> tuple[type, type]:
    numbas_library: Any = numba_internal("codegen:JITCodeLibrary")
    numbas_compiler: Any = numba_internal("compiler:Compiler")

    class OptimisedOnce(numbas_library):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._final_module.data_layout

        def _optimize_final_module(self) -> None:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)

    class ForLinking(OptimisedOnce):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

    class Outer(numbas_compiler):
        library: type = OptimisedOnce

        def define_pipelines(self) -> Any:
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _NEEDLESS_PASSES]
            pipeline.finalize()
            return [pipeline]

        def compile_extra(self, function: Any) -> Any:
            self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if collecting:
                    gc.enable()

    class Inner(Outer):
        library = ForLinking

        def compile_extra(self, function: Any) -> Any:
            # Numba wants a built-in method as the function's key. This one raises, should Python ever call it.
            self.state.flags.no_compile, entry_point = True, list[Any]().remove
            result = super().compile_extra(function)
            self.state.targetctx.insert_user_function(entry_point, result.fndesc, [result.library])
            return result._replace(entry_point=entry_point)

    return Outer, Inner


def pipeline_options(inner: bool) -> dict[str, Any]:
    """For ``numba.njit``. An inner function is one that only compiled code calls."""
    options = known_options(no_cpython_wrapper=inner, no_cfunc_wrapper=True)
    if _IS_POSSIBLE:
        options["pipeline_class"] = _compilers()[inner]
    return options
