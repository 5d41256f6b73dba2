"""A vector register as a number that numba can compute with.

Each lane belongs to another frame or channel, so a kernel reads as if it did one of them, and
needs no shuffle. LLVM maps the vectors on to whatever the processor has. Lanes are real or
complex, and take ``+``, ``-``, ``*`` and division by a real, with each other and with scalars.

In memory, real lanes are an array ``(slot, lane)``, and complex ones ``(slot, 2, lane)``.
"""

import math
import operator
import os
from collections.abc import Callable
from ctypes import addressof, c_char
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable


def _has_wide_registers() -> bool:
    if os.environ.get("NUMBA_CPU_NAME") == "generic":
        return False
    features = os.environ.get("NUMBA_CPU_FEATURES")
    try:
        features = binding.get_host_cpu_features().flatten() if features is None else features
    except RuntimeError:  # LLVM cannot list them on every system
        return False
    return "+avx512f" in features


# Without AVX-512, wider vectors would leave too few registers for a butterfly.
VECTOR_BYTES = 64 if _has_wide_registers() else 32
# An intrinsic's first argument is numba's own, which type checkers would ask of its callers.
intrinsic: Any = extending.intrinsic
SORTED_AT_ONCE = 64  # slots; as many as the median of a background has
_FUSED = ("contract",)
_INT32 = ir.IntType(32)


def lane_count(dtype: np.dtype | type) -> int:
    return VECTOR_BYTES // np.dtype(dtype).itemsize


def empty_lanes(shape: tuple[int, ...], dtype: np.dtype | type) -> np.ndarray:
    """An array with a last axis of lanes added, in which no vector straddles a cache line."""
    raw = np.empty((math.prod(shape) + 1) * VECTOR_BYTES, np.uint8)
    skip = -addressof(c_char.from_buffer(raw.data)) % VECTOR_BYTES
    return np.ndarray((*shape, lane_count(dtype)), dtype, raw, skip)


@cache
def sorting_network(count: int) -> np.ndarray:
    """Batcher's merge exchange: the pairs of places which, put in order one by one, sort all."""
    pairs, top = [], 1 << (count - 1).bit_length() >> 1
    for level in range(top.bit_length()):
        p = top >> level
        steps = [(p, 0)] + [((top >> j) - p, p) for j in range(level)]
        pairs += [(i, i + d) for d, r in steps for i in range(count - d) if i & p == r]
    return np.array(pairs, np.int64).reshape(-1, 2)


class Lanes(types.Type):
    def __init__(self, real: types.Float, is_complex: bool = False) -> None:
        self.real, self.is_complex = real, is_complex
        super().__init__(f"Lanes({real}, {is_complex})")


