"""A fixed-width vector type for numba kernels, lowered to portable LLVM vector code.

A vector holds float32, int16 or complex64 lanes in registers, so a whole OFDM symbol is one value.
`+ - * /`, `abs`, `.real` and `.imag` work as in NumPy, also with scalars. Nothing checks bounds.
Every lane gets the same arithmetic, so a result never depends on where in an array a sample lay.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr,
    models,
    register_model,
    type_callable,
)

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_FUSE = ("contract",)


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        self.is_complex = dtype == types.complex64
        super().__init__(f"Vector({dtype}, {lanes})")

    @property
    def plane(self) -> Any:
        """The LLVM type of the lanes, or of their real parts."""
        return ir.VectorType(ir.IntType(16) if self.dtype == types.int16 else _FLOAT, self.lanes)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.plane, 2) if kind.is_complex else kind.plane)


def _common(*kinds: Any) -> Vector | None:
    """The type that results from mixing these vectors and scalars."""
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    if len({kind.lanes for kind in vectors}) != 1 or not all(isinstance(k, Vector | types.Number) for k in kinds):
        return None
    is_complex = any(isinstance(getattr(kind, "dtype", kind), types.Complex) for kind in kinds)
    return Vector(types.complex64 if is_complex else vectors[0].dtype, vectors[0].lanes)


def _pick(builder: Any, first: Any, second: Any, lanes: Sequence[int] | np.ndarray) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(lanes)), [int(lane) for lane in lanes])
    return builder.shuffle_vector(first, second, mask)


def _planes(context: Any, builder: Any, value: Any, kind: Any, like: Vector) -> list[Any]:
    """`value` as [real] or [real, imaginary] LLVM vectors; a scalar is copied to every lane."""
    if isinstance(kind, Vector):
        return cgutils.unpack_tuple(builder, value, 2) if kind.is_complex else [value]
    if isinstance(kind, types.Complex):
        parts = cgutils.unpack_tuple(builder, context.cast(builder, value, kind, types.complex64), 2)
    else:
        parts = [context.cast(builder, value, kind, types.float32 if like.is_complex else like.dtype)]
    firsts = [builder.insert_element(like.plane(ir.Undefined), part, _INDEX(0)) for part in parts]
    return [_pick(builder, first, first, [0] * like.lanes) for first in firsts]


def _pack(builder: Any, planes: list[Any]) -> Any:
    return planes[0] if len(planes) == 1 else cgutils.pack_array(builder, planes)


def _lowering(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    """Wrap `emit(builder, *planes of each argument) -> planes of the result` for numba."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        like = next(kind for kind in signature.args if isinstance(kind, Vector))
        pairs = zip(values, signature.args, strict=True)
        return _pack(builder, emit(builder, *(_planes(context, builder, v, kind, like) for v, kind in pairs)))

    return lower


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    plane = values[-1].type
    suffix = f"v{plane.count}{'f32' if plane.element == _FLOAT else 'i16'}"
    prototype = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.{suffix}"), values)


def _arithmetic(builder: Any, name: str, a: Any, b: Any) -> Any:
    if a.type.element == _FLOAT:
        return getattr(builder, "f" + name)(a, b, flags=_FUSE)
    return getattr(builder, name)(a, b)


