"""Thirty-two numbers side by side, which a kernel keeps in the processor's vector registers.

In Python they are a NumPy array, and each function says in NumPy what it does. Compiled, they are an LLVM
vector, on any processor. Arithmetic and `<`, `>` and `==` work lane by lane, also with a single number.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..scenarios.arrays import Array

LANES = 32
Lanes = Any


def load(array: Array, start: int) -> Lanes:
    """From a contiguous array, counted as if it were flat."""
    return array.ravel()[start : start + LANES].copy()


def save(array: Array, start: int, lanes: Lanes) -> None:
    array.ravel()[start : start + LANES] = lanes


def prefetch(array: Array, start: int) -> None:
    """Have the processor fetch what `load` would, while it does other work. This may lie past the end."""


def spread(number: Any) -> Lanes:
    return np.full(LANES, number)


def where(mask: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    return np.where(mask, yes, no)


def least(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a < b, a, b)


def most(a: Lanes, b: Lanes) -> Lanes:
    return np.where(a > b, a, b)


def widen(lanes: Lanes) -> Lanes:
    """From single precision to double."""
    return lanes.astype(np.float64)


def total(lanes: Lanes) -> float:
    return lanes.sum()


def bits(mask: Lanes) -> int:
    """A number with a bit for each lane that is true."""
    return int(mask @ (1 << np.arange(LANES)))


def count_bits(number: int) -> int:
    return int(number).bit_count()


def lowest_bit(number: int) -> int:
    """Its place. The number must have one."""
    return int(number & -number).bit_length() - 1


class Vector(types.Type):
    """Numba's type for lanes."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes of {dtype}")


@register_model(Vector)
class _Register(models.PrimitiveModel):
    def __init__(self, known: Any, vector: Vector) -> None:
        super().__init__(known, vector, ir.VectorType(known.lookup(vector.dtype).get_value_type(), LANES))


_MASK = Vector(types.boolean)


def _lanes_of(*arguments: Any) -> Any:
    """The one type of the numbers among these that are lanes."""
    found = {each for each in arguments if isinstance(each, Vector) and each != _MASK}
    return found.pop() if len(found) == 1 else None


def _shuffle(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(places)), places)
    )


def _teach(function: Any, returns: Callable[..., Any], build: Callable[..., Any], *matches: Any) -> None:
    """`build` gets single numbers spread over the lanes, and for an array and a start, an address."""

    def typer(first: Any, second: Any = None, third: Any = None) -> Any:
        arguments = [types.unliteral(each) for each in (first, second, third) if each is not None]
        result = returns(*arguments)
        return result(*arguments) if result is not None else None

    def lower(context: Any, builder: Any, called: Any, values: list[Any]) -> Any:
        kinds, values = called.args, list(values)
        if isinstance(kinds[0], types.Array):
            first = builder.gep(context.make_array(kinds[0])(context, builder, values[0]).data, [values[1]])
            values[:2] = [builder.bitcast(first, context.get_value_type(Vector(kinds[0].dtype)).as_pointer())]
        elif lanes := _lanes_of(*kinds) or (function is spread and called.return_type):
            for place in (k for k, kind in enumerate(kinds) if not isinstance(kind, Vector)):
                number = context.cast(builder, values[place], kinds[place], lanes.dtype)
                blank = ir.Constant(context.get_value_type(lanes), ir.Undefined)
                first = builder.insert_element(blank, number, ir.IntType(32)(0))
                values[place] = _shuffle(builder, first, [0] * LANES)
        result = build(builder, *values)
        return context.get_dummy_value() if called.return_type == types.none else result

    type_callable(function)(lambda context: typer)
    for match in matches or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *match)(lower)


def _compare(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(sign, a, b)


def _choose(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_compare(sign, builder, a, b), a, b)


def _add_up(builder: Any, vector: Any) -> Any:
    while (half := vector.type.count // 2) > 0:
        vector = builder.fadd(*(_shuffle(builder, vector, list(range(k, k + half))) for k in (0, half)))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _prefetch(builder: Any, address: Any) -> None:
    byte, number = builder.bitcast(address, ir.IntType(8).as_pointer()), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [byte.type, number, number, number])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [byte.type], kind)
    for line in range(0, LANES * (8 if address.type.pointee.element == ir.DoubleType() else 4), 64):
        builder.call(
            hint, [builder.gep(byte, [number(line)]), number(0), number(3), number(1)]
        )  # to be read soon


def _at(array: Any, start: Any, *saved: Any) -> Any:
    if array.layout == "C" and saved in ((), (Vector(array.dtype),)):
        return types.none if saved else Vector(array.dtype)
    return None


_PAIRS = (Vector, Vector), (Vector, types.Number), (types.Number, Vector)
for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _teach(getattr(operator, _name), _lanes_of, getattr(ir.IRBuilder, _code), *_PAIRS)
for _name, _code in {"lt": "<", "gt": ">", "eq": "=="}.items():
    _teach(
        getattr(operator, _name), lambda *pair: _lanes_of(*pair) and _MASK, partial(_compare, _code), *_PAIRS
    )
_teach(load, _at, lambda builder, address: builder.load(address, align=4))
_teach(save, _at, lambda builder, address, lanes: builder.store(lanes, address, align=4))
_teach(prefetch, lambda array, start: types.none, _prefetch)
_teach(spread, lambda number: Vector(types.unliteral(number)), lambda builder, lanes: lanes)
_teach(where, _lanes_of, ir.IRBuilder.select)
_teach(least, _lanes_of, partial(_choose, "<"))
_teach(most, _lanes_of, partial(_choose, ">"))
_teach(total, lambda lanes: lanes.dtype, _add_up)
_teach(
    widen,
    lambda lanes: Vector(types.float64),
    lambda builder, lanes: builder.fpext(lanes, ir.VectorType(ir.DoubleType(), LANES)),
)
_teach(
    bits,
    lambda mask: types.int64,
    lambda builder, mask: builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64)),
)
_teach(count_bits, lambda number: types.int64, ir.IRBuilder.ctpop)
_teach(lowest_bit, lambda number: types.int64, lambda builder, number: builder.cttz(number, ir.IntType(1)(1)))
