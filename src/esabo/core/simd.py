"""Vector values for the kernels.

A ``Lanes`` value is one bit for each of ``LANES`` states, and takes ``& | ^ ~`` and, word by word,
``<< >>``. It is an LLVM vector, so it stays in registers and uses the widest vector unit that the
CPU has. A *planes* array holds one such value in each row.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from esabo.core.accelerate import helper, inner

LANE_BITS = 11
LANES = 1 << LANE_BITS
WORDS = LANES // 64

Lanes = Any  # exists only inside compiled code

_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, WORDS)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a compiled function from one that emits LLVM code: ``emit(builder, *values)``.

    Planes arrive as a function from a row number to that row's address.
    """

    def declare(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def unpack(kind: Any, value: Any) -> Any:
                if not isinstance(kind, types.Array):
                    return value
                matrix = context.make_array(kind)(context, builder, value)
                rows = builder.bitcast(matrix.data, _VECTOR.as_pointer())
                return lambda row: builder.gep(rows, [row])

            return emit(builder, *map(unpack, signature.args, values))

        # numba reads the number of arguments from the typing function's own signature.
        typed = (result(*parameters), generate)
        typers = {
            1: lambda context, a: typed,
            2: lambda context, a, b: typed,
            3: lambda context, a, b, c: typed,
        }
        typer: Any = typers[len(parameters)]
        typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
        return intrinsic(typer)

    return declare


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    signature = ir.FunctionType(result, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [value])


def _broadcast(builder: Any, word: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), word, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WORDS)(None))


@_instruction(_lanes, types.uint64[:, ::1], types.intp)
def load(builder: Any, planes: Any, row: Any) -> Any:
    return builder.load(planes(row), align=8)


@_instruction(types.void, types.uint64[:, ::1], types.intp, _lanes)
def store(builder: Any, planes: Any, row: Any, value: Any) -> None:
    builder.store(value, planes(row), align=8)


@_instruction(_lanes, types.uint64)
def each_word(builder: Any, word: Any) -> Any:
    """The same 64 bits in every word."""
    return _broadcast(builder, word)


@_instruction(_lanes, types.boolean)
def every_lane(builder: Any, bit: Any) -> Any:
    """The same bit in every lane."""
    return _broadcast(builder, builder.sext(bit, _WORD))


@_instruction(types.boolean, _lanes)
def any_lane(builder: Any, value: Any) -> Any:
    merged = _call(builder, f"llvm.vector.reduce.or.v{WORDS}i64", _WORD, value)
    return builder.icmp_unsigned("!=", merged, _WORD(0))


@_instruction(types.int64, _lanes)
def count_lanes(builder: Any, value: Any) -> Any:
    counts = _call(builder, f"llvm.ctpop.v{WORDS}i64", _VECTOR, value)
    return _call(builder, f"llvm.vector.reduce.add.v{WORDS}i64", _WORD, counts)


@_instruction(types.uint64, _lanes)
def occupied_words(builder: Any, value: Any) -> Any:
    """Bit w says whether word w has a set lane."""
    occupied = builder.icmp_unsigned("!=", value, _VECTOR(None))
    return builder.zext(builder.bitcast(occupied, ir.IntType(WORDS)), _WORD)


@_instruction(types.int64, types.uint64)
def lowest_bit(builder: Any, word: Any) -> Any:
    """The position of the lowest set bit."""
    return builder.cttz(word, cgutils.false_bit)


@_instruction(types.uint32, types.uint32)
def count_bits(builder: Any, word: Any) -> Any:
    return builder.ctpop(word)


@_instruction(types.uint32, types.uint32, types.uint32)
def shift_down(builder: Any, word: Any, places: Any) -> Any:
    """0 from 32 places on. numba's own shift widens to 64 bits, which halves a vector's lanes."""
    within = builder.icmp_unsigned("<", places, places.type(32))
    return builder.select(within, builder.lshr(word, places), word.type(0))


def _define_operator(symbol: Any, right: Any, emit: Callable[..., Any]) -> None:
    apply = _instruction(_lanes, _lanes, right)(emit)

    @overload(symbol, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda a, b: apply(a, b)) if a == _lanes else None


for _symbol in (operator.and_, operator.iand):
    _define_operator(_symbol, _lanes, lambda builder, a, b: builder.and_(a, b))
for _symbol in (operator.or_, operator.ior):
    _define_operator(_symbol, _lanes, lambda builder, a, b: builder.or_(a, b))
_define_operator(operator.xor, _lanes, lambda builder, a, b: builder.xor(a, b))
_define_operator(
    operator.lshift, types.int64, lambda builder, a, n: builder.shl(a, _broadcast(builder, n))
)
_define_operator(
    operator.rshift, types.int64, lambda builder, a, n: builder.lshr(a, _broadcast(builder, n))
)


@overload(operator.invert, jit_options={"forceinline": True})
def _invert(a):  # type: ignore[no-untyped-def]
    return (lambda a: a ^ every_lane(True)) if a == _lanes else None


@helper
def new_planes(rows: int) -> np.ndarray:
    """Zeroed planes that start on a cache line; a load across two lines costs double."""
    words = np.zeros(rows * WORDS + 8, np.uint64)
    start = (-np.int64(words.ctypes.data) % 64) // 8
    return words[start : start + rows * WORDS].reshape(rows, WORDS)


@inner
def list_lanes(planes: np.ndarray, row: int, lanes: np.ndarray) -> int:
    """Move the numbers of a row's set lanes to ``lanes``, emptying the row; return how many."""
    count, words = count_lanes(load(planes, row)), occupied_words(load(planes, row))
    # One flat loop: a loop for each word would mispredict its end nearly every time.
    for k in range(count):
        word = np.uint64(lowest_bit(words))
        left = planes[row, word]
        lanes[k] = 64 * np.int64(word) + lowest_bit(left)
        left &= left - np.uint64(1)
        planes[row, word] = left
        words ^= np.uint64(left == 0) << word
    return count


@inner
def lane_bit(planes: np.ndarray, row: int, lane: int) -> np.int64:
    return np.int64(planes[row, lane >> 6] >> np.uint64(lane & 63)) & 1


@helper
def transpose(square: np.ndarray) -> None:
    """Mirror the 64 × 64 bit matrix in each column of words, by swapping ever smaller corners."""
    width, mask = 32, np.uint64(0xFFFFFFFF)
    while width:
        for first in range(0, 64, 2 * width):
            for row in range(first, first + width):
                upper, lower = load(square, row), load(square, row + width)
                swapped = ((upper >> width) ^ lower) & each_word(mask)
                store(square, row, upper ^ (swapped << width))
                store(square, row + width, lower ^ swapped)
        width >>= 1
        mask ^= mask << np.uint64(width)
