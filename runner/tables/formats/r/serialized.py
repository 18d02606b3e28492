"""R's serialization format, as `saveRDS` and `save` write it. Code is passed over, never run.

The format has no way to skip an object, so a reader must know every type to reach a table. The
libraries rdata and rds2py stop at types that most saved studies hold, hence this module.
"""

import sys
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from esabo.runner.tables.formats.r.encodings import NA_INTEGER, Reader, reader_of

DEEPEST = 100_000  # calls; a formula nests once for each of its terms
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN_1 = 1 << 9, 1 << 10, 1 << 14
_NULL_SLOT = "\x01NULL\x01"  # the symbol that stands for NULL in an S4 object


class Type(IntEnum):
    """These are R's numbers for its types, and for the marks that only files have."""

    SYMBOL, PAIRLIST, FUNCTION, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN = range(1, 9)
    STRING, LOGICAL = 9, 10
    INTEGER, DOUBLE, COMPLEX, CHARACTER, DOTS = range(13, 18)
    LIST, EXPRESSION, BYTE_CODE, POINTER, WEAK_REFERENCE, RAW, S4 = range(19, 26)
    ALTREP, CODE_PAIRLIST, CODE_CALL, BASE_ENVIRONMENT, EMPTY_ENVIRONMENT = range(238, 243)
    CODE_REFERENCE, CODE_DEFINITION = 243, 244
    PERSISTENT, PACKAGE, NAMESPACE, BASE_NAMESPACE, MISSING, UNBOUND = range(247, 253)
    GLOBAL_ENVIRONMENT, NULL, REFERENCE = range(253, 256)


_TYPES = {kind.value: kind for kind in Type}
_NUMBERS = {Type.LOGICAL: "i4", Type.INTEGER: "i4", Type.DOUBLE: "f8", Type.RAW: "u1"}
_PAIRS = {Type.PAIRLIST, Type.FUNCTION, Type.PROMISE, Type.CALL, Type.DOTS}
_CODE_PAIRS = {Type.PAIRLIST, Type.CALL, Type.CODE_PAIRLIST, Type.CODE_CALL}
_OUTSIDE = {Type.PERSISTENT, Type.PACKAGE, Type.NAMESPACE}  # only their names are in the file
_EMPTY = {Type.BASE_ENVIRONMENT, Type.EMPTY_ENVIRONMENT, Type.GLOBAL_ENVIRONMENT, Type.NULL}
_EMPTY |= {Type.BASE_NAMESPACE, Type.MISSING, Type.UNBOUND}


@dataclass(slots=True, eq=False, repr=False)
class RObject:
    """An object's `value` depends on its type.

    Numbers are an array or a range, and text is a list with None for NA. A list holds objects, and
    a pairlist or an environment holds pairs of a name and an object.
    """

    type: Type
    value: Any = ()
    attributes: dict[str, "RObject"] = field(default_factory=dict)  # an S4 object's slots, too


NULL = RObject(Type.NULL)


