"""Pass groups of arrays and numbers to compiled code by reference, as C passes a struct.

numba passes a named tuple by value, with seven or more words for each array in it. A model's tables
would make hundreds of arguments for each call, which are slow to compile and slow to pass.
A named tuple remains the right choice for a few values, or for a group that compiled code builds.
"""

import hashlib
import struct
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

WORD = ir.IntType(64)


@dataclass_transform(frozen_default=True, eq_default=False)
class Struct:
    """A frozen dataclass whose fields are C-contiguous arrays, numbers and other structs.

    Compiled code can read its fields and write into its arrays, but cannot make or return one.
    """

    _fields: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        cls._fields = tuple(vars(dataclass(frozen=True, eq=False)(cls))["__dataclass_fields__"])

    def __post_init__(self) -> None:
        kinds, words = zip(*map(_described, self._values()), strict=True)
        numba_type = _type_of(type(self).__name__, self._fields, kinds)
        vars(self).update(_numba_type_=numba_type, _words=b"".join(words))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), self._values()  # a copy's arrays lie at other addresses

    def _values(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in self._fields)


def _described(value: Any) -> tuple[Any, bytes]:
    """Give a field's type, or an array's dtype and dimensions, and the bytes that encode it."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("The arrays of a struct must be C-contiguous.")
        words = struct.pack(f"{1 + value.ndim}q", value.ctypes.data, *value.shape)
        return (value.dtype, value.ndim), words
    if isinstance(value, Struct):
        return vars(value)["_numba_type_"], vars(value)["_words"]
    if isinstance(value, float):
        return types.float64, struct.pack("d", value)
    return types.boolean if isinstance(value, bool) else types.int64, struct.pack("q", value)


class _StructType(types.Type):
    """The type of a struct for numba: a pointer to its words, with those of inner structs."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields, self.offsets, self.words = fields, {}, 0
        for field, kind in fields.items():
            self.offsets[field] = self.words
            self.words += kind.words if isinstance(kind, _StructType) else 1 + _axes(kind)
        # Symbols hold the names of their arguments' types, so a short name compiles sooner.
        super().__init__(f"{name}_{hashlib.sha256(repr(fields).encode()).hexdigest()[:16]}")


def _axes(kind: Any) -> int:
    return int(kind.ndim) if isinstance(kind, types.Array) else 0


@cache
def _type_of(name: str, fields: tuple[str, ...], kinds: tuple[Any, ...]) -> _StructType:
    def numba_type(kind: Any) -> Any:
        is_array = isinstance(kind, tuple)
        return types.Array(numba.from_dtype(kind[0]), kind[1], "C") if is_array else kind

    return _StructType(name, dict(zip(fields, map(numba_type, kinds), strict=True)))


@register_model(_StructType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _StructType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(_StructType)
def _from_python(kind: _StructType, value: Any, c: Any) -> Any:
    words = c.pyapi.object_getattr_string(value, "_words")
    start = c.pyapi.bytes_as_string(words)
    c.pyapi.decref(words)  # the struct keeps them alive
    return NativeValue(c.builder.bitcast(start, WORD.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, kind: _StructType, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(_StructType)
def _read_field(context: Any, builder: Any, kind: _StructType, words: Any, name: str) -> Any:
    field, offset = kind.fields[name], kind.offsets[name]

    def word(k: int) -> Any:
        loaded = builder.load(builder.gep(words, [WORD(offset + k)]))
        # LLVM may then keep it in a register while a loop writes to arrays.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if isinstance(field, _StructType):
        return builder.gep(words, [WORD(offset)])
    if isinstance(field, types.Array):
        address, *shape = map(word, range(1 + field.ndim))
        first = builder.inttoptr(address, context.get_data_type(field.dtype).as_pointer())
        return borrowed_array(context, builder, field, first, shape)
    if field == types.float64:
        return builder.bitcast(word(0), ir.DoubleType())
    return context.cast(builder, word(0), types.int64, field)


def borrowed_array(context: Any, builder: Any, kind: Any, first: Any, shape: list[Any]) -> Any:
    """Build numba's description of a C-contiguous array that it does not own, from a pointer."""
    model, array = context.data_model_manager[kind], context.get_constant_null(kind)
    itemsize, size = WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype))), WORD(1)

    def put(value: Any, member: str, *axis: int) -> None:
        nonlocal array
        array = builder.insert_value(array, value, [model.get_field_position(member), *axis])

    for axis in reversed(range(kind.ndim)):
        put(shape[axis], "shape", axis)
        put(builder.mul(size, itemsize), "strides", axis)
        size = builder.mul(size, shape[axis])
    put(size, "nitems")
    put(itemsize, "itemsize")
    put(first, "data")
    return array
