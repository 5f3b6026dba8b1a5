"""A named tuple that compiled functions hand each other by its address.

Numba would otherwise write out seven arguments for each of its arrays, at every call.
"""

import zlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_cast, lower_getattr_generic, models, register_model


class Reference(types.Type):
    """The address of a named tuple in a caller's frame. Only its fields can be read."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"reference to {target}")

    @property
    def mangling_args(self) -> tuple[str, list[Any]]:  # type: ignore[override]
        return f"reference{zlib.crc32(self.name.encode())}", []


@register_model(Reference)
class _Address(models.PrimitiveModel):
    def __init__(self, known: Any, reference: Reference) -> None:
        super().__init__(known, reference, known.lookup(reference.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    place = reference.target.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, place))
    return impl_ret_borrowed(context, builder, reference.target.types[place], value)


@lower_cast(types.BaseNamedTuple, Reference)
def _refer(context: Any, builder: Any, target: Any, reference: Reference, value: Any) -> Any:
    """A tuple that has just been read from a variable needs no copy."""
    if isinstance(value, ir.LoadInstr) and isinstance(value.operands[0], ir.AllocaInstr):
        return value.operands[0]
    return cgutils.alloca_once_value(builder, value)