def _vector(real: types.Float) -> ir.VectorType:
    element = ir.FloatType() if real.bitwidth == 32 else ir.DoubleType()
    return ir.VectorType(element, 8 * VECTOR_BYTES // real.bitwidth)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(_vector(lanes.real), 1 + lanes.is_complex))


class _Code:
    """Emits one operation. It sees a number as a list: the real vector, and any imaginary one."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        self.context, self.builder, self.kinds, self.values = (
            context,
            builder,
            signature.args,
            values,
        )
        lanes = [kind for kind in (signature.return_type, *self.kinds) if isinstance(kind, Lanes)]
        self.real = lanes[0].real if lanes else self.kinds[0].dtype
        self.vector = _vector(self.real)

    def number(self, argument: int) -> list[Any]:
        """An argument as vectors. A scalar goes to all lanes."""
        kind, value = self.kinds[argument], self.values[argument]
        if isinstance(kind, Lanes):
            return cgutils.unpack_tuple(self.builder, value)
        if isinstance(kind, types.Complex):
            parts = cgutils.unpack_tuple(self.builder, value, 2)
            return [self._broadcast(part, kind.underlying_float) for part in parts]
        return [self._broadcast(value, kind)]

    def _broadcast(self, value: Any, kind: types.Type) -> Any:
        scalar = self.context.cast(self.builder, value, kind, self.real)
        first = self.builder.insert_element(self.vector(ir.Undefined), scalar, _INT32(0))
        return self.shuffle(first, first, [0] * self.vector.count)

    def shuffle(self, first: Any, second: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(order))(order))

    def zipped(self, first: Any, second: Any) -> list[Any]:
        """The elements of two vectors in turn, as two vectors."""
        count = self.vector.count
        order = [i // 2 + i % 2 * count for i in range(2 * count)]
        return [self.shuffle(first, second, half) for half in (order[:count], order[count:])]

    def index(self, argument: int) -> Any:
        value, kind = self.values[argument], self.kinds[argument]
        return self.context.cast(self.builder, value, kind, types.intp)

    def array(self, argument: int) -> Any:
        kind = self.kinds[argument]
        return self.context.make_array(kind)(self.context, self.builder, self.values[argument])

    def slot(self, argument: int, index: Any) -> list[Any]:
        """Pointers to the vectors of an array's slot. Those of a flat array start anywhere."""
        count, axes = self.vector.count, self.kinds[argument].ndim
        step = (1, count, 2 * count)[axes - 1]
        first = self.builder.gep(
            self.array(argument).data, [self.builder.mul(index, index.type(step))]
        )
        first = self.builder.bitcast(first, self.vector.as_pointer())
        return [self.builder.gep(first, [_INT32(i)]) for i in range(1 + (axes == 3))]

    def load(self, pointer: Any) -> Any:
        return self.builder.load(pointer, align=self.real.bitwidth // 8)

    def store(self, value: Any, pointer: Any) -> None:
        self.builder.store(value, pointer, align=self.real.bitwidth // 8)

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=_FUSED)

    def sub(self, a: Any, b: Any) -> Any:
        return self.builder.fsub(a, b, flags=_FUSED)

    def mul(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_FUSED)

    def exceeds(self) -> Any:
        """Where the first argument exceeds the second. NaN does not."""
        return self.builder.fcmp_ordered(">", *self.number(0), *self.number(1))


def _emitter(emit: Callable[[_Code], Any]) -> Callable[..., Any]:
    """numba's form of ``emit``, which returns lanes as a list, a scalar or nothing."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        result = emit(_Code(context, builder, signature, values))
        if isinstance(result, list):
            return cgutils.pack_array(builder, result)
        return context.get_dummy_value() if result is None else result

    return generate


def _register(operation: Callable[..., Any], emit: Callable[[_Code], Any]) -> None:
    def result_type(a: types.Type, b: types.Type) -> Lanes | None:
        lanes = [kind for kind in (a, b) if isinstance(kind, Lanes)]
        is_complex = any(isinstance(kind, types.Complex) for kind in (a, b))
        is_complex |= any(kind.is_complex for kind in lanes)
        return Lanes(lanes[0].real, is_complex) if lanes else None

    type_callable(operation)(lambda _: result_type)
    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *kinds)(_emitter(emit))


def _termwise(code: _Code, operation: Callable[..., Any]) -> list[Any]:
    return [operation(a, b) for a, b in zip(code.number(0), code.number(1), strict=True)]


def _product(code: _Code) -> list[Any]:
    one, other = code.number(0), code.number(1)
    if len(one) == 1 or len(other) == 1:
        return [code.mul(a, b) for a in one for b in other]
    (a, b), (c, d) = one, other
    return [code.sub(code.mul(a, c), code.mul(b, d)), code.add(code.mul(a, d), code.mul(b, c))]


def _quotient(code: _Code) -> list[Any]:
    (divisor,) = code.number(1)
    return [code.builder.fdiv(part, divisor) for part in code.number(0)]


_register(operator.add, lambda code: _termwise(code, code.add))
_register(operator.sub, lambda code: _termwise(code, code.sub))
_register(operator.mul, _product)
_register(operator.truediv, _quotient)


@intrinsic
def load(_: Any, array: Any, slot: Any) -> Any:
    """The lanes in a slot; or of a flat array, those from an element on."""

    def emit(code: _Code) -> list[Any]:
        return [code.load(pointer) for pointer in code.slot(0, code.index(1))]

    return Lanes(array.dtype, array.ndim == 3)(array, slot), _emitter(emit)


@intrinsic
def load_single(_: Any, array: Any, first: Any) -> Any:
    """Lanes of float32 from a flat array of those, or of whole numbers."""

    def emit(code: _Code) -> list[Any]:
        builder, kind = code.builder, array.dtype
        stored = ir.VectorType(code.context.get_data_type(kind), code.vector.count)
        pointer = builder.gep(code.array(0).data, [code.index(1)])
        values = builder.load(
            builder.bitcast(pointer, stored.as_pointer()), align=kind.bitwidth // 8
        )
        return [values if kind == types.float32 else builder.sitofp(values, code.vector)]

    return Lanes(types.float32)(array, first), _emitter(emit)


@intrinsic
def store(_: Any, array: Any, slot: Any, value: Any) -> Any:
    """The reverse of ``load``. The value may be a scalar, and is complex if the array is."""

    def emit(code: _Code) -> None:
        for part, pointer in zip(code.number(2), code.slot(0, code.index(1)), strict=True):
            code.store(part, pointer)

    return types.none(array, slot, value), _emitter(emit)


@intrinsic
def zero_like(_: Any, array: Any) -> Any:
    """Real lanes of zeros, in an array's precision."""
    return Lanes(array.dtype)(array), _emitter(lambda code: [code.vector(None)])


@intrinsic
def pair(_: Any, x: Any, y: Any) -> Any:
    """Complex lanes from their real and imaginary parts."""
    return Lanes(x.real, True)(x, y), _emitter(lambda code: code.number(0) + code.number(1))


@intrinsic
def real(_: Any, z: Any) -> Any:
    return Lanes(z.real)(z), _emitter(lambda code: code.number(0)[:1])


@intrinsic
def imag(_: Any, z: Any) -> Any:
    return Lanes(z.real)(z), _emitter(lambda code: code.number(0)[1:])


@intrinsic
def conj(_: Any, z: Any) -> Any:
    def emit(code: _Code) -> list[Any]:
        x, y = code.number(0)
        return [x, code.builder.fneg(y)]

    return z(z), _emitter(emit)


@intrinsic
def times_i(_: Any, z: Any) -> Any:
    def emit(code: _Code) -> list[Any]:
        x, y = code.number(0)
        return [code.builder.fneg(y), x]

    return z(z), _emitter(emit)


@intrinsic
def power(_: Any, z: Any) -> Any:
    """The squared magnitude."""

    def emit(code: _Code) -> list[Any]:
        return [code.add(*(code.mul(part, part) for part in code.number(0)))]

    return Lanes(z.real)(z), _emitter(emit)


@intrinsic
def split_exponent(_: Any, x: Any) -> Any:
    """Complex lanes ``m + i e``, where positive ``x`` is ``m 2^e`` and ``m`` is nearest to 1."""

    def emit(code: _Code) -> list[Any]:
        builder, count, width = code.builder, code.vector.count, code.real.bitwidth
        whole = ir.VectorType(ir.IntType(width), count)
        least = np.array(math.sqrt(0.5), f"float{width}")
        shift = whole([np.finfo(least.dtype).nmant] * count)
        bits = builder.bitcast(*code.number(0), whole)
        exponent = builder.ashr(
            builder.sub(bits, whole([int(least.view(f"int{width}"))] * count)), shift
        )
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), code.vector)
        short = builder.trunc(exponent, ir.VectorType(_INT32, count))
        return [mantissa, builder.sitofp(short, code.vector)]

    return Lanes(x.real, True)(x), _emitter(emit)


@intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``then if a > b else otherwise`` in each lane. All are real, and ``a`` or ``b`` is lanes."""

    def emit(code: _Code) -> list[Any]:
        return [code.builder.select(code.exceeds(), *code.number(2), *code.number(3))]

    return (a if isinstance(a, Lanes) else b)(a, b, then, otherwise), _emitter(emit)


@intrinsic
def any_greater(_: Any, a: Any, b: Any) -> Any:
    def emit(code: _Code) -> Any:
        bits = code.builder.bitcast(code.exceeds(), ir.IntType(code.vector.count))
        return code.builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, b), _emitter(emit)


@intrinsic
def sort_slots(_: Any, array: Any) -> Any:
    """Sort the first ``SORTED_AT_ONCE`` slots in each lane. Unrolled, it works in registers."""

    def emit(code: _Code) -> None:
        builder, whole = code.builder, code.context.get_value_type(types.intp)
        slots = [code.slot(0, whole(k))[0] for k in range(SORTED_AT_ONCE)]
        values = list(map(code.load, slots))
        for i, j in sorting_network(SORTED_AT_ONCE).tolist():
            a, b = values[i], values[j]
            values[i] = builder.select(builder.fcmp_ordered("<", a, b), a, b)
            values[j] = builder.select(builder.fcmp_ordered(">", a, b), a, b)
        for value, slot in zip(values, slots, strict=True):
            code.store(value, slot)

    return types.none(array), _emitter(emit)


def _folded(code: _Code, first_bit: int) -> Any:
    """In each lane, the sum of those whose places have the same bits below this one."""
    (sums,), count = code.number(0), code.vector.count
    for step in (1 << bit for bit in reversed(range(first_bit, count.bit_length() - 1))):
        sums = code.add(sums, code.shuffle(sums, sums, [i ^ step for i in range(count)]))
    return sums


@intrinsic
def sum_pairs(_: Any, x: Any) -> Any:
    """The sum of the even lanes in each even lane, and that of the odd ones in each odd one."""
    return x(x), _emitter(lambda code: [_folded(code, 1)])


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of all lanes, as a scalar."""
    return x.real(x), _emitter(
        lambda code: code.builder.extract_element(_folded(code, 0), _INT32(0))
    )


