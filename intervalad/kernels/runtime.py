"""What all kernels share: their memory, and the call from Python. It is translated like a kernel.

Addresses are integers here. A block of memory starts with two words: the Python object that holds
it, if any, and the block that was allocated before it. An arena is a word with the newest block.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir

from intervalad.kernels.translation.values import (
    DOUBLE,
    FLOAT,
    INT,
    INT32,
    INT64,
    NONE,
    Intrinsic,
    Subroutine,
    Value,
)
from intervalad.kernels.translation.writer import call_address, call_outside, declare

# A plan is a table. Its first row has these columns.
FUNCTION, N_ARGUMENTS, N_ROWS_IN, N_ROWS_OUT, N_WORDS, ERRORS, MISMATCH = range(7)
# Each other row stands for an argument, an item of a tuple, or a part of the result. PLACE is its
# first word, or the row of a tuple's first item. COUNT is the number of its axes or items.
TAG, CLASS, PLACE, COUNT, FLAGS, DTYPE, _ = range(7)
COLUMNS = 7
IS_NONE, IS_BOOL, IS_UNSIGNED, IS_INT, IS_FLOAT, IS_COMPLEX, IS_TUPLE, IS_ARRAY = range(8)
CONTIGUOUS, ALIGNED, WRITABLE = 0x1, 0x100, 0x400  # NumPy's flags

# Where objects keep their fields, in bytes. `check_layout` confirms them.
_HEAD = object.__basicsize__
_TYPE, _ITEMS = _HEAD - 8, tuple.__basicsize__
_DATA, _NDIM, _SHAPE, _STRIDES, _, _DESCRIPTION, _FLAGS = range(_HEAD, _HEAD + 56, 8)
_LETTER, _ORDER, _ITEM_SIZE = _HEAD + 8, _HEAD + 10, _HEAD + 24
_SWAPPED = ord(np.dtype(float).newbyteorder().byteorder)
_ALIGNMENT = 64
_NUMPY_FUNCTIONS = {"PyArray_NewFromDescr": 94, "PyArray_SetBaseObject": 282}
_C_TYPES = {"p": INT64, "i": INT32, "d": DOUBLE, "v": ir.VoidType()}
_PYTHON_FUNCTIONS: list[str] = []


def _c_function(name: str, result: str, parameters: str) -> Intrinsic:
    """Each letter is a pointer or a word, an int, a double, or void."""

    def write(builder: ir.IRBuilder, *values: Value) -> list[ir.Value]:
        pairs = zip(values, parameters, strict=True)
        args = [builder.trunc(v.scalar, INT32) if c == "i" else v.scalar for v, c in pairs]
        value = call_outside(builder, name, _C_TYPES[result], *args)
        return [] if result == "v" else [builder.sext(value, INT64) if result == "i" else value]

    _PYTHON_FUNCTIONS.append(name)
    kinds = [{"d": FLOAT, "v": NONE}.get(letter, INT) for letter in result + parameters]
    return Intrinsic(write, *kinds)


def _reader(kind: ir.Type) -> Intrinsic:
    def write(builder: ir.IRBuilder, address: Value) -> list[ir.Value]:
        return [
            builder.zext(builder.load(builder.inttoptr(address.scalar, kind.as_pointer())), INT64)
        ]

    return Intrinsic(write, INT, INT)


def _write_word(builder: ir.IRBuilder, address: Value, value: Value) -> list[ir.Value]:
    builder.store(value.scalar, builder.inttoptr(address.scalar, INT64.as_pointer()))
    return []


def _destructor(builder: ir.IRBuilder) -> list[ir.Value]:
    return [builder.ptrtoint(declare(builder.module, "intervalad.destroy", INT64, INT64), INT64)]


_word, _int, _byte = (_reader(ir.IntType(bits)) for bits in (64, 32, 8))
_set = Intrinsic(_write_word, NONE, INT, INT)
_run = Intrinsic(call_address, INT, INT, INT, INT, INT)
_address_of_destroy = Intrinsic(_destructor, INT)
_malloc = _c_function("PyMem_RawMalloc", "p", "p")
_free = _c_function("PyMem_RawFree", "v", "p")
_hold = _c_function("Py_IncRef", "v", "p")
_drop = _c_function("Py_DecRef", "v", "p")
_leave_python = _c_function("PyEval_SaveThread", "p", "")
_enter_python = _c_function("PyEval_RestoreThread", "v", "p")
_has_error = _c_function("PyErr_Occurred", "p", "")
_raise = _c_function("PyErr_SetObject", "v", "pp")
_raise_no_memory = _c_function("PyErr_NoMemory", "p", "")
_is_in_set = _c_function("PySet_Contains", "i", "pp")
_as_bool = _c_function("PyObject_IsTrue", "i", "p")
_as_unsigned = _c_function("PyLong_AsUnsignedLongLongMask", "p", "p")
_as_int = _c_function("PyLong_AsLongLong", "p", "p")
_as_float = _c_function("PyComplex_RealAsDouble", "d", "p")
_as_imaginary = _c_function("PyComplex_ImagAsDouble", "d", "p")
_new_bool = _c_function("PyBool_FromLong", "p", "p")
_new_unsigned = _c_function("PyLong_FromUnsignedLongLong", "p", "p")
_new_int = _c_function("PyLong_FromLongLong", "p", "p")
_new_float = _c_function("PyFloat_FromDouble", "p", "d")
_new_complex = _c_function("PyComplex_FromDoubles", "p", "dd")
_new_tuple = _c_function("PyTuple_New", "p", "p")
_tuple_size = _c_function("PyTuple_Size", "p", "p")
_set_item = _c_function("PyTuple_SetItem", "i", "ppp")
_call = _c_function("PyObject_CallObject", "p", "pp")
_new_capsule = _c_function("PyCapsule_New", "p", "ppp")
_open_capsule = _c_function("PyCapsule_GetPointer", "p", "pp")
_new_array = _c_function("PyArray_NewFromDescr", "p", "ppipppip")
_set_base = _c_function("PyArray_SetBaseObject", "i", "pp")


@Subroutine
def allocate(arena: int, size: int) -> int:
    """The address of some aligned bytes in a new block, or 0."""
    block = _malloc(size + 16 + _ALIGNMENT)
    if not block:
        return 0
    _set(block, 0)
    _set(block + 8, _word(arena))
    _set(arena, block)
    return (block + 16 + _ALIGNMENT) & -_ALIGNMENT


@Subroutine
def release(arena: int, mark: int, kept: int, count: int) -> None:
    """Free the blocks that are newer than `mark`, but for those that are listed at `kept`."""
    link = arena
    while _word(link) != mark:
        block, is_kept = _word(link), False
        for k in range(count):
            is_kept |= _word(kept + 8 * k) == block
        if is_kept:
            link = block + 8
        else:
            _set(link, _word(block + 8))
            _free(block)


@Subroutine
def destroy(capsule: int) -> None:
    """Free a block when the last array that Python has of it goes."""
    _free(_open_capsule(capsule, 0))


@Subroutine
def _cell(row: int, column: int) -> int:
    return _word(row + 8 * column)


@Subroutine
def _bits(number: Any) -> int:
    return number.view(np.int64)


@Subroutine
def _float_at(address: int) -> float:
    return _word(address).view(np.float64)


@Subroutine
def _unpack_array(row: int, holder: int, at: int) -> bool:
    array, ndim = _word(holder), _cell(row, COUNT)
    flags = _int(array + _FLAGS) & (CONTIGUOUS | ALIGNED | WRITABLE)
    given, wanted = _word(array + _DESCRIPTION), _cell(row, DTYPE)
    if _int(array + _NDIM) != ndim or flags != _cell(row, FLAGS):
        return False
    if given != wanted and (
        _byte(given + _LETTER) != _byte(wanted + _LETTER)
        or _word(given + _ITEM_SIZE) != _word(wanted + _ITEM_SIZE)
        or _byte(given + _ORDER) == _SWAPPED
    ):
        return False
    _set(at, _word(array + _DATA))
    _set(at + 8, holder)  # like a block, it starts with the object that holds the memory
    for axis in range(ndim):
        _set(at + 8 * (2 + axis), _word(_word(array + _SHAPE) + 8 * axis))
        if not flags & CONTIGUOUS:
            _set(at + 8 * (2 + ndim + axis), _word(_word(array + _STRIDES) + 8 * axis))
    return True


@Subroutine
def _unpack(row: int, holder: int, objects: int, words: int) -> bool:
    """Write the scalars of the object at `holder`, or list its items, if its kind is the row's."""
    value, tag, at = _word(holder), _cell(row, TAG), words + 8 * _cell(row, PLACE)
    if tag == IS_ARRAY:
        return _word(value + _TYPE) == _cell(row, CLASS) and _unpack_array(row, holder, at)
    if tag == IS_TUPLE:
        if _word(value + _TYPE) != _cell(row, CLASS) or _tuple_size(value) != _cell(row, COUNT):
            return False
        for k in range(_cell(row, COUNT)):
            _set(objects + 8 * (_cell(row, PLACE) + k), _word(value + _ITEMS + 8 * k))
        return True
    if tag == IS_NONE:
        return value == _cell(row, CLASS)
    if _is_in_set(_cell(row, CLASS), _word(value + _TYPE)) != 1:
        return False
    if tag >= IS_FLOAT:
        _set(at, _bits(_as_float(value)))
        if tag == IS_COMPLEX:
            _set(at + 8, _bits(_as_imaginary(value)))
    elif tag == IS_INT:
        _set(at, _as_int(value))
        return _word(at) != -1 or not _has_error()
    else:
        _set(at, _as_bool(value) if tag == IS_BOOL else _as_unsigned(value))
    return True


