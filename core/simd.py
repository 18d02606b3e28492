"""Vector values for the kernels.

A ``Lanes`` value is one bit for each of ``LANES`` states, and takes ``& | ^ ~`` and, word by word,
``<< >>``. It is an LLVM vector, so it stays in registers and uses the widest vector unit that the
CPU has. A *planes* array holds one such value in each row.

A ``Strip`` is as much of a row as four registers hold, for loops that keep several values at once.
Its width depends on the CPU, and no result may.
"""

import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from esabo.core.accelerate import helper, inner, instruction


def _register_bits() -> int:
    features = config.CPU_FEATURES
    if features is None:
        try:
            features = llvmlite.binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on some systems
            features = ""
    if "+avx512f" in features:
        return 512
    return 256 if "+avx2" in features else 128


LANE_BITS = 11
LANES = 1 << LANE_BITS
WORDS = LANES // 64
STRIPS = LANES // (4 * _register_bits())  # in a row

# Both exist only inside compiled code.
Lanes = Any
Strip = Any

_WORD = ir.IntType(64)


class _VectorType(types.Type):
    def __init__(self, name: str, words: int) -> None:
        self.words = words
        super().__init__(name=name)


_lanes, _strip = _VectorType("Lanes", WORDS), _VectorType("Strip", WORDS // STRIPS)
_VECTOR, _STRIP = (ir.VectorType(_WORD, kind.words) for kind in (_lanes, _strip))


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(_WORD, numba_type.words))


def _instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a compiled function from one that emits LLVM code: ``emit(builder, *values)``.

    Planes arrive as a function from a number to the address of that row, or of that strip.
    """

    def declare(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def unpack(kind: Any, value: Any) -> Any:
                if not isinstance(kind, types.Array):
                    return value
                matrix = context.make_array(kind)(context, builder, value)
                unit = _STRIP if _strip in (result, *parameters) else _VECTOR
                rows = builder.bitcast(matrix.data, unit.as_pointer())
                return lambda row: builder.gep(rows, [row])

            return emit(builder, *map(unpack, signature.args, values))

        return instruction(emit, len(parameters), lambda *given: (result(*parameters), generate))

    return declare


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    signature = ir.FunctionType(result, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [value])


def _broadcast(builder: Any, word: Any, vector: Any = _VECTOR) -> Any:
    first = builder.insert_element(vector(None), word, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def _any_bit(builder: Any, value: Any) -> Any:
    merged = _call(builder, f"llvm.vector.reduce.or.v{value.type.count}i64", _WORD, value)
    return builder.icmp_unsigned("!=", merged, _WORD(0))


@_instruction(_lanes, types.Array(types.uint64, 2, "C", readonly=True), types.intp)
def load(builder: Any, planes: Any, row: Any) -> Any:
    """Return one row of the planes."""
    return builder.load(planes(row), align=8)


@_instruction(types.void, types.uint64[:, ::1], types.intp, _lanes)
def store(builder: Any, planes: Any, row: Any, value: Any) -> None:
    """Write the lanes over one row of the planes."""
    builder.store(value, planes(row), align=8)


@_instruction(_lanes, types.boolean)
def every_lane(builder: Any, bit: Any) -> Any:
    """Return the same bit in every lane."""
    return _broadcast(builder, builder.sext(bit, _WORD))


@_instruction(_lanes, types.int64)
def lanes_below(builder: Any, count: Any) -> Any:
    """Return the first ``count`` lanes set, or all if there are no more."""
    left = builder.sub(_broadcast(builder, count), _VECTOR([64 * word for word in range(WORDS)]))
    ones = _VECTOR([-1] * WORDS)
    some = builder.xor(builder.shl(ones, builder.and_(left, _VECTOR([63] * WORDS))), ones)
    some = builder.select(builder.icmp_signed(">", left, _VECTOR(None)), some, _VECTOR(None))
    return builder.select(builder.icmp_signed(">", left, _VECTOR([63] * WORDS)), ones, some)


@_instruction(types.boolean, _lanes)
def any_lane(builder: Any, value: Any) -> Any:
    """Return whether any lane is set."""
    return _any_bit(builder, value)


@_instruction(_strip, types.uint64[:, ::1], types.intp)
def load_strip(builder: Any, planes: Any, place: Any) -> Any:
    """Return a strip of the planes; strip s of row r has the place ``STRIPS * r + s``."""
    return builder.load(planes(place), align=8)


@_instruction(types.void, types.uint64[:, ::1], types.intp, _strip)
def store_strip(builder: Any, planes: Any, place: Any, value: Any) -> None:
    """Write a strip to its place in the planes."""
    builder.store(value, planes(place), align=8)


@_instruction(_strip, types.uint64)
def strip_of(builder: Any, word: Any) -> Any:
    """Return a strip with the same 64 bits in every word."""
    return _broadcast(builder, word, _STRIP)


@_instruction(_strip, types.boolean)
def whole_strip(builder: Any, bit: Any) -> Any:
    """Return a strip with the same bit in every lane."""
    return _broadcast(builder, builder.sext(bit, _WORD), _STRIP)


@_instruction(types.boolean, _strip)
def any_in_strip(builder: Any, value: Any) -> Any:
    """Return whether any lane of the strip is set."""
    return _any_bit(builder, value)


@_instruction(types.int64, _lanes)
def count_lanes(builder: Any, value: Any) -> Any:
    """Return how many lanes are set."""
    counts = _call(builder, f"llvm.ctpop.v{WORDS}i64", _VECTOR, value)
    return _call(builder, f"llvm.vector.reduce.add.v{WORDS}i64", _WORD, counts)


@_instruction(types.uint64, _lanes)
def occupied_words(builder: Any, value: Any) -> Any:
    """Return a number whose bit w says whether word w has a set lane."""
    occupied = builder.icmp_unsigned("!=", value, _VECTOR(None))
    return builder.zext(builder.bitcast(occupied, ir.IntType(WORDS)), _WORD)


@_instruction(types.uint64, types.uint32[::1], types.intp)
def nonzero_bits(builder: Any, counts: Any, first: Any) -> Any:
    """Return a word with bit k set if ``counts[first + k]`` is not 0; 64 must divide ``first``."""
    run = ir.VectorType(ir.IntType(32), 64)  # as long as a row of planes
    values = builder.bitcast(builder.load(counts(builder.lshr(first, _WORD(6))), align=4), run)
    return builder.bitcast(builder.icmp_unsigned("!=", values, run(None)), _WORD)


@_instruction(types.int64, types.uint64)
def lowest_bit(builder: Any, word: Any) -> Any:
    """Return the position of the lowest set bit."""
    return builder.cttz(word, cgutils.false_bit)


@_instruction(types.uint32, types.uint32)
def count_bits(builder: Any, word: Any) -> Any:
    """Return how many bits are set."""
    return builder.ctpop(word)


@_instruction(types.uint32, types.uint32, types.uint32)
def shift_down(builder: Any, word: Any, places: Any) -> Any:
    """Shift right, to 0 from 32 places on. numba's ``>>`` widens to 64 bits, halving the lanes."""
    within = builder.icmp_unsigned("<", places, places.type(32))
    return builder.select(within, builder.lshr(word, places), word.type(0))