def _additive(name: str) -> Callable[..., list[Any]]:
    def emit(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
        zero = [a[0].type(None)] * (len(a) != len(b))
        return [_arithmetic(builder, name, x, y) for x, y in zip(a + zero, b + zero, strict=False)]

    return emit


def _multiply(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    terms = [_arithmetic(builder, "mul", x, y) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return [_arithmetic(builder, "sub", terms[0], terms[3]), _arithmetic(builder, "add", terms[1], terms[2])]


def _divide(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    (divisor,) = b  # multiply by the conjugate to divide by a complex value
    return [builder.fdiv(x, divisor) for x in a]


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(">", a, b) if a.type.element == _FLOAT else builder.icmp_signed(">", a, b)


def _define_binary(function: Any, emit: Callable[..., list[Any]]) -> None:
    type_callable(function)(lambda context: lambda a, b: _common(a, b))
    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *kinds)(_lowering(emit))


def _define_unary(function: Any, emit: Callable[..., list[Any]]) -> None:
    type_callable(function)(lambda context: lambda a: _common(a))
    lower_builtin(function, Vector)(_lowering(emit))


for _name, _emit in (
    ("add", _additive("add")),
    ("sub", _additive("sub")),
    ("mul", _multiply),
    ("truediv", _divide),
):
    _define_binary(getattr(operator, _name), _emit)
    _define_binary(getattr(operator, "i" + _name), _emit)
_define_binary(max, lambda builder, a, b: [builder.select(_greater(builder, a[0], b[0]), a[0], b[0])])
_define_binary(min, lambda builder, a, b: [builder.select(_greater(builder, b[0], a[0]), a[0], b[0])])
_define_unary(operator.neg, lambda builder, a: [builder.fneg(x) for x in a])
_define_unary(abs, lambda builder, a: [_llvm(builder, "fabs", a[0].type, *a)])


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Vector

    def resolve_real(self, kind: Vector) -> Vector:
        return Vector(types.float32, kind.lanes)

    resolve_imag = resolve_real


lower_getattr(Vector, "real")(lambda context, builder, kind, value: builder.extract_value(value, 0))
lower_getattr(Vector, "imag")(lambda context, builder, kind, value: builder.extract_value(value, 1))


def _pointer(context: Any, builder: Any, signature: Any, values: Any, plane: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), plane.as_pointer())


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """`lanes` items of a C-contiguous array, from flat position `index`."""
    if not isinstance(lanes, types.IntegerLiteral) or array.layout != "C":
        return None
    kind = Vector(array.dtype, lanes.literal_value)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plane = ir.VectorType(_FLOAT, 2 * kind.lanes) if kind.is_complex else kind.plane
        raw = builder.load(_pointer(context, builder, signature, values, plane), align=2)
        if not kind.is_complex:
            return raw
        return _pack(builder, [_pick(builder, raw, raw, range(part, plane.count, 2)) for part in (0, 1)])

    return kind(array, index, lanes), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write `vector` to a C-contiguous array of its type, from flat position `index`."""
    if array.dtype != vector.dtype or array.layout != "C":
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        raw = values[2]
        if vector.is_complex:
            order = [lane + part * vector.lanes for lane in range(vector.lanes) for part in (0, 1)]
            real, imag = cgutils.unpack_tuple(builder, raw, 2)
            raw = _pick(builder, real, imag, order)
        builder.store(raw, _pointer(context, builder, signature, values, raw.type), align=2)
        return context.get_dummy_value()

    return types.none(array, index, vector), lower


def shuffle(lanes: Sequence[int] | np.ndarray) -> Any:
    """Make `f(a, b)`, which picks these lanes from the lanes of `a` followed by those of `b`."""

    def emit(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
        return [_pick(builder, x, y, lanes) for x, y in zip(a, b, strict=True)]

    @intrinsic
    def pick(typing: Any, a: Any, b: Any) -> Any:
        return Vector(a.dtype, len(lanes))(a, b), _lowering(emit)

    return pick


@intrinsic
def join(typing: Any, real: Any, imag: Any) -> Any:
    """real + j imag."""
    return Vector(types.complex64, real.lanes)(real, imag), _lowering(lambda builder, a, b: a + b)


@intrinsic
def conj(typing: Any, z: Any) -> Any:
    return z(z), _lowering(lambda builder, a: [a[0], builder.fneg(a[1])])


@intrinsic
def power(typing: Any, z: Any) -> Any:
    """|z|^2 of a complex vector."""

    def emit(builder: Any, a: list[Any]) -> list[Any]:
        return [_arithmetic(builder, "add", *(_arithmetic(builder, "mul", x, x) for x in a))]

    return Vector(types.float32, z.lanes)(z), _lowering(emit)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def fold(builder: Any, plane: Any) -> Any:
        while (count := plane.type.count) > 1:
            parts = 2 if count % 3 else 3
            size = count // parts
            pieces = [_pick(builder, plane, plane, range(i * size, (i + 1) * size)) for i in range(parts)]
            plane = pieces[0]
            for piece in pieces[1:]:
                plane = combine(builder, plane, piece)
        return builder.extract_element(plane, _INDEX(0))

    @intrinsic
    def reduce(typing: Any, vector: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            sums = [fold(builder, plane) for plane in _planes(context, builder, values[0], vector, vector)]
            return cgutils.make_anonymous_struct(builder, sums) if vector.is_complex else sums[0]

        return vector.dtype(vector), lower

    return reduce


total = _reduction(lambda builder, a, b: _arithmetic(builder, "add", a, b))
largest = _reduction(lambda builder, a, b: builder.select(_greater(builder, a, b), a, b))


@intrinsic
def greater_bits(typing: Any, a: Any, b: Any) -> Any:
    """One word whose bit i says whether a[i] > b[i]."""

    def emit(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
        return [builder.zext(builder.bitcast(_greater(builder, x[0], y[0]), ir.IntType(a.lanes)), ir.IntType(64))]

    return types.int64(a, b), _lowering(emit)


@intrinsic
def nearest(typing: Any, x: Any) -> Any:
    """Round to whole numbers."""
    return x(x), _lowering(lambda builder, a: [_llvm(builder, "rint", a[0].type, *a)])


@intrinsic
def to_int16(typing: Any, x: Any) -> Any:
    """Truncate lanes that are known to be in range."""
    kind = Vector(types.int16, x.lanes)
    return kind(x), _lowering(lambda builder, a: [builder.fptosi(a[0], kind.plane)])


@intrinsic
def float_bits(typing: Any, x: Any) -> Any:
    """Each lane's IEEE 754 bit pattern, as a number."""
    words = ir.VectorType(_INDEX, x.lanes)
    return x(x), _lowering(lambda builder, a: [builder.sitofp(builder.bitcast(a[0], words), x.plane)])


@intrinsic
def bits_float(typing: Any, x: Any) -> Any:
    """The inverse of `float_bits`."""
    words = ir.VectorType(_INDEX, x.lanes)
    return x(x), _lowering(lambda builder, a: [builder.bitcast(builder.fptosi(a[0], words), x.plane)])
