"""Eight-lane vectors for numba kernels.

The loops here are too short for LLVM to vectorize well by itself. With explicit vectors they are
three times quicker, compile sooner, and add in one fixed order, which keeps replay exact.
Offsets count elements from the start of a C-contiguous array and are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8

_INT32S = ir.VectorType(cgutils.int32_t, LANES)


def padded(count: int) -> int:
    """`count`, rounded up to whole vectors."""
    return -(-count // LANES) * LANES


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector({dtype})")


class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        lanes = ir.VectorType(element, LANES)
        super().__init__(manager, vector, lanes)  # type: ignore[no-untyped-call]


register_model(_Vector)(_VectorModel)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Vector(array_type.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    vector = vectors[0].type
    signature = ir.FunctionType(vector, [vector] * len(vectors))
    full_name = f"llvm.{name}.v{LANES}{vector.element.intrinsic_name}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, full_name), vectors
    )


def _load(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return (_Vector(array.dtype)(array, types.intp), emit) if array.layout == "C" else None


def _store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)

    return (types.void(array, types.intp, vector), emit) if array.layout == "C" else None


def _widen(_: Any, like: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        short = builder.load(_address(context, builder, array, *args[1:]), align=1)
        floats = context.get_value_type(signature.return_type)
        return builder.sitofp(builder.zext(short, _INT32S), floats)

    fits = array.layout == "C" and array.dtype == types.uint16
    return (_Vector(like.dtype)(like, array, types.intp), emit) if fits else None


def _item(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.load(builder.gep(data, [args[1]]))

    return (array.dtype(array, types.intp), emit) if array.layout == "C" else None


def _prefetch(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        read_into_every_cache = [cgutils.int32_t(k) for k in (0, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [place, *read_into_every_cache])

    return types.void(array, types.intp), emit


def _transpose(
    _: Any, source: Any, offset: Any, stride: Any, target: Any, to_offset: Any, to_stride: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def places(kind: Any, array: Any, start: Any, step: Any) -> list[Any]:
            offsets = (builder.add(start, builder.mul(step, step.type(k))) for k in range(LANES))
            return [_address(context, builder, kind, array, at) for at in offsets]

        rows = [builder.load(place, align=1) for place in places(source, *args[:3])]
        # Each round swaps one bit of the row's number with the same bit of the lane's.
        for bit in (1, 2, 4):
            low = [LANES + k - bit if k & bit else k for k in range(LANES)]
            masks = [_INT32S([k + shift for k in low]) for shift in (0, bit)]
            rows = [
                builder.shuffle_vector(rows[k & ~bit], rows[k | bit], masks[bool(k & bit)])
                for k in range(LANES)
            ]
        for row, place in zip(rows, places(target, *args[3:]), strict=True):
            builder.store(row, place, align=1)

    if source.layout == target.layout == "C" and source.dtype == target.dtype:
        return types.void(source, types.intp, types.intp, target, types.intp, types.intp), emit
    return None


def _splat(_: Any, like: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), None)
        first = builder.insert_element(empty, args[1], cgutils.int32_t(0))
        return builder.shuffle_vector(first, empty, _INT32S(None))

    return _Vector(like.dtype)(like, like.dtype), emit


def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    return a(a, a, a), lambda context, builder, signature, args: _call(builder, "fmuladd", *args)


def _total(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = [builder.extract_element(args[0], cgutils.int32_t(k)) for k in range(LANES)]
        while half := len(terms) // 2:
            terms = [builder.fadd(a, b) for a, b in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    return vector.dtype(vector), emit


def _maximum(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return a(a, a), emit


def _half_to_the(_: Any, vector: Any) -> Any:
    bits = vector.dtype.bitwidth
    # Powers are cut off where a product of two would turn denormal, which is slow.
    mantissa, degree, cutoff = (23, 6, 40.0) if bits == 32 else (52, 12, 300.0)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats, integers = args[0].type, ir.VectorType(ir.IntType(bits), LANES)
        limit = floats([cutoff] * LANES)
        power = builder.select(builder.fcmp_ordered("<", args[0], limit), args[0], limit)
        whole = builder.fptosi(builder.fadd(power, floats([0.5] * LANES)), integers)
        rest = builder.fsub(builder.sitofp(whole, floats), power)
        series = floats([0.0] * LANES)
        for k in range(degree, -1, -1):
            term = floats([math.log(2) ** k / math.factorial(k)] * LANES)
            series = _call(builder, "fmuladd", series, rest, term)
        exponent = builder.shl(whole, integers([mantissa] * LANES))
        return builder.bitcast(builder.sub(builder.bitcast(series, integers), exponent), floats)

    return vector(vector), emit


def _define(function: Callable[[Any, Any], Any], instruction: str) -> None:
    def typed(_: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda context, builder, _, args: getattr(builder, instruction)(*args)

    operation: Any = intrinsic(typed)

    def implement(a: Any, b: Any) -> Any:
        return (lambda a, b: operation(a, b)) if isinstance(a, _Vector) and a == b else None

    implement.__annotations__ = {}
    overload(function)(implement)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

load: Any = intrinsic(_load)
"""load(array, offset)"""
store: Any = intrinsic(_store)
"""store(array, offset, vector)"""
widen: Any = intrinsic(_widen)
"""widen(like, array, offset): load 16-bit whole numbers, at the precision of `like`"""
item: Any = intrinsic(_item)
"""item(array, offset): one element, without the test for a negative index that `[]` makes"""
prefetch: Any = intrinsic(_prefetch)
"""prefetch(array, offset): a hint, which is harmless past the array's end"""
transpose: Any = intrinsic(_transpose)
"""transpose(source, offset, stride, target, offset, stride): an 8 × 8 tile"""
splat: Any = intrinsic(_splat)
"""splat(array, value): `value` in every lane, at the array's precision"""
fma: Any = intrinsic(_fma)
"""fma(a, b, c): a * b + c"""
total: Any = intrinsic(_total)
"""total(vector): the sum of the lanes"""
maximum: Any = intrinsic(_maximum)
half_to_the: Any = intrinsic(_half_to_the)
"""half_to_the(x): 2 ** -x, for x >= 0"""
