"""How one compiled function calls another, without the cost of compiling each of them in full.

numba optimises every function and makes its machine code, with that of all the functions that it calls. So the
innermost code is compiled again at each level above it. A subroutine is only translated. It is optimised once, as a
part of the function that Python calls.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba import extending, types
from numba.core import cgutils, codegen, compiler, registry


class _Translation(codegen.JITCodeLibrary):
    """If numba comes to do these steps elsewhere, compiling only gets slower."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Flags(compiler.Flags):
    def values(self) -> dict[str, Any]:
        """Those that are set. numba compares them for every operator, and would list all defaults each time."""
        return self._values


def subroutine(function: Callable[..., Any], is_inlined: bool) -> Any:
    """The numba type with which compiled code calls `function`. Arguments go by position."""
    typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context

    @functools.cache
    def translate(argument_types: tuple[Any, ...]) -> Any:
        flags = _Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt = False
        flags.error_model = "numpy"
        flags.forceinline = is_inlined
        library = _Translation(target.codegen(), function.__qualname__)
        return compiler.compile_extra(typing, target, function, argument_types, None, flags, {}, library)

    def type_call(context: Any, *argument_types: Any) -> Any:
        translated = translate(tuple(map(types.unliteral, argument_types)))

        def lower_call(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            context.add_linking_libs([translated.library])
            arguments = cgutils.unpack_tuple(builder, packed[0])
            return context.call_internal(builder, translated.fndesc, translated.signature, arguments)

        return translated.signature.return_type(types.StarArgTuple(translated.signature.args)), lower_call

    type_call.__name__ = function.__name__
    call = extending.intrinsic(type_call)
    typing.refresh()
    return typing.resolve_value_type(call)
