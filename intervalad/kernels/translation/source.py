"""The syntax tree of a function, checked against the code that Python has loaded."""

import ast
import functools
import linecache
from collections.abc import Iterator
from types import CodeType
from typing import Any

from intervalad.kernels.translation.values import UntranslatableError


def body_of(function: Any) -> list[ast.stmt]:
    """Its statements. A file that has changed since it was imported is not trusted."""
    code = function.__code__
    if any(inner_code(code)):
        raise UntranslatableError(f"a function or a comprehension within {code.co_name}")
    for _ in range(2):
        text = "".join(linecache.getlines(code.co_filename, function.__globals__))
        found = _definitions(text).get((code.co_name, code.co_firstlineno))
        if found and _meaning(found[1]) == _meaning(code):
            node = found[0]
            if isinstance(node, ast.Lambda):
                return [ast.copy_location(ast.Return(node.body), node)]
            return node.body
        linecache.cache.pop(code.co_filename, None)  # it may be older than the import
    raise UntranslatableError(f"the source of {code.co_name} is missing or has changed")


def _meaning(code: CodeType) -> tuple[Any, ...]:
    names = code.co_names, code.co_varnames, code.co_freevars, code.co_argcount
    return code.co_code, repr(code.co_consts), names


@functools.lru_cache(maxsize=64)
def _definitions(text: str) -> dict[tuple[str, int], tuple[Any, CodeType] | None]:
    """By name and first line. Two that share both give None."""
    tree = ast.parse(text)
    module = compile(tree, "<kernel>", "exec", dont_inherit=True)
    codes = {(code.co_name, code.co_firstlineno): code for code in inner_code(module)}
    found: dict[tuple[str, int], tuple[Any, CodeType] | None] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
            key = getattr(node, "name", "<lambda>"), first
            found[key] = None if key in found or key not in codes else (node, codes[key])
    return found


def inner_code(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from inner_code(constant)