@Subroutine
def _pack_array(row: int, at: int) -> int:
    owner, ndim, flags = _word(at + 8), _cell(row, COUNT), _cell(row, FLAGS)
    if owner and not _word(owner):
        _set(owner, _new_capsule(owner, 0, _address_of_destroy()))
        if not _word(owner):
            return 0
    _hold(_cell(row, DTYPE))  # NumPy takes this reference over, as it does the owner's
    shape, strides = at + 16, 0 if flags & CONTIGUOUS else at + 16 + 8 * ndim
    kind, dtype = _cell(row, CLASS), _cell(row, DTYPE)
    array = _new_array(kind, dtype, ndim, shape, strides, _word(at), flags & WRITABLE, 0)
    if array and owner:
        _hold(_word(owner))
        _set_base(array, _word(owner))
    return array


@Subroutine
def _pack(row: int, objects: int, words: int) -> int:
    """A new reference to a part of the result, or 0. A tuple takes over those to its items."""
    tag, at = _cell(row, TAG), words + 8 * _cell(row, PLACE)
    if tag == IS_ARRAY:
        return _pack_array(row, at)
    if tag == IS_TUPLE:
        items, first = _new_tuple(_cell(row, COUNT)), objects + 8 * _cell(row, PLACE)
        for k in range(_cell(row, COUNT) if items else 0):
            _set_item(items, k, _word(first + 8 * k))
            _set(first + 8 * k, 0)
        if not items or not _cell(row, FLAGS):
            return items
        named = _call(_cell(row, CLASS), items)
        _drop(items)
        return named
    if tag == IS_NONE:
        _hold(_cell(row, CLASS))
        return _cell(row, CLASS)
    if tag == IS_COMPLEX:
        return _new_complex(_float_at(at), _float_at(at + 8))
    if tag == IS_FLOAT:
        return _new_float(_float_at(at))
    if tag == IS_BOOL:
        return _new_bool(_word(at))
    return _new_int(_word(at)) if tag == IS_INT else _new_unsigned(_word(at))