@intrinsic
def transpose(_: Any, source: Any, starts: Any, skip: Any, out: Any, places: Any, at: Any) -> Any:
    """``out[places[j] + at + i] = source[starts[i] + skip + j]`` for all lanes ``i`` and ``j``."""

    def emit(code: _Code) -> None:
        builder, count = code.builder, code.vector.count

        def row(array: int, lane: int) -> Any:
            start = builder.load(builder.gep(code.array(array + 1).data, [_INT32(lane)]))
            return code.slot(array, builder.add(start, code.index(array + 2)))[0]

        rows = [code.load(row(0, lane)) for lane in range(count)]
        for _ in range(count.bit_length() - 1):
            pairs = zip(rows[: count // 2], rows[count // 2 :], strict=True)
            rows = [half for one, other in pairs for half in code.zipped(one, other)]
        for lane, values in enumerate(rows):
            code.store(values, row(3, lane))

    return types.none(source, starts, skip, out, places, at), _emitter(emit)


@intrinsic
def store_pairs(_: Any, array: Any, slot: Any, z: Any) -> Any:
    """Store complex lanes as NumPy stores complex numbers, each real part beside its imaginary."""

    def emit(code: _Code) -> None:
        halves = code.zipped(*code.number(2))
        for half, pointer in zip(halves, code.slot(0, code.index(1)), strict=True):
            code.store(half, pointer)

    return types.none(array, slot, z), _emitter(emit)


@intrinsic
def store_indices(_: Any, array: Any, slot: Any, x: Any, offsets: Any) -> Any:
    """``array[slot] = int(x) + offsets``, in 32-bit integers."""

    def emit(code: _Code) -> None:
        builder, whole = code.builder, ir.VectorType(_INT32, code.vector.count)
        slots, added = (builder.bitcast(code.array(i).data, whole.as_pointer()) for i in (0, 3))
        indices = builder.add(builder.fptosi(*code.number(2), whole), builder.load(added, align=4))
        builder.store(indices, builder.gep(slots, [code.index(1)]), align=4)

    return types.none(array, slot, x, offsets), _emitter(emit)


@intrinsic
def add_pair(_: Any, out: Any, to: Any, values: Any, at: Any) -> Any:
    """``out[to] += values[at]`` in one step, with both arrays counted in pairs of reals."""

    def emit(code: _Code) -> None:
        two = ir.VectorType(code.vector.element, 2).as_pointer()
        cell, value = (
            code.builder.gep(code.builder.bitcast(code.array(i).data, two), [code.index(i + 1)])
            for i in (0, 2)
        )
        code.store(code.add(code.load(cell), code.load(value)), cell)

    return types.none(out, to, values, at), _emitter(emit)
