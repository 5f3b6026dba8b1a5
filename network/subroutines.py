"""Numba's side of `local` and `row_loop`: a short wait for the first run, and fast short loops.

Numba would optimise each function and make machine code of it, and do so again in each caller, all the way
up. Here that is done once, for the kernel. This reaches below Numba's public names, so setup.cfg allows only
the releases that it is tested with.
"""

from collections.abc import Callable
from functools import cache
from inspect import signature
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir import Expr, SetItem
from numba.core.registry import cpu_target
from numba.core.typed_passes import NopythonRewrites
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from .references import Reference

# Passes for what no kernel has: closures, `with`, literal arguments and inlined overloads.
_IDLE = {"inline_closure_likes", "with_lifting", "make_function_op_code_to_jit_function", "find_literally"}
_IDLE |= {"literal_unroll", "LiteralPropagation", "inline_overloads"}


class _Unlinked(JITCodeLibrary):
    """Code that is never run as it stands."""

    references: set[str]

    def add_ir_module(self, module: Any) -> None:
        for function in (each for each in module.functions if not each.is_declaration):
            for argument in (each for each in function.args if each.name in self.references):
                argument.add_attribute("noalias")  # so that a field is not read again after each write
                function.attributes.add("alwaysinline")  # and the tuple can live in registers
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """The kernel's turn comes later."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):
    """A kernel that allocates nothing, with all that it calls.

    Nothing outside calls those copies, so LLVM may merge them into it. Most of its loops run a few times, and
    would only get slower, to compile and to run, if they were unrolled or vectorised.
    """

    has_long_loops = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout  # the rest is done once, for the whole

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
        tuning.loop_vectorization = self.has_long_loops
        passes = llvm.create_pass_builder(self.codegen._tm, tuning)
        passes.getModulePassManager().run(self._final_module, passes)


def _unsigned(index: Any) -> Any:
    if parts := getattr(index, "types", ()):
        return types.BaseTuple.from_types([_unsigned(each) for each in parts])
    return types.uintp if isinstance(index, types.Integer) else index


@register_pass(mutates_CFG=False, analysis_only=False)
class _IndexFromTheStart(FunctionPass):
    """Numba tests each index for a minus sign, which is a third of the work in a short loop."""

    _name = "index_from_the_start"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for use, called in list(state.calltypes.items()):
            is_indexing = isinstance(use, SetItem) or (isinstance(use, Expr) and use.op == "getitem")
            if is_indexing and isinstance(called.args[0], types.Array):
                del state.calltypes[use]
                state.calltypes[use] = called.replace(
                    args=(called.args[0], _unsigned(called.args[1]), *called.args[2:])
                )
        return True


class _Pipeline(Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _IDLE]
        pipeline.add_pass_after(_IndexFromTheStart, NopythonRewrites)
        pipeline.finalize()
        return [pipeline]


class ShortLoops(_Pipeline):
    """Compiles a kernel into a library that suits `register`."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        library.has_long_loops = isinstance(self, LongLoops)
        library.enable_object_caching()
        return super().compile_extra(function)


class LongLoops(ShortLoops):
    """The same, with loops vectorised."""


class _FixedFlags(Flags):
    """Numba keys its tables of overloads by the flags, so one object that hashes at once is found soonest."""

    def copy(self) -> "_FixedFlags":
        return self

    def __hash__(self) -> int:
        return 0


_FLAGS: Any = _FixedFlags()
_FLAGS.no_compile = _FLAGS.no_cpython_wrapper = _FLAGS.no_cfunc_wrapper = True
_FLAGS.nrt, _FLAGS.error_model = False, "numpy"


def register(function: Callable[..., Any]) -> None:
    """Let compiled code call this function, with arguments by position."""

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        context = cpu_target.target_context
        library = _Unlinked(context.codegen(), function.__qualname__)
        named = zip(function.__code__.co_varnames, arguments, strict=False)
        library.references = {f"arg.{name}" for name, kind in named if isinstance(kind, Reference)}
        return _Pipeline(
            cpu_target.typing_context, context, library, arguments, None, _FLAGS, {}
        ).compile_extra(function)

    def passed(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
        given = (Reference(each) if isinstance(each, types.BaseNamedTuple) else each for each in arguments)
        left_out = list(signature(function).parameters.values())[len(arguments) :]
        return *given, *(types.Omitted(parameter.default) for parameter in left_out)

    class Call(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            arguments = tuple(map(types.unliteral, arguments))
            return None if keywords else compiled(passed(arguments)).signature.return_type(*arguments)

    infer_global(function, types.Function(Call))

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, called: Any, values: list[Any]) -> Any:
        callee = compiled(passed(called.args))
        context.add_linking_libs([callee.library])
        given = zip(values, called.args, callee.signature.args, strict=False)
        values = [context.cast(builder, *each) for each in given]
        values += [None] * (len(callee.signature.args) - len(values))
        return context.call_internal(builder, callee.fndesc, callee.signature, values)