@Subroutine
def _call_with_room(plan: int, arguments: int, room: int) -> int:
    n_in, n_out, size = _cell(plan, N_ROWS_IN), _cell(plan, N_ROWS_OUT), 8 * COLUMNS
    arena, objects, words = room, room + 8, room + 8 * (1 + n_in + n_out)
    for k in range(_cell(plan, N_ARGUMENTS)):
        _set(objects + 8 * k, _word(arguments + 8 * k))
    for k in range(n_in):
        if not _unpack(plan + size * (1 + k), objects + 8 * k, objects, words):
            return 0
    _set(arena, 0)
    thread = _leave_python()
    status = _run(_cell(plan, FUNCTION), arena, words, words)
    _enter_python(thread)
    result = 0
    if status:
        error = _word(_cell(plan, ERRORS) + _ITEMS + 8 * (status - 1))
        _raise(_word(error + _ITEMS), _word(error + _ITEMS + 8))
    else:
        for k in range(n_in + n_out - 1, n_in - 1, -1):  # items come after their tuples
            result = _pack(plan + size * (1 + k), objects, words)
            _set(objects + 8 * k, result)
            if not result:
                for later in range(k + 1, n_in + n_out):
                    _drop(_word(objects + 8 * later))
                break
    block = _word(arena)
    while block:
        holder, older = _word(block), _word(block + 8)
        if holder:
            _drop(holder)
        else:
            _free(block)
        block = older
    return result