def _define_operator(symbol: Any, instruction: str, is_shift: bool = False) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, _broadcast(builder, b, a.type) if is_shift else b)

    versions = {
        kind: _instruction(kind, kind, types.int64 if is_shift else kind)(emit)
        for kind in (_lanes, _strip)
    }

    @overload(symbol, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        apply: Any = versions.get(a)
        return None if apply is None else lambda a, b: apply(a, b)


_define_operator(operator.and_, "and_")
_define_operator(operator.iand, "and_")
_define_operator(operator.or_, "or_")
_define_operator(operator.ior, "or_")
_define_operator(operator.xor, "xor")
_define_operator(operator.lshift, "shl", is_shift=True)
_define_operator(operator.rshift, "lshr", is_shift=True)


@overload(operator.invert, jit_options={"forceinline": True})
def _invert(a):  # type: ignore[no-untyped-def]
    fill: Any = {_lanes: every_lane, _strip: whole_strip}.get(a)
    return None if fill is None else lambda a: a ^ fill(True)


@helper
def new_planes(rows: int) -> np.ndarray:
    """Return zeroed planes that start on a cache line, as a load across two costs double."""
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
    """Return one lane of a row, as 0 or 1."""
    return np.int64(planes[row, lane >> 6] >> np.uint64(lane & 63)) & 1


@helper
def transpose(square: np.ndarray) -> None:
    """Mirror each square of bits as tall as the 16, 32 or 64 rows, by swapping its corners.

    Viewed as integers with a bit for each row, the planes then hold one for each lane.
    """
    width, mask = 32, np.uint64(0xFFFFFFFF)
    while width:
        rows = len(square) if width < len(square) else 0  # a smaller square skips the wide swaps
        for first in range(0, rows, 2 * width):
            for place in range(STRIPS * first, STRIPS * (first + width)):
                upper, lower = load_strip(square, place), load_strip(square, place + STRIPS * width)
                swapped = ((upper >> width) ^ lower) & strip_of(mask)
                store_strip(square, place, upper ^ (swapped << width))
                store_strip(square, place + STRIPS * width, lower ^ swapped)
        width >>= 1
        mask ^= mask << np.uint64(width)
