"""Groups of arrays and numbers that compiled code takes by address.

numba passes a named tuple by value, so each call copies the header of every array in it. For the plant's groups of
up to twenty arrays, that costs more than the physics, both to compile and to run. A `Struct` is one pointer to a
table with its numbers and with the address and shape of each of its arrays. This file teaches numba to read it.
"""

import copy
import ctypes
import dataclasses
import functools
import hashlib
import itertools
import pkgutil
from collections.abc import Iterator
from typing import Any, Self, dataclass_transform

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

_WORD = ir.IntType(64)


@dataclass_transform(frozen_default=True, eq_default=False)
class Struct:
    """The base of a frozen dataclass. Its fields are numbers, C-contiguous arrays, structs, or tuples of these.

    A field may also be a compiled function. That is part of the struct's type, and so is known when compiling.
    """

    _table: NDArray[np.int64]
    _address: int  # of the table

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)

    def __post_init__(self) -> None:
        table = np.array(list(_words(tuple(self._by_name().values()))), np.int64)
        vars(self).update(_table=table, _address=_address(table))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._by_name().values())  # a copy has other addresses

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """It changes only the addresses in the table, which is what makes a fork quick."""
        copied = memo[id(self)] = object.__new__(type(self))
        places, fields, table = self._places, vars(self).copy(), self._table.copy()
        for name, place in places:
            value = fields[name]
            if id(value) not in memo:
                memo[id(value)] = _copy_of(value) if isinstance(value, np.ndarray) else copy.deepcopy(value, memo)
            if (own := memo[id(value)]) is value:
                continue
            fields[name] = own
            if isinstance(own, tuple):
                words = list(_words(own))
                table[place : place + len(words)] = words
            else:
                table[place] = _address(own)
        vars(copied).update(fields, _table=table, _address=_address(table))
        return copied

    @functools.cached_property
    def _places(self) -> list[tuple[str, int]]:
        """Where the entries of each field that holds an address begin in the table."""
        names = [name for name, value in self._by_name().items() if isinstance(value, np.ndarray | Struct | tuple)]
        return [(name, self._numba_type_.offset(name)) for name in names]

    def _by_name(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__match_args__}  # type: ignore[attr-defined]

    @functools.cached_property
    def _numba_type_(self) -> "StructType":
        return _struct_type(type(self).__name__, tuple((name, _type(value)) for name, value in self._by_name().items()))


def _copy_of(array: NDArray[Any]) -> NDArray[Any]:
    """By its bytes, since numpy copies records field by field."""
    return np.ndarray(array.shape, array.dtype, bytearray(array.tobytes()))


def _address(value: NDArray[Any] | Struct) -> int:
    if isinstance(value, Struct):
        return value._address
    if isinstance(value.base, bytearray) and value.nbytes == len(value.base) > 0:  # This way is much quicker.
        return ctypes.addressof(ctypes.c_char.from_buffer(value.base))
    return value.ctypes.data


def _words(value: Any) -> Iterator[int]:
    """A value's entries in the table."""
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise ValueError("the arrays of a struct must be C-contiguous")
        yield from (_address(value), *value.shape)
    elif isinstance(value, tuple):
        for item in value:
            yield from _words(item)
    elif isinstance(value, Struct):
        yield value._address
    elif not callable(value):
        yield int(np.float64(value).view(np.int64) if isinstance(value, float) else value)


def _type(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _array_type(value.dtype, value.ndim)
    if isinstance(value, tuple):
        return types.Tuple([_type(item) for item in value])
    if callable(value):  # by a name that changes with its code
        return f"{value.__module__}:{value.__name__} {value.__qualname__}"
    return numba.typeof(value)


@functools.cache
def _array_type(dtype: np.dtype[Any], dimensions: int) -> Any:
    return types.Array(numba.from_dtype(dtype), dimensions, "C")


def _width(field: Any) -> int:
    """How many entries a field of this type has in the table."""
    if isinstance(field, str):
        return 0
    if isinstance(field, types.BaseTuple):
        return sum(map(_width, field))
    return 1 + field.ndim if isinstance(field, types.Array) else 1


class StructType(types.Type):
    """Its name follows its layout, so that code which was compiled for another layout is never loaded."""

    def __init__(self, name: str, fields: tuple[tuple[str, Any], ...]) -> None:
        self.fields = dict(fields)
        super().__init__(f"{name}_{hashlib.sha256(str(fields).encode()).hexdigest()[:12]}")

    def offset(self, name: str) -> int:
        earlier = list(self.fields.values())[: list(self.fields).index(name)]
        return sum(map(_width, earlier))


_struct_type = functools.cache(StructType)


@extending.register_model(StructType)
class _Pointer(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, _WORD.as_pointer())


@extending.unbox(StructType)
def _unbox(struct: StructType, instance: Any, unboxer: Any) -> Any:
    address = unboxer.pyapi.object_getattr_string(instance, "_address")
    table = unboxer.builder.bitcast(unboxer.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    unboxer.pyapi.decref(address)
    return extending.NativeValue(table)


@extending.infer_getattr
class _FieldTypes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        field = struct.fields.get(name)
        return numba.typeof(pkgutil.resolve_name(field.split()[0])) if isinstance(field, str) else field


@extending.lower_getattr_generic(StructType)
def _read_field(context: Any, builder: Any, struct: StructType, table: Any, name: str) -> Any:
    """The inverse of `_words`, in compiled code."""
    indices = itertools.count(struct.offset(name))

    def load(kind: Any) -> Any:
        entry = builder.gep(table, [_WORD(next(indices))], inbounds=True)
        value = builder.load(builder.bitcast(entry, kind.as_pointer()))
        # The table never changes. Unless it is told so, LLVM reads it again after every store, and no loop gets
        # vector instructions.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    def read(field: Any) -> Any:
        if isinstance(field, str):
            return context.get_dummy_value()
        if isinstance(field, types.BaseTuple):
            return context.make_tuple(builder, field, [read(item) for item in field])
        if isinstance(field, types.Array):
            return read_array(field)
        if isinstance(field, StructType | types.Float):
            return load(context.get_value_type(field))
        return context.cast(builder, load(_WORD), types.int64, field)

    def read_array(field: Any) -> Any:
        """The struct keeps it alive, so it needs no owner."""
        item = context.get_data_type(field.dtype)
        data = load(item.as_pointer())
        shape = [load(_WORD) for _ in range(field.ndim)]
        strides = [_WORD(context.get_abi_sizeof(item))]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        array = context.make_array(field)(context, builder)
        populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return read(struct.fields[name])