@Subroutine
def enter(holder: int, arguments: int, count: int) -> int:
    """A built-in function of Python's. `holder` is a tuple whose first item is the plan.

    It returns the plan's MISMATCH unless the arguments are of just the kinds that the plan has.
    """
    plan, result = _word(_word(holder + _ITEMS) + _DATA), 0
    if count == _cell(plan, N_ARGUMENTS):
        n_objects = _cell(plan, N_ROWS_IN) + _cell(plan, N_ROWS_OUT)
        room = _malloc(8 * (1 + n_objects + _cell(plan, N_WORDS)))
        if not room:
            return _raise_no_memory()
        result = _call_with_room(plan, arguments, room)
        _free(room)
    if not result and not _has_error():
        result = _cell(plan, MISMATCH)
        _hold(result)
    return result


ROUTINES = {
    f"intervalad.{each.py_func.__name__}": each for each in (allocate, release, destroy, enter)
}


def outside_symbols() -> dict[str, int]:
    """The addresses of the functions of Python and NumPy that are called here."""
    open_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    numpy = vars(np._core.multiarray)["_ARRAY_API"]  # type: ignore[attr-defined]
    table = open_capsule(("PyCapsule_GetPointer", ctypes.pythonapi))(numpy, None)
    symbols = {name: _peek(table + 8 * k) for name, k in _NUMPY_FUNCTIONS.items()}
    for name in set(_PYTHON_FUNCTIONS) - set(symbols):
        symbols[name] = ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value or 0
    return symbols


def _peek(address: int, kind: Any = ctypes.c_int64) -> int:
    return kind.from_address(address).value


def check_layout() -> None:
    """Raise unless tuples, arrays and dtypes keep their fields where this code reads them."""
    array = np.zeros((3, 5), np.int16)
    pair, at, dtype = (None, array), id(array), id(array.dtype)
    if not (
        ctypes.sizeof(ctypes.c_void_p) == 8
        and np.__version__.startswith("2.")  # its table of functions is fixed within a version
        and _peek(id(pair) + _ITEMS + 8) == at
        and _peek(at + _TYPE) == id(np.ndarray)
        and _peek(at + _DATA) == array.ctypes.data
        and _peek(at + _NDIM, ctypes.c_int) == 2
        and _peek(at + _DESCRIPTION) == dtype
        and _peek(at + _FLAGS, ctypes.c_int) == array.flags.num
        and (_peek(_peek(at + _SHAPE)), _peek(_peek(at + _STRIDES))) == (3, 10)
        and ctypes.string_at(dtype + _LETTER, 3) == b"ih="
        and _peek(dtype + _ITEM_SIZE) == 2
    ):
        raise RuntimeError("this Python or NumPy lays out its objects in an unknown way")
