"""Copies of the user's data and classes, with a stand-in for each of their parts."""

import argparse
import sys
from abc import ABCMeta
from collections import Counter, OrderedDict, UserDict, UserList, defaultdict, deque
from contextlib import suppress
from functools import cached_property
from types import MemberDescriptorType, SimpleNamespace
from typing import Any, Generic

import numpy as np

from intervalad.tracing.core.source import LIBRARIES
from intervalad.tracing.core.values import Array
from intervalad.tracing.overloads.complex_numbers import writable

INERT = {float, int, bool, complex, str, bytes, type(None), np.float64, np.int64, range, slice}
CONTAINERS = {list, tuple, dict, set, frozenset, deque, defaultdict, OrderedDict, Counter}
NOT_USERS = {*sys.stdlib_module_names, *LIBRARIES, "intervalad"} - {"__main__"}
# Classes of the standard library whose instances are nothing but their attributes.
RECORDS = (SimpleNamespace, argparse.Namespace, UserDict, UserList)


def copy_array(array: Any, stand_ins: Any) -> Any:
    """Views of one array remain so, as a write to either must show in both."""
    base = array.base
    shares = type(base) is np.ndarray and base.dtype == array.dtype and base.base is None
    if shares and base.flags.forc and array.size and array.dtype != object:
        whole = stand_ins(base)
        if type(whole) is np.ndarray:
            return _same_view(array, whole)
        if type(whole) is Array:
            return Array(whole.recorder, _same_view(array, whole.cells))
    if (copy := writable(array)) is not array:
        return copy
    if base is not None and array.dtype != object:  # a copy would part it from its other views
        return array
    copy = stand_ins.remember(array, array.copy("K"))
    if array.dtype == object:
        for index, element in np.ndenumerate(array):
            copy[index] = stand_ins(element)
    copy.flags.writeable = array.flags.writeable
    return copy


def _same_view(view: Any, copy: Any) -> Any:
    """What `view` is to its base, for a copy of that base whose elements may be wider."""
    scale = copy.itemsize // view.itemsize
    offset = scale * (view.ctypes.data - view.base.ctypes.data)
    strides = [scale * stride for stride in view.strides]
    same = np.ndarray(view.shape, copy.dtype, copy.ravel("K"), offset, strides)
    same.flags.writeable = view.flags.writeable and same.flags.writeable
    return same


def copy_container(value: Any, stand_ins: Any) -> Any:
    """Keys are replaced too, so that a copied object still finds its entry."""
    if isinstance(value, tuple | frozenset):
        return value if _is_inert(value) else type(value)(map(stand_ins, value))
    copy = stand_ins.remember(value, value.copy())
    if isinstance(value, dict):
        copy.clear()
        for key, item in list(value.items()):
            copy[_key(key, stand_ins)] = stand_ins(item)
    elif not _is_inert(value):
        copy.clear()
        if isinstance(value, set):
            copy.update(_key(key, stand_ins) for key in list(value))
        else:
            copy.extend(map(stand_ins, list(value)))
    return copy


def _is_inert(values: Any) -> bool:
    """Whether they are plain numbers and the like, or rows of those in tuples."""
    types = set(map(type, values))
    if types == {tuple}:
        types = {type(part) for row in values for part in row}
    return types <= INERT


def _key(key: Any, stand_ins: Any) -> Any:
    try:
        hash(stand_in := stand_ins(key))
    except AttributeError:  # its hash reads a field that is still being copied
        return key
    return stand_in


def copy_class(cls: type, stand_ins: Any) -> type:
    """A subclass that overrides each method with its copy."""
    if not _is_plain_class(cls):
        return cls
    bases = [copy for base in cls.__bases__ if (copy := stand_ins(base)) is not base]
    bases = [base for base in bases if "_stands_in_for" in vars(base)]
    members = {"_stands_in_for": cls, "__module__": cls.__module__, "__slots__": ()}
    copy = stand_ins.remember(cls, type(cls)(cls.__name__, (cls, *bases), members))
    for name, member in vars(cls).items():
        if isinstance(member, cached_property):
            stand_in = cached_property(stand_ins(member.func))
            stand_in.__set_name__(copy, name)
            setattr(copy, name, stand_in)
        elif (callable(member) or not name.startswith("__")) and stand_ins(member) is not member:
            setattr(copy, name, stand_ins(member))
    return copy


def copy_object(value: Any, stand_ins: Any) -> Any:
    """An instance of the copy of its class, made without running any of the user's code."""
    cls: Any = type(value)
    if cls not in RECORDS and not _is_plain_class(cls):
        return _copy_named_tuple(value, stand_ins)
    builtin: Any = next(
        b for b in (tuple, list, dict, SimpleNamespace, object) if issubclass(cls, b)
    )
    if isinstance(value, OrderedDict | defaultdict):  # their state is more than a dict's
        return value
    items = [map(stand_ins, tuple.__iter__(value))] if builtin is tuple else []
    try:
        copy = stand_ins.remember(value, builtin.__new__(stand_ins(cls), *items))
    except TypeError:  # it extends another built-in type
        return value
    if builtin is list:
        list.extend(copy, map(stand_ins, list.copy(value)))
    elif builtin is dict:
        dict.update(copy, stand_ins(dict(dict.items(value))))
    for base in cls.__mro__:
        for name, slot in vars(base).items():
            if isinstance(slot, MemberDescriptorType) and name != "__dict__":
                with suppress(AttributeError):
                    slot.__set__(copy, stand_ins(slot.__get__(value)))
    if cls.__dictoffset__ and vars(value) is value:  # a dict whose keys are its attributes
        object.__setattr__(copy, "__dict__", copy)
    elif cls.__dictoffset__:
        object.__getattribute__(copy, "__dict__").update(stand_ins(vars(value)))
    return copy


def _copy_named_tuple(value: Any, stand_ins: Any) -> Any:
    cls = type(value)
    is_named = isinstance(value, tuple) and hasattr(cls, "_make") and not cls.__dictoffset__
    return cls._make(map(stand_ins, value)) if is_named and not _is_inert(value) else value


def _is_plain_class(cls: type) -> bool:
    """Whether a class is the user's, and can be subclassed and its instances copied unnoticed."""
    hooks = ("__init_subclass__", "__del__", "_stands_in_for")
    bases = [base for base in cls.__mro__[:-1] if base is not Generic]
    return (
        type(cls) in (type, ABCMeta)
        and not issubclass(cls, BaseException)
        and bool(cls.__flags__ & (1 << 9) and cls.__flags__ & (1 << 10))  # made at run time; a base
        and cls.__module__.partition(".")[0] not in NOT_USERS
        and not any(hook in vars(base) for base in bases for hook in hooks)
    )