def unserialize(content: bytes) -> RObject:
    """Return the saved object, or a workspace's pairlist. Damage raises ValueError or its like."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, DEEPEST))
    try:
        return _Parser(reader_of(content)).item()
    finally:
        sys.setrecursionlimit(usual)


class _Parser:
    def __init__(self, reader: Reader):
        self.reader = reader
        self.seen: list[RObject] = []  # what later parts of the file may refer to

    def item(self, flags: int | None = None) -> RObject:
        flags = self.reader.integer() if flags is None else flags
        if (kind := _TYPES.get(flags & 0xFF)) is None:
            raise ValueError(f"R has no type {flags & 0xFF}")
        if kind in _EMPTY:
            return NULL
        if kind in _PAIRS:
            return self.pairs(flags)
        if kind is Type.REFERENCE:
            return self.seen[(flags >> 8 or self.reader.integer()) - 1]
        if kind is Type.SYMBOL:
            name = self.string()
            self.seen.append(NULL if name == _NULL_SLOT else RObject(kind, name))
            return self.seen[-1]
        if kind is Type.ALTREP:
            found = _expanded(self.item(), self.item())
            return RObject(found.type, found.value, self.attributes())
        found = RObject(kind)
        if kind in _OUTSIDE or kind in (Type.ENVIRONMENT, Type.POINTER, Type.WEAK_REFERENCE):
            self.seen.append(found)  # before its parts, which may refer to it
        found.value = self.value(kind, flags)
        if flags & _HAS_ATTRIBUTES or kind is Type.ENVIRONMENT:
            found.attributes = self.attributes()
        return found

    def value(self, kind: Type, flags: int) -> Any:
        reader = self.reader
        if kind in _NUMBERS:
            return reader.array(_NUMBERS[kind], reader.length())
        if kind is Type.CHARACTER:
            return [self.string() for _ in range(reader.length())]
        if kind in (Type.LIST, Type.EXPRESSION):
            return [self.item() for _ in range(reader.length())]
        if kind is Type.ENVIRONMENT:
            _locked, _parent, frame, buckets = (
                reader.integer(),
                self.item(),
                self.item(),
                self.item(),
            )
            return [pair for chain in (frame, *buckets.value) for pair in chain.value]
        if kind in _OUTSIDE:
            reader.integer()
            return [self.string() for _ in range(reader.length())]
        if kind in (Type.STRING, Type.SPECIAL, Type.BUILTIN):
            return reader.text(bool(flags & _IS_LATIN_1))
        if kind is Type.COMPLEX:
            return reader.array("f8", 2 * reader.length()).astype(float).view(complex)
        if kind is Type.POINTER:
            return self.item(), self.item()
        if kind is Type.BYTE_CODE:
            reader.integer()
            self.skip_code()
        return ()

    def string(self) -> str | None:
        flags = self.reader.integer()
        if flags & 0xFF != Type.STRING:
            raise ValueError("a string is missing")
        text = self.reader.text(bool(flags & _IS_LATIN_1))
        if flags & _HAS_ATTRIBUTES:
            self.item()
        return text

    def attributes(self) -> dict[str, RObject]:
        return {name: value for name, value in self.item().value if value is not NULL}

    def pairs(self, flags: int) -> RObject:
        """Read a chain of cells in a loop, as it may be far longer than calls can nest."""
        found = RObject(Type(flags & 0xFF), [])
        while flags & 0xFF in _PAIRS:
            attributes = self.attributes() if flags & _HAS_ATTRIBUTES else {}
            found.attributes = found.attributes or attributes
            tag = self.item() if flags & _HAS_TAG else NULL
            found.value.append((tag.value if tag.type is Type.SYMBOL else "", self.item()))
            flags = self.reader.integer()
        if (last := self.item(flags)) is not NULL:
            found.value.append(("", last))
        return found.value[0][1] if found.type is Type.PROMISE else found

    def skip_code(self) -> None:
        self.item()  # the instructions; their constants follow
        for _ in range(self.reader.length()):
            if (kind := self.reader.integer()) == Type.BYTE_CODE:
                self.skip_code()
            else:
                self.skip_constant(kind)

    def skip_constant(self, kind: int) -> None:
        while kind in _CODE_PAIRS or kind == Type.CODE_DEFINITION:
            if kind == Type.CODE_DEFINITION:
                _place, kind = self.reader.integer(), self.reader.integer()
            if kind in (Type.CODE_PAIRLIST, Type.CODE_CALL):
                self.item()  # its attributes
            self.item()  # its tag
            self.skip_constant(self.reader.integer())
            kind = self.reader.integer()
        if kind == Type.CODE_REFERENCE:
            self.reader.integer()
        else:
            self.item()


def _expanded(about: RObject, state: RObject) -> RObject:
    """Return the vector that one of R's short forms (ALTREP) stands for."""
    form, package = (symbol.value for _, symbol in about.value[:2])
    if form in ("compact_intseq", "compact_realseq"):
        length, start, step = map(int, state.value)
        kind = Type.INTEGER if form == "compact_intseq" else Type.DOUBLE
        return RObject(kind, range(start, start + length * step, step))
    if form == "deferred_string":
        (_, numbers), (_, penalty) = state.value
        return RObject(Type.CHARACTER, _Deferred(numbers, int(penalty.value[0])))
    if form.startswith("wrap_"):
        return state.value[0] if state.type is Type.LIST else state.value[0][1]
    return state if package == "arrow" else RObject(Type.ALTREP)


@dataclass
class _Deferred:
    """These numbers become text when they are used, in the way of R's `as.character`."""

    numbers: RObject
    penalty: int  # R's option scipen

    def __len__(self) -> int:
        return len(self.numbers.value)

    def __getitem__(self, index: int) -> str | None:
        number = self.numbers.value[index]
        if self.numbers.type is Type.INTEGER:
            return None if number == NA_INTEGER else str(number)
        if not np.isfinite(number):
            return None
        fixed = np.format_float_positional(number, 15, fractional=False, trim="-")
        short = np.format_float_scientific(float(fixed), trim="-")
        return short if len(short) + self.penalty < len(fixed) else fixed
