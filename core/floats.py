"""A vector of single-precision numbers for the kernels, with the same results on every CPU.

A ``Floats`` value holds ``BLOCK`` neighbouring cells of a row. It takes ``+ - * /``, ``abs`` and
``>``, with another or with a number. The compiler may not reorder a plain loop's sum, and so leaves
it scalar. Here each lane keeps its own sum, and ``total`` adds the lanes in a fixed order.

Every function is a few instructions that the CPU must round exactly. None is a fused multiply-add
or a library's exponential, which round as the CPU suits them.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from esabo.core.accelerate import instruction

BLOCK = 32
Floats = Any  # it exists only inside compiled code

_FLOATS, _INTEGERS, _FLAGS = (
    ir.VectorType(kind, BLOCK) for kind in (ir.FloatType(), ir.IntType(32), ir.IntType(1))
)
_MANTISSA_BITS = 23
_ROUNDER = 1.5 * 2**_MANTISSA_BITS  # adding it leaves the nearest whole number in the lowest bits
_ROOT_OF_A_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))  # its bits


class _VectorType(types.Type):
    """This is the type of ``Floats``, or of the flags that comparing them gives."""


_floats, _flags = _VectorType("Floats"), _VectorType("Flags")
_ROWS = types.Array(types.float32, 2, "C", readonly=True)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLAGS if numba_type == _flags else _FLOATS)


def _all(number: float) -> Any:
    return _FLOATS([float(np.float32(number))] * BLOCK)


def _unpacked(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Put a floating-point number in every lane, and open an array's structure."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value)
    if not isinstance(kind, types.Float):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(signature.args, values, strict=True)
        return emit(builder, *(_unpacked(context, builder, *one) for one in given))

    return generate


def _instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a compiled function from one that emits LLVM code: ``emit(builder, *values)``.

    A floating-point number may stand wherever ``Floats`` are taken.
    """

    def declare(emit: Callable[..., Any]) -> Any:
        def typed(*given: Any) -> Any:
            kinds = [
                kind if wanted == _floats and isinstance(kind, types.Float) else wanted
                for kind, wanted in zip(given, parameters, strict=True)
            ]
            return result(*kinds), _generator(emit)

        return instruction(emit, len(parameters), typed)

    return declare


def _address(builder: Any, rows: Any, row: Any, start: Any) -> Any:
    place = builder.add(builder.mul(row, builder.extract_value(rows.shape, 1)), start)
    return builder.bitcast(builder.gep(rows.data, [place]), _FLOATS.as_pointer())


@_instruction(_floats, _ROWS, types.intp, types.intp)
def load(builder: Any, rows: Any, row: Any, start: Any) -> Any:
    """Return ``rows[row, start : start + BLOCK]``."""
    return builder.load(_address(builder, rows, row, start), align=4)


@_instruction(types.void, types.float32[:, ::1], types.intp, types.intp, _floats)
def store(builder: Any, rows: Any, row: Any, start: Any, values: Any) -> None:
    """Write the values to ``rows[row, start : start + BLOCK]``."""
    builder.store(values, _address(builder, rows, row, start), align=4)


@_instruction(_floats, _floats)
def filled(builder: Any, number: Any) -> Any:
    """Return the same number in every lane."""
    return number


@_instruction(types.float64, _floats)
def total(builder: Any, values: Any) -> Any:
    """Return the sum of the lanes."""
    width = BLOCK
    while width := width // 2:
        half = ir.VectorType(ir.IntType(32), width)
        halves = (half(list(range(first, first + width))) for first in (0, width))
        values = builder.fadd(*(builder.shuffle_vector(values, values, one) for one in halves))
    return builder.fpext(builder.extract_element(values, ir.IntType(32)(0)), ir.DoubleType())


@_instruction(_floats, _flags, _floats, _floats)
def where(builder: Any, flags: Any, chosen: Any, others: Any) -> Any:
    """Return the first values where the flags are set, and the second elsewhere."""
    return builder.select(flags, chosen, others)


@_instruction(_floats, _floats, _floats, _floats)
def clip(builder: Any, values: Any, least: Any, most: Any) -> Any:
    """Return the values, limited to a range."""
    values = builder.select(builder.fcmp_ordered(">", values, least), values, least)
    return builder.select(builder.fcmp_ordered("<", values, most), values, most)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Evaluate by Horner's rule. The constant term is the first."""
    value = _all(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = builder.fadd(builder.fmul(value, x), _all(coefficient))
    return value


@_instruction(_floats, _floats)
def exp(builder: Any, values: Any) -> Any:
    """Return the exponential to about six digits, of values between −87 and 87.

    It is a whole power of 2, which goes into the exponent's bits, times a series for the rest.
    """
    powers = builder.fmul(values, _all(1 / math.log(2)))
    whole = builder.fadd(powers, _all(_ROUNDER))
    rest = builder.fsub(powers, builder.fsub(whole, _all(_ROUNDER)))
    series = _polynomial(builder, rest, [math.log(2) ** k / math.factorial(k) for k in range(7)])
    exponents = builder.shl(builder.bitcast(whole, _INTEGERS), _INTEGERS(_MANTISSA_BITS))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponents), _FLOATS)


@_instruction(_floats, _floats)
def log(builder: Any, values: Any) -> Any:
    """Return the logarithm of positive values, to about seven digits.

    A power of 2 is taken out. What is left lies near 1, where log m = 2 artanh((m − 1) / (m + 1)).
    """
    bits, shift = builder.bitcast(values, _INTEGERS), _INTEGERS(_MANTISSA_BITS)
    powers = builder.ashr(builder.sub(bits, _INTEGERS(_ROOT_OF_A_HALF)), shift)
    rest = builder.bitcast(builder.sub(bits, builder.shl(powers, shift)), _FLOATS)
    ratio = builder.fdiv(builder.fsub(rest, _all(1)), builder.fadd(rest, _all(1)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / k for k in (1, 3, 5, 7)])
    whole = builder.fmul(builder.sitofp(powers, _FLOATS), _all(math.log(2)))
    return builder.fadd(whole, builder.fmul(ratio, series))


def _define_operator(symbol: Any, result: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        are_numbers = all(kind == _floats or isinstance(kind, types.Float) for kind in (a, b))
        return result if are_numbers and _floats in (a, b) else None

    type_callable(symbol)(lambda context: typer)
    for kinds in ((_floats, _floats), (_floats, types.Float), (types.Float, _floats)):
        lower_builtin(symbol, *kinds)(_generator(emit))


def _define_function(symbol: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda context: lambda a: _floats if a == _floats else None)
    lower_builtin(symbol, _floats)(_generator(emit))


def _size(builder: Any, values: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS])
    fabs = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fabs.v{BLOCK}f32")
    return builder.call(fabs, [values])


_define_operator(operator.add, _floats, ir.IRBuilder.fadd)
_define_operator(operator.iadd, _floats, ir.IRBuilder.fadd)
_define_operator(operator.sub, _floats, ir.IRBuilder.fsub)
_define_operator(operator.mul, _floats, ir.IRBuilder.fmul)
_define_operator(operator.truediv, _floats, ir.IRBuilder.fdiv)
_define_operator(operator.gt, _flags, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define_function(operator.neg, ir.IRBuilder.fneg)
_define_function(abs, _size)


def new_rows(count: int, length: int) -> np.ndarray:
    """Return unfilled rows that start on a cache line, as a load across two costs double."""
    cells = np.empty(count * length + 16, np.float32)
    start = -cells.__array_interface__["data"][0] % 64 // 4
    return cells[start : start + count * length].reshape(count, length)
